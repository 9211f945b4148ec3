//! Queries: one selection of a bucket's entries, with several uses.

mod count;
mod cursor;
mod estimate;
mod iter;
pub mod mode;
#[cfg(feature = "async")]
mod pager;
mod sample;
mod selection;
mod source;
mod supervised;

use std::{fmt, marker::PhantomData, ops::Bound};

pub use cursor::{Cursor, Search};
pub use iter::Iter;
use mode::{Mode, NoValues, Values, Writable};
#[cfg(feature = "async")]
pub(crate) use pager::{DetachedQuery, Pager};
use selection::Selection;
use source::Source;

use crate::{
    Bucket, Result, Value,
    base::{prefix_end, successor},
    engine::{Direction, KeyRange},
    keyspace::Rows,
};

/// A selection of a bucket's entries: to iterate over, [`walk`](Self::walk), move through with a
/// [`cursor`](Self::cursor), [`count`](Self::count), [`estimate`](Self::estimate),
/// [`sample`](Self::sample) or [`delete`](Self::delete).
///
/// Bounds intersect, in whatever order they are given; an empty or inverted range selects nothing.
/// The offset and then the limit apply to what is left, in the query's direction. Nothing is read
/// until the query is used, and that use does not see what the transaction writes afterwards.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// db.update(|tx| {
///     let users = tx.bucket("users");
///     ["ada", "alan", "anita", "bob"].iter().try_for_each(|name| users.put(name, ""))?;
///
///     let mut names = Vec::new();
///     for entry in users.query().prefix("a").rev().limit(2) {
///         let (name, _) = entry?;
///         names.push(name);
///     }
///     assert_eq!(names, ["anita", "alan"]);
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "a query reads nothing until it is used"]
pub struct Query<'tx, M: Mode = Values> {
    bucket: Bucket<'tx>,
    selection: Selection,
    mode: PhantomData<M>,
}

impl<'tx, M: Mode> Query<'tx, M> {
    #[inline]
    pub(crate) fn new(bucket: Bucket<'tx>) -> Self {
        Self { bucket, selection: Selection::default(), mode: PhantomData }
    }

    /// Keeps the keys that start with `prefix`.
    pub fn prefix(self, prefix: impl AsRef<[u8]>) -> Self {
        let from = self.from(&prefix);
        match prefix_end(prefix.as_ref()) {
            Some(end) => from.to(end),
            None => from,
        }
    }

    /// Keeps the keys at or above `key`.
    #[inline]
    pub fn from(mut self, key: impl AsRef<[u8]>) -> Self {
        self.selection.span.raise_start(key.as_ref());
        self
    }

    /// Keeps the keys above `key`.
    pub fn after(self, key: impl AsRef<[u8]>) -> Self {
        self.from(successor(key.as_ref()))
    }

    /// Keeps the keys below `key`.
    #[inline]
    pub fn to(mut self, key: impl AsRef<[u8]>) -> Self {
        self.selection.span.lower_end(key.as_ref());
        self
    }

    /// Keeps the keys at or below `key`.
    pub fn through(self, key: impl AsRef<[u8]>) -> Self {
        self.to(successor(key.as_ref()))
    }

    /// Keeps `key` alone.
    pub fn key(self, key: impl AsRef<[u8]>) -> Self {
        self.from(&key).through(key)
    }

    /// Keeps the keys between two bounds of any kind.
    pub fn bounds<K: AsRef<[u8]>>(self, lower: Bound<K>, upper: Bound<K>) -> Self {
        let query = match lower {
            Bound::Included(key) => self.from(key),
            Bound::Excluded(key) => self.after(key),
            Bound::Unbounded => self,
        };
        match upper {
            Bound::Included(key) => query.through(key),
            Bound::Excluded(key) => query.to(key),
            Bound::Unbounded => query,
        }
    }

    /// Keeps the keys whose first `bits` bits equal those of the start key: the highest lower
    /// bound that the query has. Shorter keys do not match.
    ///
    /// If the start key itself is shorter, using the query fails with
    /// [`Error::InvalidInput`](crate::Error::InvalidInput).
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// db.update(|tx| {
    ///     let hosts = tx.bucket("hosts");
    ///     [[10, 15], [10, 16], [10, 31], [10, 32]].iter().try_for_each(|ip| hosts.put(ip, ""))?;
    ///     assert_eq!(hosts.query().from([10, 16]).match_bits(12).count()?, 2);
    ///     Ok(())
    /// })?;
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn match_bits(mut self, bits: usize) -> Self {
        self.selection.match_bits = self.selection.match_bits.max(bits);
        self
    }

    /// Reverses the direction. The bounds keep their meaning.
    #[inline]
    pub fn rev(mut self) -> Self {
        self.selection.direction = self.selection.direction.reversed();
        self
    }

    /// Leaves out the first `count` entries, which are still read. It replaces an earlier offset.
    #[inline]
    pub fn offset(mut self, count: usize) -> Self {
        self.selection.offset = count as u64;
        self
    }

