//! The bucket that a structure lives in.

use std::{fmt, sync::Arc};

use kv_core::{
    Bucket, BucketMut, Error, Layout, ReadTx, Result, WriteTx,
    key::{self, Decode, Shape},
};

/// A bucket's name, and what must be found in it.
#[derive(Clone)]
pub(crate) struct Home(Arc<Expected>);

struct Expected {
    name: Vec<u8>,
    layout: Layout,
    shape: Shape,
    /// The text of `shape`.
    settings: String,
}

impl Home {
    pub(crate) fn new(name: impl AsRef<[u8]>, layout: Layout, shape: Shape) -> Self {
        let (name, settings) = (name.as_ref().to_vec(), shape.to_string());
        Self(Arc::new(Expected { name, layout, shape, settings }))
    }

    pub(crate) fn name(&self) -> &[u8] {
        &self.0.name
    }

    pub(crate) fn read<'tx>(&self, tx: &'tx ReadTx) -> Result<Bucket<'tx>> {
        let bucket = tx.bucket(self.name());
        match bucket.settings(self.0.layout)? {
            Some(stored) if *stored != *self.0.settings.as_bytes() => self.check_reads(&stored)?,
            _ => {}
        }
        Ok(bucket)
    }

    /// Claims the bucket, for an operation that makes a single write.
    pub(crate) fn write<'tx>(&self, tx: &'tx WriteTx) -> Result<BucketMut<'tx>> {
        let Expected { name, layout, settings, .. } = &*self.0;
        let bucket = tx.bucket(name);
        let stored = bucket.claim(*layout, settings)?;
        if *stored != *settings.as_bytes() {
            self.check_reads(&stored)?;
            // An enum has gained variants, which a program that lacks them must not meet.
            bucket.set_metadata(layout.metadata(settings))?;
        }
        Ok(bucket)
    }

    /// Runs an operation of several writes, so that a failure leaves none of them behind.
    pub(crate) fn edit<T>(
        &self,
        tx: &WriteTx,
        body: impl FnOnce(BucketMut<'_>) -> Result<T>,
    ) -> Result<T> {
        tx.nested(|tx| body(self.write(tx)?))
    }

    fn check_reads(&self, stored: &[u8]) -> Result<()> {
        let Expected { name, layout, shape, settings } = &*self.0;
        if str::from_utf8(stored).is_ok_and(|stored| shape.reads(stored)) {
            return Ok(());
        }
        Err(Error::WrongLayout {
            name: name.clone(),
            found: format!("{layout} of {}", stored.escape_ascii()),
            expected: format!("{layout} of {settings}"),
        })
    }
}

impl fmt::Debug for Home {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.name().escape_ascii())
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

/// Implements `Clone` and `Debug` for a handle, without the bounds that deriving would add.
macro_rules! typed_handle {
    ($name:ident<$($type:ident),*>) => {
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
