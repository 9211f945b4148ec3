use kv_core::{
    ReadTx, Result, WriteTx,
    key::{EncodesAs, Key, KeyBuf, RangeOf},
};

use super::{Members, insert_key, remove_key};
use crate::{
    Entries,
    home::{stored, typed_handle},
};

typed_handle! {
    /// An ordered map from each key to an ordered set of values. An operation on one pair costs one
    /// read and at most one write, however many values its key has.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// let roles = kv_structures::Multimap::<u32, String>::new("roles");
    /// db.update(|tx| {
    ///     roles.insert(tx, 7, "editor")?;
    ///     roles.insert(tx, 7, "admin")?;
    ///     assert_eq!(roles.get(tx, 7)?.collect::<Result<Vec<_>, _>>()?, ["admin", "editor"]);
    ///     Ok(())
    /// })?;
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub struct Multimap<K, V>;
    layout = "kv-structures.multimap"/1 of (K, V);
}

impl<K: Key, V: Key> Multimap<K, V> {
    /// Adds `value` under `key`, and returns whether the pair is new.
    pub fn insert(
        &self,
        tx: &WriteTx,
        key: impl EncodesAs<K>,
        value: impl EncodesAs<V>,
    ) -> Result<bool> {
        insert_key(&self.home, tx, KeyBuf::of(&(key, value)))
    }

    /// Removes `value` from under `key`, and returns whether it was there.
    pub fn remove(
        &self,
        tx: &WriteTx,
        key: impl EncodesAs<K>,
        value: impl EncodesAs<V>,
    ) -> Result<bool> {
        remove_key(&self.home, tx, KeyBuf::of(&(key, value)))
    }

    /// Removes every value under `key`, without reading them.
    pub fn remove_all(&self, tx: &WriteTx, key: impl EncodesAs<K>) -> Result<()> {
        self.home.write(tx, |bucket| bucket.query().prefix(KeyBuf::of(&key)).delete())
    }

    /// Whether `value` is under `key`.
    pub fn contains(
        &self,
        tx: &ReadTx,
        key: impl EncodesAs<K>,
        value: impl EncodesAs<V>,
    ) -> Result<bool> {
        self.home.read(tx)?.contains(KeyBuf::of(&(key, value)))
    }

    /// Whether any value is under `key`.
    pub fn contains_key(&self, tx: &ReadTx, key: impl EncodesAs<K>) -> Result<bool> {
        Ok(self.home.read(tx)?.query().prefix(KeyBuf::of(&key)).first()?.is_some())
    }

    /// Counts the pairs by reading them.
    pub fn len(&self, tx: &ReadTx) -> Result<u64> {
        self.home.key_count(tx)
    }

    /// Whether there are no pairs.
    pub fn is_empty(&self, tx: &ReadTx) -> Result<bool> {
        self.home.is_empty(tx)
    }

    /// Returns the values under `key`, in order. They can be merged with those of other keys, and
    /// with sets.
    pub fn get<'tx>(&self, tx: &'tx ReadTx, key: impl EncodesAs<K>) -> Result<Members<'tx, V>> {
        let prefix = KeyBuf::of(&key);
        let query = self.home.read(tx)?.query().prefix(&prefix);
        Ok(Members::new(query, prefix, |value, _| stored(value)))
    }

    /// Returns the values under `key` that are in `range`, in order from either end.
    pub fn get_range<'tx>(
        &self,
        tx: &'tx ReadTx,
        key: impl EncodesAs<K>,
        range: impl RangeOf<V>,
    ) -> Result<Entries<'tx, V>> {
        let prefix = KeyBuf::of(&key);
        let query = self.home.select(tx, &prefix, range)?;
        Ok(Entries::new(query, prefix.len(), |value, _| stored(value)))
    }

    /// Returns all pairs, in order.
    pub fn iter<'tx>(&self, tx: &'tx ReadTx) -> Result<Entries<'tx, (K, V)>> {
        self.range(tx, ..)
    }

    /// Returns the pairs whose keys are in `keys`, in order from either end.
    pub fn range<'tx>(
        &self,
        tx: &'tx ReadTx,
        keys: impl RangeOf<K>,
    ) -> Result<Entries<'tx, (K, V)>> {
        Ok(Entries::new(self.home.select(tx, &[], keys)?, 0, |pair, _| stored(pair)))
    }

    /// Returns the pairs whose keys are in `keys`, for a union, intersection or difference.
    pub fn members<'tx>(
        &self,
        tx: &'tx ReadTx,
        keys: impl RangeOf<K>,
    ) -> Result<Members<'tx, (K, V)>> {
        let query = self.home.select(tx, &[], keys)?;
        Ok(Members::new(query, KeyBuf::new(), |pair, _| stored(pair)))
    }
}
