use std::{cmp::Reverse, ops::Range};

use kv_core::{
    ReadTx, Result, WriteTx,
    key::{EncodesAs, Key, KeyBuf},
};

use super::skip_list::{self, MEMBERS};
use crate::{
    Entries, StructureError,
    entries::stream,
    home::{load, stored, typed_handle},
};

/// Starts the key of a member's score. The skip list's levels come before it.
const SCORES: u8 = 0xf0;

typed_handle! {
    /// Members ranked by their `i64` scores, highest first, from rank 0.
    ///
    /// **Ties go to the member that sorts first**, so no two have the same rank, and the order does
    /// not depend on who scored first. For ranks that ties share, see
    /// [`count_above`](Self::count_above). Costs are those of a [`RankedSet`](crate::RankedSet); a
    /// new score is one removal and one insertion.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// let board = kv_structures::Leaderboard::<String>::new("season 1");
    /// db.update(|tx| {
    ///     board.set(tx, "eve", 70)?;
    ///     board.set(tx, "bob", 90)?;
    ///     board.add(tx, "ada", 70)?;
    ///
    ///     assert_eq!(board.rank(tx, "eve")?, Some(2));
    ///     let podium = board.top(tx, 2)?.map(|standing| Ok(standing?.member));
    ///     assert_eq!(podium.collect::<kv_core::Result<Vec<_>>>()?, ["bob", "ada"]);
    ///     Ok(())
    /// })?;
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub struct Leaderboard<M>;
    layout = "kv-structures.leaderboard"/1 of M;
}

impl<M: Key> Leaderboard<M> {
    /// Sets the score of `member`, and returns the one that it had.
    pub fn set(&self, tx: &WriteTx, member: impl EncodesAs<M>, score: i64) -> Result<Option<i64>> {
        self.replace(tx, member, Some(score))
    }

    /// Adds `points` to the score of `member`, or to 0 if it has none, and returns the sum.
    ///
    /// # Errors
    /// [`StructureError::Overflow`] if the sum would not fit in an `i64`.
    pub fn add(&self, tx: &WriteTx, member: impl EncodesAs<M>, points: i64) -> Result<i64> {
        let score = self.score(tx, &member)?.unwrap_or(0).checked_add(points);
        let score = score.ok_or(StructureError::Overflow { what: "the score" })?;
        self.set(tx, member, score)?;
        Ok(score)
    }

    /// Removes `member`, and returns the score that it had.
    pub fn remove(&self, tx: &WriteTx, member: impl EncodesAs<M>) -> Result<Option<i64>> {
        self.replace(tx, member, None)
    }

    /// Returns the score of `member`.
    pub fn score(&self, tx: &ReadTx, member: impl EncodesAs<M>) -> Result<Option<i64>> {
        load(&self.home.read(tx)?, KeyBuf::of(&(SCORES, member)))
    }

    /// Returns how many members come before `member`, if it has a score.
    pub fn rank(&self, tx: &ReadTx, member: impl EncodesAs<M>) -> Result<Option<u64>> {
        let Some(score) = self.score(tx, &member)? else { return Ok(None) };
        let place = KeyBuf::of(&(Reverse(score), member));
        skip_list::count_below(&self.home.read(tx)?, &place).map(Some)
    }

    /// Returns how many members have more than `score`: the rank that all who have it would share.
    pub fn count_above(&self, tx: &ReadTx, score: i64) -> Result<u64> {
        skip_list::count_below(&self.home.read(tx)?, &KeyBuf::of(&Reverse(score)))
    }

    /// Returns the number of members, in one seek.
    pub fn len(&self, tx: &ReadTx) -> Result<u64> {
        skip_list::len(&self.home.read(tx)?)
    }

    /// Whether the leaderboard has no members.
    pub fn is_empty(&self, tx: &ReadTx) -> Result<bool> {
        Ok(self.len(tx)? == 0)
    }

    /// Returns the best `count` members.
    pub fn top<'tx>(&self, tx: &'tx ReadTx, count: u64) -> Result<Standings<'tx, M>> {
        self.page(tx, 0..count)
    }

    /// Returns the members whose ranks are in `ranks`.
    pub fn page<'tx>(&self, tx: &'tx ReadTx, ranks: Range<u64>) -> Result<Standings<'tx, M>> {
        let query = skip_list::from_rank(&self.home.read(tx)?, ranks.start)?;
        let places = Entries::new(query, MEMBERS.len(), |place, _| stored(place));
        Ok(Standings { places, ranks, ended: false })
    }

    /// Returns `member` with up to `each_side` members above it and as many below, or nothing if
    /// it has no score.
    pub fn around<'tx>(
        &self,
        tx: &'tx ReadTx,
        member: impl EncodesAs<M>,
        each_side: u64,
    ) -> Result<Standings<'tx, M>> {
        let window = |rank: u64| {
            rank.saturating_sub(each_side)..rank.saturating_add(each_side).saturating_add(1)
        };
        self.page(tx, self.rank(tx, member)?.map_or(0..0, window))
    }

    fn replace(
        &self,
        tx: &WriteTx,
        member: impl EncodesAs<M>,
        new: Option<i64>,
    ) -> Result<Option<i64>> {
        let key = KeyBuf::of(&(SCORES, &member));
        let place = |score: i64| KeyBuf::of(&(Reverse(score), &member));
        self.home.write(tx, |bucket| {
            let old = load(&bucket, &key)?;
            if old == new {
                return Ok(old);
            }
            if let Some(old) = old {
                skip_list::remove(&bucket, &place(old))?;
            }
            match new {
                Some(new) => {
                    skip_list::insert(&bucket, &place(new))?;
                    bucket.put(&key, KeyBuf::of(&new))?;
                }
                None => bucket.delete(&key)?,
            }
            Ok(old)
        })
    }
}

/// A line of a [`Leaderboard`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Standing<M> {
    /// How many members come before this one.
    pub rank: u64,
    /// The member.
    pub member: M,
    /// Its score.
    pub score: i64,
}

/// Consecutive lines of a [`Leaderboard`], best first, as they were when the iterator was made.
#[must_use = "an iterator reads nothing until it is advanced"]
pub struct Standings<'tx, M> {
    places: Entries<'tx, (Reverse<i64>, M)>,
    ranks: Range<u64>,
    ended: bool,
}

impl<M> Standings<'_, M> {
    fn advance(&mut self) -> Result<Option<Standing<M>>> {
        let Some(rank) = self.ranks.next() else { return Ok(None) };
        let place = self.places.next().transpose()?;
        Ok(place.map(|(Reverse(score), member)| Standing { rank, member, score }))
    }
}

stream!(Standings<M> => Standing<M>);
