//! A model's bucket, and which of its reads can conflict.

use std::fmt;

use kv_core::{Bucket, BucketMut, Error, LayerBucket, Layout, ReadTx, Result, Value, WriteTx};

#[derive(Clone)]
pub(crate) struct Store {
    bucket: LayerBucket,
    /// Whether reads are checked at commit. What a write reads always is.
    pub(crate) watched: bool,
}

impl Store {
    pub(crate) fn new(name: &[u8], kind: &'static str) -> Self {
        Self { bucket: LayerBucket::new(name, Layout::new(kind, 1)), watched: true }
    }

    #[cfg(any(feature = "documents", feature = "graphs"))]
    pub(crate) fn set_layout(&mut self, layout: Layout) {
        self.bucket = LayerBucket::new(self.bucket.name(), layout);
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
        // A watched check would conflict with the first write to any key.
        let (bucket, settings) = self.bucket.peek(tx)?;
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
        self.bucket.write_with_settings(tx, settings, change).map_err(|error| match error {
            // A transaction that reads the latest commit can see keys of two states disagree.
            Error::Corrupt { .. } if matches!(tx.would_conflict(), Ok(true)) => Error::Conflict,
            error => error,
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
        Value::borrowed(self.bucket.name()).fmt(f)
    }
}
