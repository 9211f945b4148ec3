use std::marker::PhantomData;

use kv_core::{
    Layout, ReadTx, Result, WriteTx,
    key::{EncodesAs, Key, KeyBuf, Shape},
};

use super::Members;
use crate::{
    Entries, KeyRange, StructureError,
    home::{Home, load, stored, typed_handle},
    range::select,
};

const LAYOUT: Layout = Layout::new("kv-structures.bag", 1);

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
pub struct Bag<K> {
    home: Home,
    types: PhantomData<fn() -> K>,
}

typed_handle!(Bag<K>);

impl<K: Key> Bag<K> {
    /// Returns the bag in `bucket`.
    pub fn new(bucket: impl AsRef<[u8]>) -> Self {
        Self { home: Home::new(bucket, LAYOUT, Shape::of::<K>()), types: PhantomData }
    }

    /// Adds `copies` of `member`, and returns how many there are now.
    ///
    /// # Errors
    /// [`StructureError::Overflow`] if that would not fit in a `u64`.
    pub fn insert(&self, tx: &WriteTx, member: impl EncodesAs<K>, copies: u64) -> Result<u64> {
        let (bucket, key) = (self.home.write(tx)?, KeyBuf::of(&member));
        let count = copies.checked_add(load(&bucket, &key)?.unwrap_or(0));
        let count = count.ok_or(StructureError::Overflow { what: "the member's count" })?;
        if copies > 0 {
            bucket.put(key, KeyBuf::of(&count))?;
        }
        Ok(count)
    }

    /// Removes up to `copies` of `member`, and returns how many it removed.
    pub fn remove(&self, tx: &WriteTx, member: impl EncodesAs<K>, copies: u64) -> Result<u64> {
        let (bucket, key) = (self.home.write(tx)?, KeyBuf::of(&member));
        let count: u64 = load(&bucket, &key)?.unwrap_or(0);
        let removed = count.min(copies);
        match count - removed {
            _ if removed == 0 => {}
            0 => bucket.delete(key)?,
            left => bucket.put(key, KeyBuf::of(&left))?,
        }
        Ok(removed)
    }

    /// Returns how many copies of `member` there are.
    pub fn count(&self, tx: &ReadTx, member: impl EncodesAs<K>) -> Result<u64> {
        Ok(load(&self.home.read(tx)?, KeyBuf::of(&member))?.unwrap_or(0))
    }

    /// Removes every member.
    pub fn clear(&self, tx: &WriteTx) -> Result<()> {
        self.home.write(tx)?.clear()
    }

    /// Counts the distinct members by reading them.
    pub fn len(&self, tx: &ReadTx) -> Result<u64> {
        self.home.read(tx)?.query().count()
    }

    /// Whether the bag has no members.
    pub fn is_empty(&self, tx: &ReadTx) -> Result<bool> {
        Ok(self.home.read(tx)?.query().first()?.is_none())
    }

    /// Returns all members with their counts, in order.
    pub fn iter<'tx>(&self, tx: &'tx ReadTx) -> Result<Entries<'tx, (K, u64)>> {
        self.range(tx, ..)
    }

    /// Returns the members in `range` with their counts, in order.
    pub fn range<'tx>(
        &self,
        tx: &'tx ReadTx,
        range: impl KeyRange<K>,
    ) -> Result<Entries<'tx, (K, u64)>> {
        let query = select(&self.home.read(tx)?, &[], &range);
        Ok(Entries::new(query, 0, |key, count| Ok((stored(key)?, stored(count)?))))
    }

    /// Returns the members in `range` with their counts, for a union, intersection or difference.
    pub fn members<'tx>(
        &self,
        tx: &'tx ReadTx,
        range: impl KeyRange<K>,
    ) -> Result<Members<'tx, (K, u64)>> {
        let query = select(&self.home.read(tx)?, &[], &range);
        Ok(Members::new(query, KeyBuf::new(), |key, count| Ok((stored(key)?, count))))
    }
}
