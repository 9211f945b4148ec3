use kv_core::{
    ReadTx, Result, WriteTx,
    key::{EncodesAs, Key, KeyBuf, RangeOf},
};

use super::Members;
use crate::{
    Entries, StructureError,
    home::{load, stored, typed_handle},
};

typed_handle! {
    /// An ordered set whose members have counts. An operation on one member costs one read and at
    /// most one write.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// let stock = kv_structures::Bag::<String>::new("stock");
    /// db.update(|tx| {
    ///     stock.insert(tx, "fig", 3)?;
    ///     assert_eq!(stock.remove(tx, "fig", 2)?, 2);
    ///     assert_eq!(stock.count(tx, "fig")?, 1);
    ///     Ok(())
    /// })?;
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub struct Bag<K>;
    layout = "kv-structures.bag"/1 of K;
}

impl<K: Key> Bag<K> {
    /// Adds `copies` of `member`, and returns how many there are now.
    ///
    /// # Errors
    /// [`StructureError::Overflow`] if that would not fit in a `u64`.
    pub fn insert(&self, tx: &WriteTx, member: impl EncodesAs<K>, copies: u64) -> Result<u64> {
        let key = KeyBuf::of(&member);
        self.home.write(tx, |bucket| {
            let count = copies.checked_add(load(&bucket, &key)?.unwrap_or(0));
            let count = count.ok_or(StructureError::Overflow { what: "the member's count" })?;
            if copies > 0 {
                bucket.put(key, KeyBuf::of(&count))?;
            }
            Ok(count)
        })
    }

    /// Removes up to `copies` of `member`, and returns how many it removed.
    pub fn remove(&self, tx: &WriteTx, member: impl EncodesAs<K>, copies: u64) -> Result<u64> {
        let key = KeyBuf::of(&member);
        self.home.write(tx, |bucket| {
            let count: u64 = load(&bucket, &key)?.unwrap_or(0);
            let removed = count.min(copies);
            match count - removed {
                _ if removed == 0 => {}
                0 => bucket.delete(key)?,
                left => bucket.put(key, KeyBuf::of(&left))?,
            }
            Ok(removed)
        })
    }

    /// Returns how many copies of `member` there are.
    pub fn count(&self, tx: &ReadTx, member: impl EncodesAs<K>) -> Result<u64> {
        Ok(load(&self.home.read(tx)?, KeyBuf::of(&member))?.unwrap_or(0))
    }

    /// Counts the distinct members by reading them.
    pub fn len(&self, tx: &ReadTx) -> Result<u64> {
        self.home.key_count(tx)
    }

    /// Whether the bag has no members.
    pub fn is_empty(&self, tx: &ReadTx) -> Result<bool> {
        self.home.is_empty(tx)
    }

    /// Returns all members with their counts, in order.
    pub fn iter<'tx>(&self, tx: &'tx ReadTx) -> Result<Entries<'tx, Counted<K>>> {
        self.range(tx, ..)
    }

    /// Returns the members in `range` with their counts, in order from either end.
    pub fn range<'tx>(
        &self,
        tx: &'tx ReadTx,
        range: impl RangeOf<K>,
    ) -> Result<Entries<'tx, Counted<K>>> {
        let query = self.home.select(tx, &[], range)?;
        Ok(Entries::new(query, 0, |key, count| counted(key, stored(count)?)))
    }

    /// Returns the members in `range` with their counts, for a union, intersection or difference.
    pub fn members<'tx>(
        &self,
        tx: &'tx ReadTx,
        range: impl RangeOf<K>,
    ) -> Result<Members<'tx, Counted<K>>> {
        let query = self.home.select(tx, &[], range)?;
        Ok(Members::new(query, KeyBuf::new(), counted))
    }
}

/// A member of a [`Bag`], and how many copies of it there are.
// Not a pair, or a bag's `Members` would merge with those of a set of pairs, whose bytes differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Counted<K> {
    /// The member.
    pub member: K,
    /// Its count, which is at least 1.
    pub count: u64,
}

fn counted<K: Key>(member: &[u8], count: u64) -> Result<Counted<K>> {
    Ok(Counted { member: stored(member)?, count })
}
