use kv_core::{
    Query, ReadTx, Result, WriteTx,
    key::{EncodesAs, Key, KeyBuf, RangeOf},
};

use super::skip_list::{self, MEMBERS};
use crate::{
    Entries,
    home::{stored, typed_handle},
};

typed_handle! {
    /// An ordered set that finds a member's rank, and the member at a rank, in O(log n).
    ///
    /// Ranks start at 0. Each operation makes about six seeks, and a change six writes. Changes in
    /// concurrent transactions conflict, as they move the same counts.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// let latencies = kv_structures::RankedSet::<u32>::new("latencies");
    /// db.update(|tx| {
    ///     for micros in [900, 120, 450, 300, 610] {
    ///         latencies.insert(tx, micros)?;
    ///     }
    ///     assert_eq!(latencies.at(tx, latencies.len(tx)? / 2)?, Some(450));
    ///     assert_eq!(latencies.rank(tx, 610)?, Some(3));
    ///     assert_eq!(latencies.count_below(tx, 500)?, 3);
    ///     Ok(())
    /// })?;
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub struct RankedSet<K>;
    layout = "kv-structures.ranked-set"/1 of K;
}

impl<K: Key> RankedSet<K> {
    /// Adds `member`, and returns whether it is new.
    pub fn insert(&self, tx: &WriteTx, member: impl EncodesAs<K>) -> Result<bool> {
        let member = KeyBuf::of(&member);
        self.home.write(tx, |bucket| match skip_list::contains(&bucket, &member)? {
            true => Ok(false),
            false => skip_list::insert(&bucket, &member).map(|()| true),
        })
    }

    /// Removes `member`, and returns whether it was there.
    pub fn remove(&self, tx: &WriteTx, member: impl EncodesAs<K>) -> Result<bool> {
        let member = KeyBuf::of(&member);
        self.home.write(tx, |bucket| match skip_list::contains(&bucket, &member)? {
            true => skip_list::remove(&bucket, &member).map(|()| true),
            false => Ok(false),
        })
    }

    /// Whether `member` is in the set.
    pub fn contains(&self, tx: &ReadTx, member: impl EncodesAs<K>) -> Result<bool> {
        skip_list::contains(&self.home.read(tx)?, &KeyBuf::of(&member))
    }

    /// Returns how many members come before `member`, if it is in the set.
    pub fn rank(&self, tx: &ReadTx, member: impl EncodesAs<K>) -> Result<Option<u64>> {
        self.contains(tx, &member)?.then(|| self.count_below(tx, &member)).transpose()
    }

    /// Returns how many members come before `bound`, which need not be one.
    pub fn count_below(&self, tx: &ReadTx, bound: impl EncodesAs<K>) -> Result<u64> {
        skip_list::count_below(&self.home.read(tx)?, &KeyBuf::of(&bound))
    }

    /// Returns the member at `rank`.
    pub fn at(&self, tx: &ReadTx, rank: u64) -> Result<Option<K>> {
        self.iter_from(tx, rank)?.next().transpose()
    }

    /// Returns the number of members, in one seek.
    pub fn len(&self, tx: &ReadTx) -> Result<u64> {
        skip_list::len(&self.home.read(tx)?)
    }

    /// Whether the set has no members.
    pub fn is_empty(&self, tx: &ReadTx) -> Result<bool> {
        Ok(self.len(tx)? == 0)
    }

    /// Returns all members, in order.
    pub fn iter<'tx>(&self, tx: &'tx ReadTx) -> Result<Entries<'tx, K>> {
        self.range(tx, ..)
    }

    /// Returns the members from `rank` on, in order.
    pub fn iter_from<'tx>(&self, tx: &'tx ReadTx, rank: u64) -> Result<Entries<'tx, K>> {
        skip_list::from_rank(&self.home.read(tx)?, rank).map(members)
    }

    /// Returns the members in `range`, in order.
    pub fn range<'tx>(&self, tx: &'tx ReadTx, range: impl RangeOf<K>) -> Result<Entries<'tx, K>> {
        Ok(members(self.home.select(tx, &MEMBERS, range)?))
    }
}

fn members<K: Key>(query: Query<'_>) -> Entries<'_, K> {
    Entries::new(query, MEMBERS.len(), |member, _| stored(member))
}
