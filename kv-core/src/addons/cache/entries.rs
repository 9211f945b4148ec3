//! The cached values, and which snapshots each may serve.

use hashlink::LinkedHashMap;

use crate::{base::Value, engine::Batch};

/// About what an entry's node, table slot and allocations take.
const OVERHEAD: usize = 128;

/// What is known about the state that a snapshot shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stamp {
    /// It shows at least this many of the handle's own commits, and there are no others. Commits
    /// evict what they write, so an entry has held from its stamp until now.
    Since(u64),
    /// It shows the same data as every snapshot of this version.
    Version(u64),
    /// Nothing, so it shares no entry.
    Unique(u64),
}

impl Stamp {
    fn serves(self, reader: Self) -> bool {
        match (self, reader) {
            (Self::Since(entry), Self::Since(reader)) => entry <= reader,
            _ => self == reader,
        }
    }
}

struct Entry {
    value: Option<Value<'static>>,
    stamp: Stamp,
    cost: usize,
}

pub(super) struct Entries {
    /// The least recently used comes first.
    map: LinkedHashMap<Box<[u8]>, Entry>,
    capacity: usize,
    used: usize,
    commits: u64,
    committing: bool,
    unique_stamps: u64,
}

impl Entries {
    pub(super) fn new(capacity: usize) -> Self {
        let map = LinkedHashMap::new();
        Self { map, capacity, used: 0, commits: 0, committing: false, unique_stamps: 0 }
    }

    pub(super) fn now(&self) -> Stamp {
        Stamp::Since(self.commits)
    }

    pub(super) fn unique_stamp(&mut self) -> Stamp {
        self.unique_stamps += 1;
        Stamp::Unique(self.unique_stamps)
    }

    /// Returns `Some(None)` for a key that is known to be absent.
    pub(super) fn get(&mut self, key: &[u8], reader: Stamp) -> Option<Option<Value<'static>>> {
        let entry = self.map.to_back(key).filter(|entry| entry.stamp.serves(reader))?;
        Some(entry.value.clone())
    }

    pub(super) fn insert(&mut self, key: &[u8], value: Option<&[u8]>, stamp: Stamp) {
        let cost = key.len() + value.map_or(0, <[u8]>::len) + OVERHEAD;
        let may_be_outdated =
            matches!(stamp, Stamp::Since(_)) && (self.committing || stamp != self.now());
        if may_be_outdated || cost > self.capacity / 8 {
            return;
        }
        self.remove(key);
        while self.used + cost > self.capacity
            && let Some((_, oldest)) = self.map.pop_front()
        {
            self.used -= oldest.cost;
        }
        self.used += cost;
        self.map.insert(key.into(), Entry { value: value.map(Value::copied), stamp, cost });
    }

    /// Evicts what the batch writes, before any snapshot can show it.
    pub(super) fn start_commit(&mut self, batch: &Batch<'_>) {
        self.committing = true;
        let (ranges, writes) = (batch.deleted_ranges, batch.writes);
        if ranges.is_empty() && writes.len() <= self.map.len() {
            return writes.iter().for_each(|write| self.remove(write.key));
        }
        self.map.retain(|key, entry| {
            let key = &**key;
            let range = ranges.get(ranges.partition_point(|range| range.end <= key));
            let written = range.is_some_and(|range| range.contains(key))
                || writes.binary_search_by(|write| write.key.cmp(key)).is_ok();
            self.used -= if written { entry.cost } else { 0 };
            !written
        });
    }

    pub(super) fn finish_commit(&mut self) {
        (self.commits, self.committing) = (self.commits + 1, false);
    }

    fn remove(&mut self, key: &[u8]) {
        self.used -= self.map.remove(key).map_or(0, |entry| entry.cost);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{KeyRange, Write};

    /// A cache with room for exactly the keys 0 to 9, which it holds.
    fn full() -> Entries {
        let mut entries = Entries::new(10 * (OVERHEAD + 2));
        (0..10).for_each(|key| entries.insert(&[key], Some(b"v"), entries.now()));
        entries
    }

    fn held(entries: &mut Entries) -> Vec<u8> {
        assert_eq!(entries.used, entries.map.values().map(|entry| entry.cost).sum());
        (0..20).filter(|&key| entries.get(&[key], entries.now()).is_some()).collect()
    }

    #[test]
    fn the_least_recently_used_makes_room_and_a_giant_is_not_kept() {
        let mut entries = full();
        entries.get(&[0], entries.now());
        entries.insert(&[10], Some(b"longer"), entries.now());
        entries.insert(&[11], Some(&[0; 100]), entries.now());
        assert_eq!(held(&mut entries), [0, 3, 4, 5, 6, 7, 8, 9, 10]);
    }

    #[test]
    fn a_commit_evicts_what_it_writes_and_nothing_read_before_its_end_comes_back() {
        let mut entries = full();
        let before = entries.now();
        let ranges = [KeyRange { start: &[1], end: &[3] }, KeyRange { start: &[5], end: &[6] }];
        entries.start_commit(&Batch::new(&ranges, &[Write { key: &[8], value: None }]));
        entries.insert(&[1], Some(b"v"), entries.now());
        entries.finish_commit();
        entries.insert(&[2], Some(b"v"), before);
        assert_eq!(held(&mut entries), [0, 3, 4, 6, 7, 9]);

        entries.insert(&[8], None, entries.now());
        assert!(entries.get(&[8], before).is_none() && entries.get(&[0], before).is_some());
    }
}
