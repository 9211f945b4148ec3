//! A transaction's writes, held in an arena until it commits.
//!
//! Buckets are known here by their slot, the number that a transaction gives to each name that it
//! uses. Ids are bound only at commit.

#[cfg(feature = "async")]
mod frozen;
mod ordered;
mod pending;
mod savepoints;
mod writes;

use std::cell::RefCell;

use bumpalo::Bump;
pub(crate) use ordered::{DataId, Hidden, Ordered};
use pending::Pending;
use savepoints::Savepoints;
pub(crate) use writes::Writes;

use crate::{
    base::{ENTRY_OVERHEAD, INFINITY, Limits, Result, is_infinite},
    engine::{KeyRange, Write},
    keyspace::{Base, Edit, Shape},
};

/// How much a transaction has buffered.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub(crate) bytes: u64,
    pub(crate) writes: u64,
}

impl Usage {
    /// Returns the usage after one more write of `bytes`, unless that passes a limit.
    #[inline]
    pub(crate) fn plus(self, bytes: usize, limits: &Limits) -> Result<Self> {
        let bytes = self.bytes + (bytes + ENTRY_OVERHEAD) as u64;
        let writes = self.writes + 1;
        Limits::check("the transaction", bytes, limits.transaction_bytes)?;
        Limits::check("the transaction's number of writes", writes, limits.transaction_writes)?;
        Ok(Self { bytes, writes })
    }
}

#[derive(Default)]
struct State<'a> {
    /// By slot. Slots past the end are untouched.
    buckets: Vec<Pending<'a>>,
    savepoints: Savepoints,
    usage: Usage,
    sealed: Vec<Edit<'a>>,
    #[cfg(feature = "async")]
    frozen: frozen::Frozen<'a>,
}

impl<'a> State<'a> {
    #[inline]
    fn bucket(&mut self, slot: usize) -> &mut Pending<'a> {
        while self.buckets.len() <= slot {
            self.buckets.push(Pending::untouched(self.buckets.len()));
        }
        &mut self.buckets[slot]
    }

    /// Returns a bucket that is about to change.
    #[inline]
    fn change(&mut self, slot: usize) -> &mut Pending<'a> {
        if let Some(innermost) = self.savepoints.innermost()
            && !self.bucket(slot).is_marked(innermost)
        {
            self.buckets[slot].mark(innermost, &self.savepoints);
            self.savepoints.note_mark(slot);
        }
        self.bucket(slot)
    }

    #[inline]
    fn charge(&mut self, bytes: usize, limits: &Limits) -> Result<()> {
        self.usage = self.usage.plus(bytes, limits)?;
        Ok(())
    }
}

type SharedState<'a> = RefCell<State<'a>>;

self_cell::self_cell!(
    struct Arena {
        owner: Bump,
        #[not_covariant]
        dependent: SharedState,
    }
);

/// The last commit's arena, kept for the next transaction: faulting in fresh pages costs more than
/// filling them.
#[derive(Default)]
pub(crate) struct SpareArena(parking_lot::Mutex<Option<Bump>>);

const MAX_SPARE_BYTES: usize = 16 << 20;

/// Takes writes through `&self`, and lends them for as long as it lives.
pub(crate) struct Buffer(Arena);

impl Buffer {
    pub(crate) fn new(spare: &SpareArena) -> Self {
        Self(Arena::new(spare.0.lock().take().unwrap_or_default(), |_| RefCell::default()))
    }

    /// Ends the buffer, and leaves its memory for the next one.
    pub(crate) fn recycle(self, spare: &SpareArena) {
        let mut arena = self.0.into_owner();
        arena.reset();
        if arena.allocated_bytes() <= MAX_SPARE_BYTES {
            drop(spare.0.lock().replace(arena));
        }
    }

    #[inline]
    pub(crate) fn write(&self, slot: usize, write: Write<'_>, limits: &Limits) -> Result<()> {
        self.0.with_dependent(|arena, state| {
            let mut state = state.borrow_mut();
            state.charge(write.key.len() + write.value.map_or(0, <[u8]>::len), limits)?;
            let value = write.value.map(|value| &*arena.alloc_slice_copy(value));
            state.change(slot).push(Write { key: arena.alloc_slice_copy(write.key), value });
            Ok(())
        })
    }

    pub(crate) fn delete_range(
        &self,
        slot: usize,
        range: KeyRange<'_>,
        limits: &Limits,
    ) -> Result<()> {
        self.0.with_dependent(|arena, state| {
            let mut state = state.borrow_mut();
            let end = Some(range.end).filter(|end| !is_infinite(end));
            state.charge(range.start.len() + end.map_or(0, <[u8]>::len), limits)?;
            let start = arena.alloc_slice_copy(range.start);
            let end = end.map_or(INFINITY, |end| arena.alloc_slice_copy(end));
            state.change(slot).delete_range(KeyRange { start, end });
            Ok(())
        })
    }

