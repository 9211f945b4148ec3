use kv_core::{
    Query, ReadTx, Result, WriteTx,
    key::{self, EncodesAs, Key, KeyBuf, PrefixOf, RangeOf},
    mode::Writable,
};

use super::{Members, insert_key, remove_key};
use crate::{
    Entries,
    home::{stored, typed_handle},
};

typed_handle! {
    /// An ordered set. An operation on one member costs one read and at most one write.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// let fruit = kv_structures::Set::<String>::new("fruit");
    /// db.update(|tx| {
    ///     for name in ["plum", "fig", "apple", "fig"] {
    ///         fruit.insert(tx, name)?;
    ///     }
    ///     assert!(fruit.contains(tx, "fig")?);
    ///     assert_eq!(fruit.range(tx, "b"..)?.collect::<Result<Vec<_>, _>>()?, ["fig", "plum"]);
    ///     Ok(())
    /// })?;
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub struct Set<K>;
    layout = "kv-structures.set"/1 of K;
}

impl<K: Key> Set<K> {
    /// Adds `member`, and returns whether it is new.
    pub fn insert(&self, tx: &WriteTx, member: impl EncodesAs<K>) -> Result<bool> {
        insert_key(&self.home, tx, KeyBuf::of(&member))
    }

    /// Removes `member`, and returns whether it was there.
    pub fn remove(&self, tx: &WriteTx, member: impl EncodesAs<K>) -> Result<bool> {
        remove_key(&self.home, tx, KeyBuf::of(&member))
    }

    /// Whether `member` is in the set.
    pub fn contains(&self, tx: &ReadTx, member: impl EncodesAs<K>) -> Result<bool> {
        self.home.read(tx)?.contains(KeyBuf::of(&member))
    }

    /// Removes and returns the least member.
    pub fn pop_first(&self, tx: &WriteTx) -> Result<Option<K>> {
        self.home.write(tx, |bucket| pop(bucket.query()))
    }

    /// Removes and returns the greatest member.
    pub fn pop_last(&self, tx: &WriteTx) -> Result<Option<K>> {
        self.home.write(tx, |bucket| pop(bucket.query().rev()))
    }

    /// Counts the members by reading them. A [`RankedSet`](crate::RankedSet) knows its size.
    pub fn len(&self, tx: &ReadTx) -> Result<u64> {
        self.home.key_count(tx)
    }

    /// Whether the set has no members.
    pub fn is_empty(&self, tx: &ReadTx) -> Result<bool> {
        self.home.is_empty(tx)
    }

    /// Returns all members, in order.
    pub fn iter<'tx>(&self, tx: &'tx ReadTx) -> Result<Entries<'tx, K>> {
        self.range(tx, ..)
    }

    /// Returns the members in `range`, in order from either end.
    pub fn range<'tx>(&self, tx: &'tx ReadTx, range: impl RangeOf<K>) -> Result<Entries<'tx, K>> {
        Ok(Entries::new(self.home.select(tx, &[], range)?, 0, |key, _| stored(key)))
    }

    /// Returns the members that start with `prefix`, in order.
    pub fn prefix<'tx>(
        &self,
        tx: &'tx ReadTx,
        prefix: impl PrefixOf<K>,
    ) -> Result<Entries<'tx, K>> {
        let query = self.home.read(tx)?.query().prefix(key::encode_prefix(prefix));
        Ok(Entries::new(query, 0, |key, _| stored(key)))
    }

    /// Returns the members in `range`, for a union, intersection or difference.
    pub fn members<'tx>(&self, tx: &'tx ReadTx, range: impl RangeOf<K>) -> Result<Members<'tx, K>> {
        let query = self.home.select(tx, &[], range)?;
        Ok(Members::new(query, KeyBuf::new(), |key, _| stored(key)))
    }

    /// Whether `other` has every member of this set.
    pub fn is_subset(&self, tx: &ReadTx, other: &Self) -> Result<bool> {
        let mut missing = self.members(tx, ..)?.difference(other.members(tx, ..)?);
        Ok(missing.next().transpose()?.is_none())
    }
}

fn pop<K: Key>(query: Query<'_, Writable>) -> Result<Option<K>> {
    let Some((key, _)) = query.clone().first()? else { return Ok(None) };
    let member = stored(&key)?;
    query.limit(1).delete()?;
    Ok(Some(member))
}
