//! Compaction in steps that are small enough for a full disk.

use std::{collections::HashSet, ffi::CString};

use rocksdb::{ReadOptions, ReadTier};

use super::sizes::BOTTOM;
use crate::backend::{
    ffi::{self, Table},
    handle::Store,
};

/// One pass that takes every table to the bottom level, where dead entries are dropped.
pub(super) struct Pass {
    /// Tables of the bottom level that may hold dead entries which no snapshot needs.
    stale: HashSet<CString>,
    /// A step may have no room, and the next may free some.
    tried: HashSet<(CString, i32)>,
    table_size: u64,
}

impl Pass {
    pub(super) fn new(store: &Store, table_size: u64) -> Self {
        let unneeded = 1..=store.oldest_snapshot();
        let tables = ffi::tables(&store.db).into_iter();
        let stale = tables.filter(|table| unneeded.contains(&table.newest_sequence));
        Self { stale: stale.map(|table| table.name).collect(), tried: HashSet::new(), table_size }
    }

    /// Returns `false` if nothing is left to try. A step that fails has changed nothing, and RocksDB
    /// reports any cause but a lack of room to the next commit.
    pub(super) fn step(&mut self, store: &Store) -> bool {
        let tables = ffi::tables(&store.db);
        let untried = tables.iter().filter(|it| {
            (it.level < BOTTOM || self.stale.contains(&it.name))
                && !self.tried.contains(&(it.name.clone(), it.level))
        });
        let Some(table) = untried.min_by_key(|it| (it.level, u64::MAX - it.deletions)) else {
            return false;
        };
        self.tried.insert((table.name.clone(), table.level));
        if table.level == 0 {
            // They go together.
            let top = tables.iter().filter(|it| it.level == 0 && it.first == table.first);
            self.tried.extend(top.map(|it| (it.name.clone(), 0)));
            store.db.compact_range(Some(&table.first), Some(&table.first));
        } else if let Some(bytes) = self.direct_step(table, &tables) {
            // Even parts leave no splinter.
            let parts = ((bytes + self.table_size / 2) / self.table_size).max(1);
            let _ = ffi::compact(&store.db, table, BOTTOM, bytes / parts + self.table_size / 16);
        } else {
            // Only this call cuts its output where the tables further down end.
            store.db.compact_range(Some(&table.first), Some(&table.last));
        }
        true
    }

    /// Returns the bytes in merging `table` straight into the bottom level, if no step is smaller.
    fn direct_step(&self, table: &Table, tables: &[Table]) -> Option<u64> {
        let (mut below, mut largest, mut skips_none) = (0, 0, true);
        for other in tables {
            if other.level > table.level && other.overlaps(&table.first, &table.last) {
                (below, largest) = (below + other.size, largest.max(other.size));
                skips_none &= other.level == BOTTOM;
            }
        }
        let is_narrow = skips_none && below - largest <= self.table_size;
        (is_narrow || table.level >= BOTTOM - 1).then_some(table.size + below)
    }
}

/// Returns about what a flush would write for the values in the memtable that are not deleted.
pub(super) fn live_in_memtable(store: &Store) -> u64 {
    const PER_ENTRY: u64 = 16;
    let mut options = ReadOptions::default();
    options.set_read_tier(ReadTier::Memtable);
    let mut entries = store.db.raw_iterator_opt(options);
    entries.seek_to_first();
    let mut bytes = 0;
    while let Some((key, value)) = entries.item() {
        bytes += (key.len() + value.len()) as u64 + PER_ENTRY;
        entries.next();
    }
    bytes
}