    /// Makes the bucket exist, and sets its metadata if some is given.
    pub(crate) fn create(
        &self,
        slot: usize,
        metadata: Option<&[u8]>,
        limits: &Limits,
    ) -> Result<()> {
        self.0.with_dependent(|arena, state| {
            let mut state = state.borrow_mut();
            state.charge(metadata.map_or(0, <[u8]>::len), limits)?;
            let shape = &mut state.change(slot).shape;
            shape.created = true;
            shape.metadata = metadata.map(|new| &*arena.alloc_slice_copy(new)).or(shape.metadata);
            Ok(())
        })
    }

    /// Forgets the bucket's writes and puts `base` under its name.
    pub(crate) fn replace(&self, slot: usize, base: Base, limits: &Limits) -> Result<()> {
        self.0.with_dependent(|_, state| {
            let mut state = state.borrow_mut();
            state.charge(0, limits)?;
            state.change(slot).replace(Shape::over(base), Writes::default());
            Ok(())
        })
    }

    pub(crate) fn rename(&self, from: usize, to: usize, limits: &Limits) -> Result<()> {
        self.0.with_dependent(|_, state| {
            let mut state = state.borrow_mut();
            state.charge(0, limits)?;
            let (shape, writes) =
                state.change(from).replace(Shape::over(Base::Nothing), Writes::default());
            state.change(to).replace(shape, writes);
            Ok(())
        })
    }

    /// Returns the buffered value or delete of a key, or else where to look for it.
    #[inline]
    pub(crate) fn get(&self, slot: usize, key: &[u8]) -> Result<Option<&[u8]>, Base> {
        self.0.with_dependent(|_, state| match state.borrow_mut().buckets.get_mut(slot) {
            Some(bucket) => bucket.get(key),
            None => Err(Base::Stored(slot)),
        })
    }

    pub(crate) fn shape(&self, slot: usize) -> Shape<'_> {
        self.0.with_dependent(|_, state| {
            let shape = state.borrow().buckets.get(slot).map(|bucket| bucket.shape);
            shape.unwrap_or(Shape::over(Base::Stored(slot)))
        })
    }

    /// Returns the bucket's writes as they are now, unless it has none.
    pub(crate) fn ordered(&self, slot: usize) -> Option<Ordered<'_>> {
        self.0.with_dependent(|_, state| state.borrow_mut().buckets.get_mut(slot)?.ordered())
    }

    /// Runs `write` with the limits to pass on, and leaves what it buffers out of the usage.
    pub(crate) fn uncharged(&self, write: impl FnOnce(&Limits) -> Result<()>) -> Result<()> {
        let usage = self.usage();
        let outcome = write(&Limits::MAX);
        self.0.with_dependent(|_, state| state.borrow_mut().usage = usage);
        outcome
    }

    pub(crate) fn usage(&self) -> Usage {
        self.0.with_dependent(|_, state| state.borrow().usage)
    }

    pub(crate) fn savepoint(&self) -> u64 {
        self.0.with_dependent(|_, state| state.borrow_mut().savepoints.begin())
    }

    /// Ends a savepoint and all later ones. Returns `false` if it had ended already.
    pub(crate) fn end_savepoint(&self, savepoint: u64, roll_back: bool) -> bool {
        self.0.with_dependent(|_, state| {
            let State { savepoints, buckets, .. } = &mut *state.borrow_mut();
            let Some(slots) = savepoints.end(savepoint, roll_back) else { return false };
            for slot in slots {
                if roll_back {
                    buckets[slot].roll_back(savepoint);
                } else {
                    buckets[slot].forget_marks();
                }
            }
            true
        })
    }

    /// Returns a sorted copy of the edits so far.
    pub(crate) fn edits(&self) -> Vec<Edit<'_>> {
        self.0.with_dependent(|_, state| {
            state
                .borrow()
                .buckets
                .iter()
                .zip(0..)
                .filter_map(|(it, slot)| it.to_edit(slot))
                .collect()
        })
    }

    /// Sorts the edits in place, the first time, and lends them. The buffer takes no more writes.
    pub(crate) fn seal(&mut self) -> &[Edit<'_>] {
        self.0.with_dependent_mut(|_, state| {
            let state = state.get_mut();
            if !state.buckets.is_empty() {
                let buckets = state.buckets.drain(..).zip(0..);
                state.sealed = buckets.filter_map(|(it, slot)| it.into_edit(slot)).collect();
            }
            state.sealed.as_slice()
        })
    }
}
