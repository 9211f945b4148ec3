//! Live iterators over stable cursors.
//!
//! A write tells no iterator anything: it only counts itself. An iterator that finds the count
//! changed reads its row again, which tells whether it was erased, and takes a new cursor when it
//! next moves. So a write costs the same however many are open.

use kv_core::{Bucket, Cursor, Result, Value};

use crate::{Reason, layout::Scope};

/// Where an iterator stands. As an `i32` it is the intrinsics' `it_stat`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(i32)]
pub enum Status {
    /// On a row.
    Ok = 0,
    /// Where a row was, until it was erased.
    Erased = -1,
    /// Out of bounds, which is both before the first row and after the last.
    End = -2,
}

pub(crate) enum Move<'a> {
    Next,
    Prev,
    /// To the first row at or after this key of the contract's.
    LowerBound(&'a [u8]),
}

pub(crate) struct LiveIterator<'tx> {
    pub(crate) scope: Scope,
    prefix: Vec<u8>,
    /// The row's key in the bucket, and its value as last read.
    row: Option<(Value<'tx>, Value<'tx>)>,
    erased: bool,
    /// It stands on `row`, and has missed no write.
    cursor: Option<Cursor<'tx>>,
    writes_seen: u64,
}

impl<'tx> LiveIterator<'tx> {
    fn new(scope: Scope, prefix: &[u8]) -> Self {
        Self {
            scope,
            prefix: scope.row(prefix),
            row: None,
            erased: false,
            cursor: None,
            writes_seen: 0,
        }
    }

    #[inline]
    pub(crate) fn status(&self) -> Status {
        match (&self.row, self.erased) {
            (None, _) => Status::End,
            (Some(_), false) => Status::Ok,
            (Some(_), true) => Status::Erased,
        }
    }

    /// The contract's key and the value, unless it is at the end.
    pub(crate) fn row(&self) -> Option<(&[u8], &[u8])> {
        self.row.as_ref().map(|(key, value)| (&key[Scope::LEN..], &**value))
    }

    /// Catches up with the `writes` that its scope has had.
    #[inline]
    pub(crate) fn refresh(&mut self, bucket: &Bucket<'tx>, writes: u64) -> Result<()> {
        if self.writes_seen != writes {
            if let Some((key, value)) = &mut self.row {
                self.erased = bucket.get(key)?.map(|now| *value = now).is_none();
            }
            (self.cursor, self.writes_seen) = (None, writes);
        }
        Ok(())
    }

    pub(crate) fn move_to_end(&mut self) {
        (self.row, self.cursor) = (None, None);
    }

    #[inline]
    pub(crate) fn make(&mut self, step: Move<'_>, bucket: &Bucket<'tx>) -> Result<Status> {
        let in_place = self.cursor.is_some();
        let cursor =
            self.cursor.get_or_insert_with(|| bucket.query().prefix(&self.prefix).cursor());
        self.row = match (step, &self.row) {
            (Move::LowerBound(key), _) => cursor.seek(self.scope.row(key)),
            (Move::Next, None) => cursor.first(),
            (Move::Prev, None) => cursor.last(),
            (Move::Next, Some(_)) if in_place => cursor.next(),
            (Move::Prev, Some(_)) if in_place => cursor.prev(),
            (Move::Next, Some((key, _))) => cursor.seek_after(key),
            (Move::Prev, Some((key, _))) => cursor.seek_before(key),
        }?;
        self.erased = false;
        Ok(self.status())
    }
}

/// One action's iterators. A handle is its place plus one.
#[derive(Default)]
pub(crate) struct Iterators<'tx> {
    places: Vec<Option<LiveIterator<'tx>>>,
    /// The most recently destroyed is last, and is reused first.
    destroyed: Vec<u32>,
    open: [u32; 2],
}

impl<'tx> Iterators<'tx> {
    pub(crate) fn create(
        &mut self,
        scope: Scope,
        prefix: &[u8],
        limit: u32,
    ) -> Result<u32, Reason> {
        if self.open[scope.db] >= limit {
            return Err(Reason::TooManyIterators(limit));
        }
        self.open[scope.db] += 1;
        let handle = self.destroyed.pop().unwrap_or_else(|| {
            self.places.push(None);
            self.places.len() as u32
        });
        self.places[handle as usize - 1] = Some(LiveIterator::new(scope, prefix));
        Ok(handle)
    }

    pub(crate) fn destroy(&mut self, handle: u32) -> Result<(), Reason> {
        let db = self.get(handle)?.scope.db;
        self.open[db] -= 1;
        self.places[handle as usize - 1] = None;
        self.destroyed.push(handle);
        Ok(())
    }

    #[inline]
    pub(crate) fn get(&mut self, handle: u32) -> Result<&mut LiveIterator<'tx>, Reason> {
        let place = self.places.get_mut((handle as usize).wrapping_sub(1));
        place.and_then(Option::as_mut).ok_or(Reason::UnknownIterator(handle))
    }
}
