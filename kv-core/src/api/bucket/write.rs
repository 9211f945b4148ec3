use std::{fmt, ops::Deref};

use super::Stored;
use crate::{
    Bucket, Error, Limits, Query, Result, Value, WriteTx,
    api::query::mode::Writable,
    base::check_len,
    commit::Buffer,
    engine::{KeyRange, Write},
};

/// A named, ordered map that a transaction can change. It derefs to [`Bucket`] for reading.
///
/// Writes copy their bytes once, into the transaction's buffer.
///
/// # Errors
/// Any write can fail with [`Error::TooLarge`] past one of the [`Limits`], and with
/// [`Error::Cancelled`] past the deadline. It then changes nothing.
#[derive(Clone, Copy)]
pub struct BucketMut<'tx> {
    bucket: Bucket<'tx>,
    buffer: &'tx Buffer,
}

impl<'tx> BucketMut<'tx> {
    #[inline]
    pub(crate) fn new(tx: &'tx WriteTx, name: &[u8]) -> Self {
        Self { bucket: Bucket::new(tx, name), buffer: tx.buffer() }
    }

    /// Stores `value` under `key`, in place of any value there.
    #[inline]
    pub fn put(&self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.put_bytes(key.as_ref(), value.as_ref())
    }

    fn put_bytes(&self, key: &[u8], value: &[u8]) -> Result<()> {
        let slot = self.writable_slot()?;
        self.limits().check_entry(key, value)?;
        self.buffer.write(slot, Write { key, value: Some(value) }, self.limits())
    }

    /// Removes `key`. It is no error if it is absent, and no read is made to find out.
    #[inline]
    pub fn delete(&self, key: impl AsRef<[u8]>) -> Result<()> {
        let key = key.as_ref();
        self.check()?;
        self.check_key(key)?;
        self.buffer.write(self.slot(), Write { key, value: None }, self.limits())
    }

    /// Removes every key. The bucket and its metadata stay.
    pub fn clear(&self) -> Result<()> {
        self.query().delete()
    }

    /// Selects the whole bucket, to be narrowed and then read or [deleted](Query::delete).
    #[inline]
    pub fn query(&self) -> Query<'tx, Writable> {
        Query::new(self.bucket)
    }

    /// Replaces the [metadata slot](Bucket::metadata), creating the bucket if need be.
    pub fn set_metadata(&self, metadata: impl AsRef<[u8]>) -> Result<()> {
        let (slot, metadata) = (self.writable_slot()?, metadata.as_ref());
        check_len("metadata", metadata, self.limits().metadata)?;
        self.buffer.create(slot, Some(metadata), self.limits())
    }

    /// Makes an optimistic transaction's commit fail if another changes `key` first, as reading
    /// the key would. It does so also if the transaction writes the key, or writes nothing.
    /// To be told of changes, use [`Database::watch`](crate::Database::watch) instead.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// let tx = db.begin_optimistic()?;
    /// tx.bucket("fruit").watch_key("fig")?;
    /// db.put("fruit", "fig", "ripe")?;
    /// assert!(matches!(tx.commit(), Err(kv_core::Error::Conflict)));
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn watch_key(&self, key: impl AsRef<[u8]>) -> Result<()> {
        let (tx, key) = (self.bucket.tx, key.as_ref());
        self.check()?;
        self.check_key(key)?;
        if !tx.tracks_reads {
            return Ok(());
        }
        tx.must_validate.set(true);
        // The engine may be the one that checks, and must then be told whether the key was there.
        Stored::open(tx, self.shape().base, true)?.get(key).map(drop)
    }

    /// Returns a handle whose reads are [not checked at commit](Bucket::unwatched).
    #[must_use]
    pub fn unwatched(&self) -> Self {
        Self { bucket: self.bucket.unwatched(), ..*self }
    }

    #[inline]
    fn limits(&self) -> &'tx Limits {
        &self.bucket.tx.store.limits
    }

    /// Returns the slot, if a bucket of this name may be created.
    #[inline]
    pub(crate) fn writable_slot(&self) -> Result<usize> {
        self.bucket.tx.cancel.check()?;
        self.check_name(self.limits().bucket_name)?;
        Ok(self.slot())
    }

    /// Returns the slot, if a bucket of this name may be created and none exists.
    pub(crate) fn vacant_slot(&self) -> Result<usize> {
        if self.exists()? {
            return Err(Error::BucketExists { bucket: self.name() });
        }
        self.writable_slot()
    }
}

/// Only a query made by a [`BucketMut`] calls these.
impl<'tx> Bucket<'tx> {
    pub(crate) fn delete_range(&self, range: KeyRange<'_>) -> Result<()> {
        let buffer = self.tx.buffer.as_ref().ok_or(Error::ReadOnly)?;
        buffer.delete_range(self.slot(), range, &self.tx.store.limits)
    }

    /// Deletes all the keys, or none if one cannot be read or they do not fit in the transaction.
    pub(crate) fn delete_keys(self, keys: impl Iterator<Item = Result<Value<'tx>>>) -> Result<()> {
        let buffer = self.tx.buffer.as_ref().ok_or(Error::ReadOnly)?;
        let (limits, mut usage, mut fitting) = (&self.tx.store.limits, buffer.usage(), Vec::new());
        for key in keys {
            let key = key?;
            usage = usage.plus(key.len(), limits)?;
            fitting.push(key);
        }
        fitting
            .iter()
            .try_for_each(|key| buffer.write(self.slot(), Write { key, value: None }, limits))
    }
}

impl<'tx> Deref for BucketMut<'tx> {
    type Target = Bucket<'tx>;

    #[inline]
    fn deref(&self) -> &Bucket<'tx> {
        &self.bucket
    }
}

impl fmt::Debug for BucketMut<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.bucket.fmt(f)
    }
}
