//! The values that commits replaced, for as long as a snapshot may need them.
//!
//! A commit records what it replaces here before it touches sled, and a reader asks sled before it
//! asks here. So any change that a reader saw in sled, it finds here too.

use std::{
    collections::{BTreeMap, VecDeque, btree_map::Entry},
    mem,
    ops::Bound::{self, Excluded, Included, Unbounded},
    sync::atomic::{AtomicU64, Ordering::SeqCst},
};

use kv_core::engine::Direction;
use parking_lot::{Mutex, RwLock};
use sled::IVec;

use super::journal::Replaced;

/// The number of a commit, counted from the opening of the database.
pub(super) type Version = u64;

#[derive(Default)]
pub(super) struct History {
    /// The latest commit that began to write. A snapshot of it needs no lock to read.
    newest: AtomicU64,
    readers: Mutex<Readers>,
    undo: RwLock<Undo>,
}

#[derive(Default)]
struct Readers {
    published: Version,
    /// How many snapshots there are of each version.
    live: BTreeMap<Version, usize>,
}

#[derive(Default)]
struct Undo {
    /// What a key held before a commit.
    before: BTreeMap<(IVec, Version), Option<IVec>>,
    /// The keys of published commits, oldest first, in groups that are quick to remove.
    expiry: VecDeque<(Version, Vec<IVec>)>,
}

/// What a snapshot is to make of a key.
pub(super) enum Seen {
    /// What sled said.
    Unchanged,
    /// This, whatever sled said.
    Was(Option<IVec>),
}

impl Seen {
    #[inline]
    pub(super) fn or(self, stored: Option<IVec>) -> Option<IVec> {
        match self {
            Self::Unchanged => stored,
            Self::Was(before) => before,
        }
    }
}

impl Undo {
    fn seen(&self, key: IVec, version: Version) -> Seen {
        let from = (key, version + 1);
        match self.before.range(&from..).next() {
            Some(((key, _), before)) if *key == from.0 => Seen::Was(before.clone()),
            _ => Seen::Unchanged,
        }
    }
}

impl History {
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
                self.prune();
            }
        }
    }

    #[inline]
    pub(super) fn changed_since(&self, version: Version) -> bool {
        self.newest.load(SeqCst) > version
    }

    #[inline]
    pub(super) fn seen(&self, key: &[u8], version: Version) -> Seen {
        if !self.changed_since(version) {
            return Seen::Unchanged;
        }
        self.undo.read().seen(key.into(), version)
    }

    /// Returns the first recorded key from `from` on, provided that it is `wanted`.
    pub(super) fn next_key(
        &self,
        from: Bound<&IVec>,
        direction: Direction,
        version: Version,
        wanted: impl FnOnce(&IVec) -> bool,
    ) -> Option<(IVec, Seen)> {
        let (near, far) = match direction {
            Direction::Forward => (Version::MIN, Version::MAX),
            Direction::Backward => (Version::MAX, Version::MIN),
        };
        let from = match from {
            Included(key) => Included((key.clone(), near)),
            Excluded(key) => Excluded((key.clone(), far)),
            Unbounded => Unbounded,
        };
        let undo = self.undo.read();
        let ((key, _), _) = match direction {
            Direction::Forward => undo.before.range((from, Unbounded)).next(),
            Direction::Backward => undo.before.range((Unbounded, from)).next_back(),
        }?;
        wanted(key).then(|| (key.clone(), undo.seen(key.clone(), version)))
    }

    /// The version of the next commit.
    pub(super) fn next_version(&self) -> Version {
        self.readers.lock().published + 1
    }

    /// Notes what a commit is about to replace. Of two notes on one key, the first stands.
    pub(super) fn record(&self, version: Version, replaced: impl IntoIterator<Item = Replaced>) {
        let mut undo = self.undo.write();
        self.newest.store(version, SeqCst);
        for (key, before) in replaced {
            undo.before.entry((key, version)).or_insert(before);
        }
    }

    /// Shows a commit to new snapshots. `groups` are the keys that it recorded.
    pub(super) fn publish(&self, version: Version, groups: Vec<Vec<IVec>>) {
        let youngest_reader = {
            let mut readers = self.readers.lock();
            readers.published = version;
            readers.live.last_key_value().map(|(version, _)| *version)
        };
        if let Some(youngest_reader) = youngest_reader {
            for keys in groups {
                self.retain(version, keys, youngest_reader);
            }
        }
        self.prune();
    }

    /// Keeps a commit's notes for older snapshots, but for those that an earlier note hides from
    /// all of them. A key that is written over and over thus costs a long reader one note.
    fn retain(&self, version: Version, mut keys: Vec<IVec>, youngest_reader: Version) {
        let mut undo = self.undo.write();
        if youngest_reader + 1 < version {
            keys.retain(|key| {
                let (from, own) = ((key.clone(), youngest_reader + 1), (key.clone(), version));
                let hidden = undo.before.range(&from..&own).next().is_some();
                if hidden {
                    undo.before.remove(&own);
                }
                !hidden
            });
            keys.shrink_to_fit();
        }
        if !keys.is_empty() {
            undo.expiry.push_back((version, keys));
        }
    }

    /// Forgets what no snapshot, present or future, can see.
    fn prune(&self) {
        let horizon = {
            let readers = self.readers.lock();
            readers.live.first_key_value().map_or(readers.published, |(version, _)| *version)
        };
        loop {
            let mut undo = self.undo.write();
            if !self.changed_since(horizon) {
                let everything = mem::take(&mut *undo);
                drop(undo);
                return drop(everything);
            }
            if undo.expiry.front().is_none_or(|(version, _)| *version > horizon) {
                return;
            }
            let Some((version, keys)) = undo.expiry.pop_front() else { return };
            for key in keys {
                undo.before.remove(&(key, version));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn replace(history: &History, key: &str, before: &str) {
        let version = history.next_version();
        history.record(version, [(key.into(), Some(before.into()))]);
        history.publish(version, vec![vec![key.into()]]);
    }

    fn notes(history: &History) -> usize {
        history.undo.read().before.len()
    }

    #[test]
    fn a_hot_key_costs_a_long_reader_one_note() {
        let history = History::default();
        let reader = history.acquire();
        for round in 0..100 {
            replace(&history, "hot", &round.to_string());
        }
        assert_eq!(history.seen(b"hot", reader).or(None), Some("0".into()));
        assert_eq!((notes(&history), history.undo.read().expiry.len()), (1, 1));
        history.release(reader);
        assert_eq!(notes(&history), 0);
    }

    #[test]
    fn overlapping_readers_leave_no_backlog() {
        let history = History::default();
        let mut older = history.acquire();
        for round in 0..100 {
            let younger = history.acquire();
            replace(&history, &round.to_string(), "old");
            history.release(mem::replace(&mut older, younger));
            assert_eq!(notes(&history), 1);
        }
    }
}
