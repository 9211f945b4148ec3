//! Calls on the database that are each a transaction of their own.

use crate::{
    Database, Query, Result, TxBuilder, Value, WriteTx,
    base::Cancel,
    commit::Store,
    engine::Storage,
    keyspace::{CatalogEntry, Prefix},
};

/// # One-call forms
///
/// Each is a transaction of its own, and runs the hooks. Concurrent writes share one sync.
impl Database {
    /// Returns a copy of the value under `key`.
    pub fn get(&self, bucket: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        self.transaction().get(bucket.as_ref(), key.as_ref())
    }

    /// Returns a copy of the entries that `select` picks.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// db.put("users", "ada", "admin")?;
    /// db.put("users", "bob", "guest")?;
    /// let entries = db.query("users", |all| all.prefix("a").limit(10))?;
    /// assert_eq!(entries, [(b"ada".to_vec(), b"admin".to_vec())]);
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn query(
        &self,
        bucket: impl AsRef<[u8]>,
        select: impl for<'tx> FnOnce(Query<'tx>) -> Query<'tx>,
    ) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
        let (tx, mut entries) = (self.begin_read()?, Vec::new());
        select(tx.bucket(bucket).query()).walk(|key, value| {
            entries.push((key.to_vec(), value.to_vec()));
            Ok(true)
        })?;
        Ok(entries)
    }

    /// Stores `value` under `key`.
    pub fn put(
        &self,
        bucket: impl AsRef<[u8]>,
        key: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.transaction().transact_lazily(|tx| tx.bucket(&bucket).put(&key, &value))
    }

    /// Removes `key`, if it is there.
    pub fn delete(&self, bucket: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<()> {
        self.transaction().transact_lazily(|tx| tx.bucket(&bucket).delete(&key))
    }

    /// Makes `key` hold `new` if it holds `expected`, and returns whether it did. On either side,
    /// `None` means that the key is absent.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// assert!(db.compare_and_swap("locks", "printer", None, Some(b"ada"))?);
    /// assert!(!db.compare_and_swap("locks", "printer", None, Some(b"bob"))?);
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn compare_and_swap(
        &self,
        bucket: impl AsRef<[u8]>,
        key: impl AsRef<[u8]>,
        expected: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<bool> {
        self.transaction().compare_and_swap(bucket.as_ref(), key.as_ref(), expected, new)
    }

    /// Makes all the writes of `batch`, in order, or none of them.
    pub fn apply(&self, batch: &WriteBatch) -> Result<()> {
        self.transaction().apply(batch)
    }
}

impl TxBuilder<'_> {
    #[inline]
    pub(crate) fn get(&self, bucket: &[u8], key: &[u8]) -> Result<Option<Vec<u8>>> {
        if self.db.capabilities().storage == Storage::Service
            && let Some(value) = get_in_one_trip(&*self.db.store()?, &self.cancel, bucket, key)?
        {
            return Ok(value);
        }
        self.view(|tx| Ok(tx.bucket(bucket).get(key)?.map(Value::into_vec)))
    }

    pub(crate) fn compare_and_swap(
        &self,
        bucket: &[u8],
        key: &[u8],
        expected: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<bool> {
        self.transact_lazily(|tx| {
            let matches = tx.bucket(bucket).get(key)?.as_deref() == expected;
            if matches {
                write(tx, bucket, key, new)?;
            }
            Ok(matches)
        })
    }

    /// See [`Database::apply`].
    pub fn apply(&self, batch: &WriteBatch) -> Result<()> {
        self.transact_lazily(|tx| {
            let mut writes = batch.writes.iter();
            writes.try_for_each(|it| write(tx, &it.bucket, &it.key, it.value.as_deref()))
        })
    }
}

fn write(tx: &WriteTx, bucket: &[u8], key: &[u8], value: Option<&[u8]>) -> Result<()> {
    let bucket = tx.bucket(bucket);
    value.map_or_else(|| bucket.delete(key), |value| bucket.put(key, value))
}

/// Reads the key from where the bucket last was, together with the catalog entry that says whether
/// it still is. Returns `None` if there is no guess, or it was wrong.
fn get_in_one_trip(
    store: &Store,
    cancel: &Cancel,
    bucket: &[u8],
    key: &[u8],
) -> Result<Option<Option<Vec<u8>>>> {
    let guess = store.views().guess(bucket).filter(|_| key.len() <= store.engine_limits.key);
    let Some(id) = guess.as_ref().map(CatalogEntry::id) else { return Ok(None) };
    let keys = [Prefix::CATALOG.key(bucket), Prefix::bucket(id, 0).key(key)];
    let cancellable = store.views().cancellable(store.engine(), cancel);
    let engine = cancellable.as_deref().unwrap_or(store.engine());
    match <[_; 2]>::try_from(engine.get_latest(&[&keys[0], &keys[1]])?) {
        Ok([Some(entry), value]) if CatalogEntry::decode(&entry)?.id() == id => Ok(Some(value)),
        _ => Ok(None),
    }
}

/// Puts and deletes in any buckets, for [`Database::apply`].
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// let mut batch = kv_core::WriteBatch::new();
/// batch.put("users", "ada", "admin").delete("invitations", "ada");
/// db.apply(&batch)?;
/// assert!(db.get("users", "ada")?.is_some());
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct WriteBatch {
    writes: Vec<BatchedWrite>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct BatchedWrite {
    bucket: Box<[u8]>,
    key: Box<[u8]>,
    value: Option<Box<[u8]>>,
}

impl WriteBatch {
    /// Makes an empty batch.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a put. Limits are checked when the batch is applied.
    pub fn put(
        &mut self,
        bucket: impl AsRef<[u8]>,
        key: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
    ) -> &mut Self {
        self.push(bucket.as_ref(), key.as_ref(), Some(value.as_ref()))
    }

    /// Adds a delete.
    pub fn delete(&mut self, bucket: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> &mut Self {
        self.push(bucket.as_ref(), key.as_ref(), None)
    }

    fn push(&mut self, bucket: &[u8], key: &[u8], value: Option<&[u8]>) -> &mut Self {
        let (bucket, key, value) = (bucket.into(), key.into(), value.map(Box::from));
        self.writes.push(BatchedWrite { bucket, key, value });
        self
    }

    /// Returns the number of writes.
    pub fn len(&self) -> usize {
        self.writes.len()
    }

    /// Whether it has no writes.
    pub fn is_empty(&self) -> bool {
        self.writes.is_empty()
    }
}
