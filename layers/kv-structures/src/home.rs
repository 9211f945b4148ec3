//! The bucket that a structure lives in.

use std::{fmt, ops::Bound, sync::Arc};

use kv_core::{
    Bucket, BucketMut, Error, LayerBucket, Layout, Query, ReadTx, Result, WriteTx,
    key::{self, Decode, RangeOf, Shape},
    next_prefix,
};

/// A structure's bucket, whose settings are the shape of its members.
#[derive(Clone)]
pub(crate) struct Home(Arc<Expected>);

struct Expected {
    bucket: LayerBucket,
    shape: Shape,
    /// The text of `shape`.
    settings: String,
}

impl Home {
    pub(crate) fn new(name: impl AsRef<[u8]>, layout: Layout, shape: Shape) -> Self {
        let (bucket, settings) = (LayerBucket::new(name, layout), shape.to_string());
        Self(Arc::new(Expected { bucket, shape, settings }))
    }

    pub(crate) fn name(&self) -> &[u8] {
        self.0.bucket.name()
    }

    pub(crate) fn read<'tx>(&self, tx: &'tx ReadTx) -> Result<Bucket<'tx>> {
        let (bucket, stored) = self.0.bucket.read_with_settings(tx)?;
        match stored {
            Some(stored) if *stored != *self.0.settings.as_bytes() => self.check_reads(&stored)?,
            _ => {}
        }
        Ok(bucket)
    }

    /// Claims the bucket and runs `body` on it. A failure undoes both.
    pub(crate) fn write<T>(
        &self,
        tx: &WriteTx,
        body: impl FnOnce(BucketMut<'_>) -> Result<T>,
    ) -> Result<T> {
        let (layout, settings) = (self.0.bucket.layout(), &self.0.settings);
        self.0.bucket.write_with_settings(tx, settings, |bucket, stored| {
            if stored != settings.as_bytes() {
                self.check_reads(stored)?;
                // An enum has gained variants, which a program that lacks them must not meet.
                bucket.set_metadata(layout.metadata(settings))?;
            }
            body(bucket)
        })
    }

    /// Selects the keys that consist of `prefix`, a `K` in `range`, and anything after it.
    pub(crate) fn select<'tx, K>(
        &self,
        tx: &'tx ReadTx,
        prefix: &[u8],
        range: impl RangeOf<K>,
    ) -> Result<Query<'tx>> {
        let (start, end) = range.encode_bounds();
        let [start, end] = [start, end].map(|bound| bound.map(|key| [prefix, &key].concat()));
        let query = self.read(tx)?.query().prefix(prefix);
        let query = match start {
            Bound::Included(start) => query.from(start),
            Bound::Excluded(start) => match next_prefix(&start) {
                Some(past) => query.from(past),
                None => query.to([]),
            },
            Bound::Unbounded => query,
        };
        Ok(match end {
            Bound::Included(end) => next_prefix(&end).into_iter().fold(query, Query::to),
            Bound::Excluded(end) => query.to(end),
            Bound::Unbounded => query,
        })
    }

    pub(crate) fn key_count(&self, tx: &ReadTx) -> Result<u64> {
        self.read(tx)?.query().count()
    }

    pub(crate) fn is_empty(&self, tx: &ReadTx) -> Result<bool> {
        Ok(self.read(tx)?.query().no_values().first()?.is_none())
    }

    fn check_reads(&self, stored: &[u8]) -> Result<()> {
        let Expected { bucket, shape, settings } = &*self.0;
        if str::from_utf8(stored).is_ok_and(|stored| shape.reads(stored)) {
            return Ok(());
        }
        let layout = bucket.layout();
        Err(Error::WrongLayout {
            bucket: bucket.name().to_vec(),
            found: format!("{layout} of {}", stored.escape_ascii()),
            expected: format!("{layout} of {settings}"),
        })
    }
}

impl fmt::Debug for Home {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.bucket.fmt(f)
    }
}

/// Decodes bytes that a structure stored.
pub(crate) fn stored<T: Decode>(bytes: &[u8]) -> Result<T> {
    key::decode(bytes).map_err(Error::corrupt)
}

/// Decodes the value under `key`, if there is one.
pub(crate) fn load<T: Decode>(bucket: &Bucket<'_>, key: impl AsRef<[u8]>) -> Result<Option<T>> {
    bucket.get(key)?.map(|value| stored(&value)).transpose()
}

/// Declares a handle on members of the caller's types, with what all such handles have: `new`,
/// `clear`, and `Clone` and `Debug` without the bounds that deriving would add.
macro_rules! typed_handle {
    (
        $(#[$doc:meta])*
        pub struct $name:ident<$($type:ident),*>;
        layout = $kind:literal / $version:literal of $shape:ty;
    ) => {
        $(#[$doc])*
        pub struct $name<$($type),*> {
            home: $crate::home::Home,
            types: std::marker::PhantomData<fn() -> $shape>,
        }

        impl<$($type: kv_core::key::Key),*> $name<$($type),*> {
            /// Returns a handle on `bucket`, which appears with its first write.
            pub fn new(bucket: impl AsRef<[u8]>) -> Self {
                let layout = kv_core::Layout::new($kind, $version);
                let shape = kv_core::key::Shape::of::<$shape>();
                let home = $crate::home::Home::new(bucket, layout, shape);
                Self { home, types: std::marker::PhantomData }
            }

            /// Removes everything, without reading it.
            pub fn clear(&self, tx: &kv_core::WriteTx) -> kv_core::Result<()> {
                self.home.write(tx, |bucket| bucket.clear())
            }
        }

        impl<$($type),*> Clone for $name<$($type),*> {
            fn clone(&self) -> Self {
                Self { home: self.home.clone(), types: std::marker::PhantomData }
            }
        }

        impl<$($type),*> std::fmt::Debug for $name<$($type),*> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_tuple(stringify!($name)).field(&self.home).finish()
            }
        }
    };
}

pub(crate) use typed_handle;
