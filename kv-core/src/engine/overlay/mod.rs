//! Writes held in memory, and reads that show them on top of stored keys.
//!
//! A transaction's buffer and the public [`Overlay`] share one [`Tree`] and one [`Merge`]. They
//! differ only in who owns the bytes.

mod merge;
mod ranges;
mod tree;
mod undeleted;

use std::{fmt, sync::Arc};

pub(crate) use self::{
    merge::Merge,
    ranges::Ranges,
    tree::Tree,
    undeleted::{Below, EmptyScan},
};
use crate::{
    base::{Direction, KeyRange, Result, Value},
    engine::{Batch, Scan, ScanHints, Snapshot, Write},
};

/// Batches held in memory, to be read on top of a [`Snapshot`] that does not have them yet.
///
/// It owns its bytes and can be shared between threads. A clone costs O(1), and neither it nor the
/// original sees the other's later changes.
///
/// ```
/// use kv_core::engine::{Batch, Direction, KeyRange, Overlay, ScanHints, Write};
/// # use kv_core::{Durability, Memory, engine::{Backend, OpenOptions}};
/// # let engine = Memory.open(&OpenOptions::default())?;
///
/// let put = |key| Write { key, value: Some(b"ripe") };
/// engine.commit(&Batch::new(&[], &[put(b"fig"), put(b"plum")]), Durability::Relaxed)?;
/// let snapshot = engine.snapshot()?;
///
/// let mut overlay = Overlay::default();
/// overlay.apply(&Batch::new(&[], &[Write { key: b"fig", value: None }, put(b"kiwi")]));
/// assert_eq!(overlay.get(&*snapshot, b"fig")?, None);
///
/// let all = KeyRange { start: b"a", end: b"z" };
/// let mut scan = overlay.scan(&*snapshot, all, Direction::Forward, ScanHints::default())?;
/// assert!(scan.step()? && scan.key() == b"kiwi");
/// assert!(scan.step()? && scan.key() == b"plum");
///
/// overlay.with_batch(|batch| engine.commit(batch, Durability::Sync))?;
/// assert!(engine.snapshot()?.get(b"kiwi")?.is_some());
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Overlay(Tree<Arc<[u8]>>);

impl Overlay {
    /// Whether it holds no put, delete or range delete.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Copies a batch in, on top of the earlier ones.
    pub fn apply(&mut self, batch: &Batch<'_>) {
        for range in batch.deleted_ranges {
            self.0.delete_range(range.start.into(), range.end.into());
        }
        for write in batch.writes {
            self.0.insert(write.key.into(), write.value.map(Arc::from));
        }
    }

    /// Returns the value under `key`. It asks `below` only if no batch has touched the key.
    ///
    /// # Errors
    /// Those of [`Snapshot::get`].
    pub fn get<'a>(&'a self, below: &'a dyn Snapshot, key: &[u8]) -> Result<Option<Value<'a>>> {
        match self.0.get(key) {
            Some(value) => Ok(value.map(|value| Value::borrowed(value))),
            None => below.get(key),
        }
    }

    /// Starts a scan of `below` with the batches so far on top. Later ones do not show in it.
    ///
    /// The scan jumps over deleted ranges, and steps over each stored key that was deleted singly.
    /// An empty overlay returns the snapshot's own scan.
    ///
    /// # Errors
    /// Those of [`Snapshot::scan`], here or from a step.
    pub fn scan<'a>(
        &self,
        below: &'a dyn Snapshot,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'a> + 'a>> {
        if self.is_empty() {
            return below.scan(range, direction, hints);
        }
        Ok(Box::new(Merge::new(self.0.clone(), (below, hints), range, direction)))
    }

    /// Lends one sorted batch that has the effect of all that were applied.
    pub fn with_batch<T>(&self, body: impl FnOnce(&Batch<'_>) -> T) -> T {
        let ranges = self.0.deleted_ranges().map(|(start, end)| KeyRange { start, end });
        let writes =
            self.0.writes().map(|(key, value)| Write { key, value: value.map(|it| &**it) });
        body(&Batch::new(&ranges.collect::<Vec<_>>(), &writes.collect::<Vec<_>>()))
    }
}

impl fmt::Debug for Overlay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Overlay").finish_non_exhaustive()
    }
}

impl<'a> Below<'a> for (&'a dyn Snapshot, ScanHints) {
    fn open(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
    ) -> Result<(Box<dyn Scan<'a> + 'a>, usize)> {
        Ok((self.0.scan(range, direction, self.1)?, 0))
    }
}
