//! What a transaction has done to one bucket, and how to go back to each savepoint.

use super::Writes;
use crate::{
    engine::{KeyRange, Overlay, Write},
    keyspace::{Base, Edit, Shape},
};

/// A bucket's state when it was first changed after a savepoint.
struct Mark<'a> {
    savepoint: u64,
    shape: Shape<'a>,
    writes: Saved<'a>,
}

enum Saved<'a> {
    /// Writes have only been appended since, to this many recent ones.
    Length(usize),
    Ordered(Overlay<'a>),
}

pub(super) struct Pending<'a> {
    pub(super) shape: Shape<'a>,
    writes: Writes<'a>,
    /// Oldest first.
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

    /// Call it before each change, with the innermost savepoint.
    #[inline]
    pub(super) fn mark(&mut self, savepoint: u64) {
        if self.marks.last().is_none_or(|mark| mark.savepoint < savepoint) {
            let writes = Saved::Length(self.writes.recent_len());
            self.marks.push(Mark { savepoint, shape: self.shape, writes });
        }
    }

    /// Returns the writes for a change that is no append, after which a length would not say what
    /// they were at a mark.
    fn rearrange(&mut self) -> &mut Writes<'a> {
        let mut ordered = 0;
        for mark in &mut self.marks {
            if let Saved::Length(len) = mark.writes {
                mark.writes = Saved::Ordered(self.writes.order_first(len - ordered).clone());
                ordered = len;
            }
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

    /// Swaps in other content. The marks stay, as they belong to the name.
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

    pub(super) fn overlay(&mut self) -> Option<Overlay<'a>> {
        (!self.writes.is_empty()).then(|| self.rearrange().order().clone())
    }

    /// Removes the marks of `savepoint` and later ones, and returns the oldest.
    fn take_marks(&mut self, savepoint: u64) -> Option<Mark<'a>> {
        let kept = self.marks.partition_point(|mark| mark.savepoint < savepoint);
        self.marks.drain(kept..).next()
    }

    pub(super) fn roll_back(&mut self, savepoint: u64) {
        let Some(mark) = self.take_marks(savepoint) else { return };
        self.shape = mark.shape;
        match mark.writes {
            Saved::Ordered(overlay) => self.writes = overlay.into(),
            Saved::Length(len) => {
                // The rest might need hashing again after every rollback, and is ordered only once.
                if self.writes.truncate(len) {
                    self.rearrange().order();
                }
            }
        }
    }

    /// Hands the changes since `savepoint` to the one around it, if there is one.
    pub(super) fn release(&mut self, savepoint: u64, outer: Option<u64>) {
        if let (Some(mark), Some(outer)) = (self.take_marks(savepoint), outer)
            && self.marks.last().is_none_or(|last| last.savepoint < outer)
        {
            self.marks.push(Mark { savepoint: outer, ..mark });
        }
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
