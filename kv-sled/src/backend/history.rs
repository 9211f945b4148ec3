//! The values that commits replaced, for as long as a snapshot may need them.
//!
//! A commit records what it replaces here before it touches sled, and a reader asks sled before it
//! asks here. So any change that a reader saw in sled, it finds here too, with one exception: a key
//! that was added and deleted again is forgotten. A reader that may have seen one asks sled again.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    mem,
    ops::Bound::{self, Unbounded},
    sync::atomic::{AtomicU64, Ordering::SeqCst},
};

use kv_core::engine::Direction;
use parking_lot::{Mutex, RwLock, RwLockReadGuard};
use sled::IVec;

use super::journal::Replaced;

/// The most notes that are moved while readers and the writer wait.
const MERGE_STEP: usize = 256;

/// The number of a commit, counted from the opening of the database.
pub(super) type Version = u64;

/// The keys that changed between one version and that of the next layer.
type Layer = BTreeMap<IVec, Note>;

/// How a key changed within a layer.
pub(super) struct Note {
    pub(super) before: Option<IVec>,
    pub(super) exists_after: bool,
}

pub(super) struct History {
    /// The latest commit that began to write. A snapshot of it needs no lock to read.
    newest: AtomicU64,
    /// How many keys have been forgotten. It changes only under the write lock of `layers`.
    forgotten: AtomicU64,
    readers: Mutex<Readers>,
    /// One for the published version, and one for each older version that has a snapshot.
    layers: RwLock<BTreeMap<Version, Layer>>,
}

#[derive(Default)]
struct Readers {
    published: Version,
    /// How many snapshots there are of each version.
    live: BTreeMap<Version, usize>,
}

/// The changes since one version. While this is held, none is recorded or forgotten.
pub(super) struct Changes<'a> {
    layers: RwLockReadGuard<'a, BTreeMap<Version, Layer>>,
    since: Version,
}

impl Changes<'_> {
    /// Returns what a key held, if it has changed.
    pub(super) fn get(&self, key: &[u8]) -> Option<Option<IVec>> {
        let note = self.layers.range(self.since..).find_map(|(_, layer)| layer.get(key));
        note.map(|note| note.before.clone())
    }

    /// Returns the first changed key from `from` on, provided that it is `wanted`.
    pub(super) fn next(
        &self,
        from: Bound<&IVec>,
        direction: Direction,
        wanted: impl FnOnce(&IVec) -> bool,
    ) -> Option<Replaced> {
        let layers = self.layers.range(self.since..).map(|(_, layer)| layer);
        // Of equal keys `min_by` takes the first, which is in the oldest layer.
        let (key, note) = match direction {
            Direction::Forward => layers
                .filter_map(|layer| layer.range::<IVec, _>((from, Unbounded)).next())
                .min_by(|a, b| a.0.cmp(b.0)),
            Direction::Backward => layers
                .filter_map(|layer| layer.range::<IVec, _>((Unbounded, from)).next_back())
                .min_by(|a, b| b.0.cmp(a.0)),
        }?;
        wanted(key).then(|| (key.clone(), note.before.clone()))
    }
}

impl History {
    pub(super) fn new() -> Self {
        Self {
            newest: AtomicU64::new(0),
            forgotten: AtomicU64::new(0),
            readers: Mutex::default(),
            layers: RwLock::new([(0, Layer::new())].into()),
        }
    }

    /// Registers a snapshot of the published version.
    pub(super) fn acquire(&self) -> Version {
        let mut readers = self.readers.lock();
        let version = readers.published;
        *readers.live.entry(version).or_default() += 1;
        version
    }

    pub(super) fn release(&self, version: Version) {
        let mut readers = self.readers.lock();
        let Entry::Occupied(mut count) = readers.live.entry(version) else { return };
        *count.get_mut() -= 1;
        if *count.get() == 0 {
            count.remove();
            if version < readers.published {
                drop(readers);
                self.retire(version);
            }
        }
    }

    #[inline]
    pub(super) fn changed_since(&self, version: Version) -> bool {
        self.newest.load(SeqCst) > version
    }

    /// Returns a count to take before reading sled. If it has changed by the time that the reader
    /// holds the [`Changes`], a key from sled may be one that the snapshot must not show.
    #[inline]
    pub(super) fn forgotten(&self) -> u64 {
        self.forgotten.load(SeqCst)
    }

    pub(super) fn since(&self, version: Version) -> Changes<'_> {
        Changes { layers: self.layers.read(), since: version }
    }

    /// Notes what the next commit is about to change. Of two notes on a key, the first gives what
    /// it held.
    pub(super) fn record(&self, notes: impl IntoIterator<Item = (IVec, Note)>) {
        let mut layers = self.layers.write();
        let mut published = layers.last_entry().expect("the published version has a layer");
        self.newest.store(published.key() + 1, SeqCst);
        for (key, note) in notes {
            let exists_after = note.exists_after;
            published.get_mut().entry(key).or_insert(note).exists_after = exists_after;
        }
    }

    /// Shows the next commit to new snapshots.
    pub(super) fn publish(&self) {
        let previous = self.readers.lock().published;
        self.layers.write().insert(previous + 1, Layer::new());
        let mut readers = self.readers.lock();
        readers.published = previous + 1;
        if !readers.live.contains_key(&previous) {
            drop(readers);
            self.retire(previous);
        }
    }

    /// Merges the layer of a version that can have no more snapshots into the layer before it.
    ///
    /// No reader starts at this layer, so a note may move either way between the two without
    /// changing any answer. That allows short steps, and moving the smaller layer.
    fn retire(&self, version: Version) {
        loop {
            let mut layers = self.layers.write();
            let mut from_newer = layers.range_mut(..=version).rev().map(|(_, layer)| layer);
            if let (Some(newer), Some(older)) = (from_newer.next(), from_newer.next()) {
                for _ in 0..MERGE_STEP.min(older.len()).min(newer.len()) {
                    self.move_note(older, newer);
                }
                if older.is_empty() {
                    mem::swap(older, newer);
                } else if !newer.is_empty() {
                    continue;
                }
            }
            let retired = layers.remove(&version);
            drop(layers);
            return drop(retired);
        }
    }

    /// Moves one note of the smaller layer to the larger.
    fn move_note(&self, older: &mut Layer, newer: &mut Layer) {
        let to_older = newer.len() <= older.len();
        let (from, to) = if to_older { (newer, older) } else { (older, newer) };
        let Some((key, moved)) = from.pop_last() else { return };
        match to.entry(key) {
            Entry::Vacant(place) => drop(place.insert(moved)),
            Entry::Occupied(mut place) => {
                let note = place.get_mut();
                if to_older {
                    note.exists_after = moved.exists_after;
                } else {
                    note.before = moved.before;
                }
                if note.before.is_none() && !note.exists_after {
                    place.remove();
                    self.forgotten.fetch_add(1, SeqCst);
                }
            }
        }
    }

    #[cfg(test)]
    pub(super) fn notes(&self) -> usize {
        self.layers.read().values().map(Layer::len).sum()
    }
}
