//! What a transaction has done to one bucket, and how to go back to each savepoint.

use super::{Ordered, Savepoints, Writes};
use crate::{
    engine::{KeyRange, Write},
    keyspace::{Base, Edit, Shape},
};

/// A bucket's state just before a change. A savepoint rolls back to the oldest mark made since it
/// began.
struct Mark<'a> {
    /// The innermost savepoint at that time. It may since have been released.
    savepoint: u64,
    shape: Shape<'a>,
    writes: Saved<'a>,
}

enum Saved<'a> {
    /// How many recent writes there were. Writes have only been appended since.
    Length(usize),
    Ordered(Ordered<'a>),
}

pub(super) struct Pending<'a> {
    pub(super) shape: Shape<'a>,
    writes: Writes<'a>,
    /// Oldest first. Those that hold a length come last.
    marks: Vec<Mark<'a>>,
}

impl<'a> Pending<'a> {
    pub(super) fn untouched(slot: usize) -> Self {
        Self {
            shape: Shape::over(Base::Stored(slot)),
            writes: Writes::default(),
            marks: Vec::new(),
        }
    }

    /// Whether the bucket has been marked since `savepoint` began.
    #[inline]
    pub(super) fn is_marked(&self, savepoint: u64) -> bool {
        self.marks.last().is_some_and(|mark| mark.savepoint >= savepoint)
    }

    /// Saves the bucket's state for the innermost savepoint, before its first change under it.
    pub(super) fn mark(&mut self, innermost: u64, savepoints: &Savepoints) {
        // A release leaves its marks behind. Of two with no open savepoint between them, the later
        // is of no use, and would keep an old tree in memory.
        while let [.., earlier, later] = &self.marks[..]
            && savepoints.depth_at(earlier.savepoint) == savepoints.depth_at(later.savepoint)
        {
            self.marks.pop();
        }
        let writes = Saved::Length(self.writes.recent_len());
        self.marks.push(Mark { savepoint: innermost, shape: self.shape, writes });
    }

    /// Returns the writes, for a change other than an append. A length cannot undo such a change,
    /// so each mark that holds one is first given the writes that it stands for.
    fn rearrange(&mut self) -> &mut Writes<'a> {
        let first = self.marks.partition_point(|mark| matches!(mark.writes, Saved::Ordered(_)));
        if first < self.marks.len() {
            let (recent, mut ordered) = (self.writes.take_recent(), 0);
            for mark in &mut self.marks[first..] {
                if let Saved::Length(len) = mark.writes {
                    recent[ordered..len].iter().for_each(|write| self.writes.push(*write));
                    mark.writes = Saved::Ordered(self.writes.order().clone());
                    ordered = len;
                }
            }
            recent[ordered..].iter().for_each(|write| self.writes.push(*write));
        }
        &mut self.writes
    }

    #[inline]
    pub(super) fn push(&mut self, write: Write<'a>) {
        self.shape.created |= write.value.is_some();
        self.writes.push(write);
    }

    pub(super) fn delete_range(&mut self, range: KeyRange<'a>) {
        self.rearrange().delete_range(range);
    }

    /// Swaps in another shape and other writes, and returns the old ones. The marks stay, as a
    /// rollback restores what was under this name.
    pub(super) fn replace(
        &mut self,
        shape: Shape<'a>,
        writes: Writes<'a>,
    ) -> (Shape<'a>, Writes<'a>) {
        let writes = std::mem::replace(self.rearrange(), writes);
        (std::mem::replace(&mut self.shape, shape), writes)
    }

    /// Returns the buffered value or delete of a key, or else where to look for it.
    #[inline]
    pub(super) fn get(&mut self, key: &[u8]) -> Result<Option<&'a [u8]>, Base> {
        self.writes.get(key).ok_or(self.shape.base)
    }

    pub(super) fn ordered(&mut self) -> Option<Ordered<'a>> {
        (!self.writes.is_empty()).then(|| self.rearrange().order().clone())
    }

    /// Goes back to the state at `savepoint`, and removes the marks made since.
    pub(super) fn roll_back(&mut self, savepoint: u64) {
        let kept = self.marks.partition_point(|mark| mark.savepoint < savepoint);
        let Some(mark) = self.marks.drain(kept..).next() else { return };
        self.shape = mark.shape;
        match mark.writes {
            Saved::Ordered(ordered) => self.writes = ordered.into(),
            Saved::Length(len) => {
                // Writes that lose their index could be hashed again after every rollback. Ordering
                // them is paid for only once.
                if self.writes.truncate(len) {
                    self.rearrange().order();
                }
            }
        }
    }

    /// Removes every mark, once no savepoint is open.
    pub(super) fn forget_marks(&mut self) {
        self.marks.clear();
    }

    pub(super) fn to_edit(&self, slot: usize) -> Option<Edit<'a>> {
        Self { shape: self.shape, writes: self.writes.clone(), marks: Vec::new() }.into_edit(slot)
    }

    pub(super) fn into_edit(self, slot: usize) -> Option<Edit<'a>> {
        let untouched = self.shape == Shape::over(Base::Stored(slot)) && self.writes.is_empty();
        let (deleted_ranges, writes) = self.writes.into_sorted();
        (!untouched).then_some(Edit { slot, shape: self.shape, deleted_ranges, writes })
    }
}