    /// Keeps at most `count` entries. Of several limits, the lowest holds.
    #[inline]
    pub fn limit(mut self, count: usize) -> Self {
        let count = count as u64;
        self.selection.limit = Some(self.selection.limit.map_or(count, |limit| limit.min(count)));
        self
    }

    /// Asks a networked engine to fetch this many entries at a time. It changes no result.
    pub fn prefetch(mut self, count: usize) -> Self {
        self.selection.prefetch = Some(count.max(1));
        self
    }

    /// Yields each value's length in place of the value. The remote engine then sends no values.
    pub fn no_values(self) -> Query<'tx, NoValues> {
        Query { bucket: self.bucket, selection: self.selection, mode: PhantomData }
    }

    #[inline]
    fn source(&mut self) -> Result<Source<'tx>> {
        self.selection.settle()?;
        Source::capture(self.bucket)
    }

    #[inline]
    fn rows(&mut self) -> Result<Rows<'tx>> {
        self.selection.settle()?;
        self.selection.rows_of(self.bucket, M::NO_VALUES)
    }

    /// Returns the first entry in the query's direction.
    pub fn first(self) -> Result<Option<(Value<'tx>, M::Value<'tx>)>> {
        M::next(&mut self.limit(1).rows()?)
    }

    /// Lends each key and value to `visit`, until it returns `false` or an error. This is the
    /// fastest way through a range: nothing is copied or allocated for an entry.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// db.put("fruit", "fig", "ripe")?;
    /// let mut bytes = 0;
    /// db.view(|tx| {
    ///     tx.bucket("fruit").query().walk(|key, value| {
    ///         bytes += key.len() + value.len();
    ///         Ok(true)
    ///     })
    /// })?;
    /// assert_eq!(bytes, 7);
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    #[inline]
    pub fn walk(
        mut self,
        mut visit: impl for<'a> FnMut(&'a [u8], M::Lent<'a>) -> Result<bool>,
    ) -> Result<()> {
        // Settling empties the span under a limit of 0, so `remaining` cannot underflow.
        self.selection.settle()?;
        let (mut remaining, mut outcome) = (self.selection.limit.unwrap_or(u64::MAX), Ok(()));
        let failure = &mut outcome;
        M::walk(&self.selection, &self.bucket, move |key, value| {
            remaining -= 1;
            let wants_more = visit(key, value).unwrap_or_else(|error| {
                *failure = Err(error);
                false
            });
            wants_more && remaining > 0
        })?;
        outcome
    }

    /// Returns a cursor over the selection, which stands on no entry yet.
    pub fn cursor(mut self) -> Cursor<'tx, M> {
        Cursor::new(self.source(), self.selection)
    }
}

impl Query<'_, Writable> {
    /// Deletes the selected entries. Without an offset or a limit it reads nothing, and buffers one
    /// small record however large the range is.
    ///
    /// With either, it reads the keys that they count. If an optimistic transaction does not
    /// [watch](crate::BucketMut::unwatched) that read, it deletes exactly the keys that it saw, and
    /// each counts as a write towards the [`Limits`](crate::Limits).
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// db.update(|tx| {
    ///     let log = tx.bucket("log");
    ///     ["2024-12", "2025-01", "2025-02"].iter().try_for_each(|month| log.put(month, ""))?;
    ///     log.query().to("2025").delete()?;
    ///     assert_eq!(log.query().count()?, 2);
    ///     Ok(())
    /// })?;
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn delete(mut self) -> Result<()> {
        self.bucket.check()?;
        self.selection.settle()?;
        if self.selection.is_window() {
            if self.bucket.tx.tracks_reads && !self.bucket.tracked {
                let mut rows = self.selection.keys(&Source::capture(self.bucket)?)?;
                let next = || rows.step().map(|found| found.then(|| rows.keep_key())).transpose();
                let keys = std::iter::from_fn(next);
                let limit = self.selection.limit.map_or(usize::MAX, |limit| limit as usize);
                // A range would also take the keys that others put into it before the commit.
                return self.bucket.delete_keys(keys.take(limit));
            }
            let (before, from_edge) = (self.selection.span.clone(), self.selection.offset == 0);
            self.selection.narrow(&Source::capture(self.bucket)?)?;
            // What lies between the edge and the first entry was read as empty. Deleting it too
            // lets repeated deletes from one end merge into a single range.
            if let Some(range) = self.selection.span.range().filter(|_| from_edge) {
                return self.bucket.delete_range(match self.selection.direction {
                    Direction::Forward => KeyRange { start: before.start(), ..range },
                    Direction::Backward => KeyRange { end: before.end(), ..range },
                });
            }
        }
        self.selection.span.range().map_or(Ok(()), |range| self.bucket.delete_range(range))
    }
}

impl<'tx, M: Mode> IntoIterator for Query<'tx, M> {
    type Item = Result<(Value<'tx>, M::Value<'tx>)>;
    type IntoIter = Iter<'tx, M>;

    #[inline]
    fn into_iter(mut self) -> Iter<'tx, M> {
        Iter::new(self.rows(), self.selection.limit)
    }
}

impl<M: Mode> fmt::Debug for Query<'_, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Query").field(&self.bucket).field(&self.selection).finish()
    }
}
