use std::fmt;

use super::Stored;
use crate::{
    Query, ReadTx, Result, Value,
    base::{Limits, check_len},
    conflict::BucketReads,
    engine::Snapshot,
    keyspace::{Base, CatalogEntry, Prefix, Shape},
};

/// A named, ordered map as one transaction sees it, for reading.
///
/// Keys are in unsigned bytewise order. Empty keys and empty values are ordinary.
///
/// # Errors
/// Any read can fail with [`Error::TooLarge`](crate::Error::TooLarge) for a key or name past the
/// limit, [`Error::Cancelled`](crate::Error::Cancelled) past the deadline, and
/// [`Error::Corrupt`](crate::Error::Corrupt) or [`Error::Io`](crate::Error::Io) from the engine.
#[derive(Clone, Copy)]
pub struct Bucket<'tx> {
    pub(crate) tx: &'tx ReadTx,
    slot: usize,
    pub(super) name_len: usize,
    pub(crate) tracked: bool,
}

impl<'tx> Bucket<'tx> {
    #[inline]
    pub(crate) fn new(tx: &'tx ReadTx, name: &[u8]) -> Self {
        let slot = tx.slots.borrow_mut().intern(name);
        Self { tx, slot, name_len: name.len(), tracked: tx.tracks_reads }
    }

    /// Returns the bucket's name.
    pub fn name(&self) -> Vec<u8> {
        self.tx.slots.borrow().name(self.slot).to_vec()
    }

