//! A model's bucket, and the check of what it holds.

use std::fmt;

use kv_core::{Bucket, BucketMut, Error, Layout, ReadTx, Result, Value, WriteTx};

#[derive(Clone)]
pub(crate) struct Store {
    name: Box<[u8]>,
    pub(crate) layout: Layout,
    /// Whether reads are checked at commit. What a write reads always is.
    pub(crate) watched: bool,
}

impl Store {
    pub(crate) fn new(name: &[u8], kind: &'static str) -> Self {
        Self { name: name.into(), layout: Layout::new(kind, 1), watched: true }
    }

    #[inline]
    #[cfg(any(feature = "documents", feature = "graphs", feature = "paths"))]
    pub(crate) fn read<'tx>(&self, tx: &'tx ReadTx) -> Result<Bucket<'tx>> {
        Ok(self.read_with_settings(tx)?.0)
    }

    /// Also returns the settings that the bucket was claimed with, if it was.
    #[inline]
    pub(crate) fn read_with_settings<'tx>(
        &self,
        tx: &'tx ReadTx,
    ) -> Result<(Bucket<'tx>, Option<Value<'tx>>)> {
        let bucket = tx.bucket(&self.name);
        // Unwatched, or a reader would conflict with the first write to any key.
        let settings = bucket.unwatched().settings(self.layout)?;
        Ok((if self.watched { bucket } else { bucket.unwatched() }, settings))
    }

    /// Runs `change` on the bucket, all or nothing.
    #[inline]
    #[cfg(any(feature = "documents", feature = "graphs", feature = "paths"))]
    pub(crate) fn write<'tx, T>(
        &self,
        tx: &'tx WriteTx,
        change: impl FnOnce(BucketMut<'tx>) -> Result<T>,
    ) -> Result<T> {
        self.write_with_settings(tx, &[], |bucket, _| change(bucket))
    }

    /// Claims a new bucket with `settings`, and gives `change` those that the bucket then has.
    #[inline]
    pub(crate) fn write_with_settings<'tx, T>(
        &self,
        tx: &'tx WriteTx,
        settings: &[u8],
        change: impl FnOnce(BucketMut<'tx>, &[u8]) -> Result<T>,
    ) -> Result<T> {
        let bucket = tx.bucket(&self.name);
        tx.nested(|_| change(bucket, &bucket.claim(self.layout, settings)?)).map_err(|error| {
            match error {
                // A transaction that reads the latest commit can see keys of two states disagree.
                Error::Corrupt { .. } if matches!(tx.would_conflict(), Ok(true)) => Error::Conflict,
                error => error,
            }
        })
    }

    /// Removes every key, and keeps the bucket.
    #[cfg(any(feature = "documents", feature = "graphs", feature = "paths"))]
    pub(crate) fn clear(&self, tx: &WriteTx) -> Result<()> {
        self.write(tx, |bucket| bucket.clear())
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Value::borrowed(&self.name).fmt(f)
    }
}