    /// Returns the value under `key` as this transaction sees it, its own writes included.
    ///
    /// The bytes are not copied, and stay valid until the transaction ends.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// db.update(|tx| {
    ///     let fruit = tx.bucket("fruit");
    ///     fruit.put("fig", "ripe")?;
    ///     assert_eq!(fruit.get("fig")?.as_deref(), Some(&b"ripe"[..]));
    ///     assert_eq!(fruit.get("kiwi")?, None);
    ///     Ok(())
    /// })?;
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    #[inline]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Value<'tx>>> {
        self.get_bytes(key.as_ref())
    }

    fn get_bytes(&self, key: &[u8]) -> Result<Option<Value<'tx>>> {
        self.check_key(key)?;
        if let Some((snapshot, prefix)) = self.plain()? {
            return prefix.with_key(key, |key| snapshot.get(key));
        }
        self.get_through_transaction(key)
    }

    // Kept apart, so that a plain get sets up none of its stack.
    #[inline(never)]
    fn get_through_transaction(&self, key: &[u8]) -> Result<Option<Value<'tx>>> {
        match self.buffered(key) {
            Ok(value) => Ok(value),
            Err(base) => Stored::open(self.tx, base, self.tracked)?.get(key),
        }
    }

    /// Returns the value under each key, in the order given. The engine is asked once, in key
    /// order, which is faster than separate calls and is one round trip over a network.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// db.put("fruit", "fig", "ripe")?;
    /// let tx = db.begin_read()?;
    /// let values = tx.bucket("fruit").get_many(["kiwi", "fig"])?;
    /// assert!(values[0].is_none() && values[1].is_some());
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn get_many<K: AsRef<[u8]>>(
        &self,
        keys: impl IntoIterator<Item = K>,
    ) -> Result<Vec<Option<Value<'tx>>>> {
        let keys: Vec<K> = keys.into_iter().collect();
        self.get_all(keys.iter().map(K::as_ref).zip(0..).collect())
    }

    fn get_all(&self, mut keys: Vec<(&[u8], usize)>) -> Result<Vec<Option<Value<'tx>>>> {
        self.check()?;
        keys.iter().try_for_each(|(key, _)| self.check_key(key))?;
        let mut values = vec![None; keys.len()];
        keys.retain(|&(key, at)| self.buffered(key).map(|value| values[at] = value).is_err());
        if !keys.is_empty() {
            keys.sort_unstable_by_key(|(key, _)| *key);
            let stored = Stored::open(self.tx, self.shape().base, self.tracked)?;
            let found = stored.get_many(keys.iter().map(|(key, _)| *key))?;
            keys.iter().zip(found).for_each(|(&(_, at), value)| values[at] = value);
        }
        Ok(values)
    }

    /// Whether there is a value under `key`.
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.get(key)?.is_some())
    }

    /// Selects the whole bucket, to be narrowed and then read.
    #[inline]
    pub fn query(&self) -> Query<'tx> {
        Query::new(*self)
    }

    /// Whether the bucket has been created or put to, and not dropped. It may be empty.
    pub fn exists(&self) -> Result<bool> {
        self.check()?;
        let shape = self.shape();
        if shape.created || matches!(shape.base, Base::Loaded(_)) {
            return Ok(true);
        }
        Ok(self.catalog_entry(|reads, entry| reads.saw_existence(entry.is_some()))?.is_some())
    }

    /// Returns the bucket's metadata slot, which is empty until it is set. The slot is outside the
    /// bucket's keys: it survives [`clear`](crate::BucketMut::clear), and follows a rename.
    pub fn metadata(&self) -> Result<Value<'tx>> {
        fn of(entry: Option<&CatalogEntry>) -> &[u8] {
            entry.map_or(&[], CatalogEntry::metadata)
        }
        self.check()?;
        if let Some(metadata) = self.shape().metadata {
            return Ok(Value::borrowed(metadata));
        }
        let entry = self.catalog_entry(|reads, entry| reads.saw_metadata(of(entry)))?;
        Ok(entry.map_or(Value::borrowed(&[]), CatalogEntry::into_metadata))
    }

    /// Returns a handle whose reads an optimistic transaction does not check at commit. They
    /// cause no conflict, and may be out of date by then.
    #[must_use]
    pub fn unwatched(&self) -> Self {
        Self { tracked: false, ..*self }
    }

    /// Checks that the bucket can be read. Returns its snapshot and prefix if it exists and the
    /// transaction has nothing to add to the engine's answers: no writes, options or tracking.
    #[inline(always)]
    pub(crate) fn plain(&self) -> Result<Option<(&'tx dyn Snapshot, Prefix)>> {
        let known = self.tx.slots.borrow().plain(self.slot);
        match known.map_or_else(|| self.find_plain(), |prefix| Ok(Some(prefix)))? {
            Some(prefix) => Ok(Some((self.tx.view()?.snapshot(), prefix))),
            None => Ok(None),
        }
    }

    fn find_plain(&self) -> Result<Option<Prefix>> {
        let tx = self.tx;
        self.check()?;
        if tx.buffer.is_some() || tx.reads_latest || tx.cancel.is_possible() {
            return Ok(None);
        }
        let prefix = tx.bucket_id(tx.view()?, self.slot)?.map(|id| Prefix::bucket(id, 0));
        Ok(prefix.inspect(|prefix| tx.slots.borrow_mut().remember_plain(self.slot, *prefix)))
    }

    /// Reads the catalog's entry for what lies under this bucket's writes.
    pub(super) fn catalog_entry(
        &self,
        record: impl FnOnce(&mut BucketReads, Option<&CatalogEntry>),
    ) -> Result<Option<CatalogEntry>> {
        let Base::Stored(slot) = self.shape().base else { return Ok(None) };
        let (reader, since) = self.tx.reader()?;
        let slots = self.tx.slots.borrow();
        let entry =
            self.tx
                .store
                .views()
                .with_catalog_entry(reader.view(), slots.name(slot), |it| it.cloned())?;
        if self.tracked {
            record(self.tx.reads.borrow_mut().bucket(slot, since), entry.as_ref());
        }
        Ok(entry)
    }

    #[inline]
    pub(crate) fn slot(&self) -> usize {
        self.slot
    }

    #[inline]
    pub(crate) fn shape(&self) -> Shape<'tx> {
        let untouched = Shape::over(Base::Stored(self.slot));
        self.tx.buffer.as_ref().map_or(untouched, |buffer| buffer.shape(self.slot))
    }

    #[inline]
    fn buffered(&self, key: &[u8]) -> Result<Option<Value<'tx>>, Base> {
        let buffer = self.tx.buffer.as_ref().ok_or(Base::Stored(self.slot))?;
        Ok(buffer.get(self.slot, key)?.map(Value::borrowed))
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        self.tx.cancel.check()?;
        self.check_name(self.tx.store.engine_limits.bucket_name)
    }

    #[inline]
    pub(super) fn check_name(&self, limit: usize) -> Result<()> {
        Limits::check("bucket name", self.name_len, limit)
    }

    #[inline]
    pub(super) fn check_key(&self, key: &[u8]) -> Result<()> {
        check_len("key", key, self.tx.store.engine_limits.key)
    }
}

impl fmt::Debug for Bucket<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Bucket").field(&Value::from(self.name())).finish()
    }
}
