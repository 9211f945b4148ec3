//! How large RocksDB's files may be, and how much room it needs to work with them.

use super::reserve::BLOCK;
use crate::backend::ffi::Table;

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
pub(super) const BOTTOM: i32 = 6;

/// The sizes that follow the disk and the data. Room comes back a table at a time, and a table
/// needs room to be rewritten, so each is a small part of the whole.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    capacity: u64,
    pub(super) file_limit: u64,
    pub(super) memtable: u64,
    pub(super) table: u64,
}

impl Sizes {
    pub(super) fn new(capacity: u64, file_limit: u64, memtable: u64, stored: u64) -> Self {
        let memtable = memtable.min((capacity / 32).min(file_limit / 8).max(64 * KIB));
        Self { capacity, file_limit, memtable, table: 0 }.for_stored(stored)
    }

    pub(super) fn for_stored(self, stored: u64) -> Self {
        let least = (self.capacity / 64).clamp(64 * KIB, 512 * KIB);
        Self {
            table: (stored / 32).clamp(least, 64 * MIB).min(self.file_limit / 16).max(1),
            ..self
        }
    }

    /// Whether RocksDB's log of its own doings would be a burden.
    pub(super) fn is_cramped(self) -> bool {
        self.capacity.min(self.file_limit) < 1024 * MIB
    }

    fn first_level(self) -> u64 {
        (self.capacity / 8).min(256 * MIB)
    }

    /// The options that are fixed at opening.
    pub(super) fn fixed_options(self) -> [(&'static str, u64); 4] {
        [
            // Or each log takes 70 MB at once, and each manifest 4 MB.
            ("allow_fallocate", 0),
            ("arena_block_size", (self.memtable / 8).min(MIB)),
            (
                "max_manifest_file_size",
                (self.capacity / 512).min(self.file_limit / 4).min(64 * MIB),
            ),
            ("max_manifest_space_amp_pct", 100),
        ]
    }

    /// On a tight disk RocksDB starts no flush and no compaction itself. Level 0 then goes to level
    /// 1, which is as good as empty, in pieces that each overlap about one table below.
    pub(super) fn options(self, is_tight: bool) -> [(&'static str, u64); 5] {
        let pick = |roomy, tight| if is_tight { tight } else { roomy };
        [
            ("disable_auto_compactions", pick(0, 1)),
            ("write_buffer_size", pick(self.memtable, 2048 * MIB)),
            ("max_bytes_for_level_base", pick(self.first_level(), 1)),
            ("max_compaction_bytes", pick(4 * self.table, self.table.div_ceil(2))),
            ("target_file_size_base", self.table),
        ]
    }
}

/// The room that the tables of one moment call for.
#[derive(Clone, Copy, Default)]
pub(super) struct Needs {
    pub(super) stored: u64,
    /// How many tables level 0 has.
    pub(super) level_0: usize,
    /// To open the database and close it, which writes a manifest and a few small files.
    pub(super) opening: u64,
    /// For the largest step of reclaiming.
    pub(super) step: u64,
    /// For the tombstones that are written between two rounds of reclaiming.
    pub(super) deletes: u64,
    /// For a compaction of RocksDB's own choice.
    pub(super) background: u64,
}

impl Needs {
    pub(super) fn of(tables: &[Table], sizes: Sizes) -> Self {
        let (mut stored, mut top, mut largest, mut manifest) = (0, 0, 0, 0);
        for table in tables {
            stored += table.size;
            manifest += (table.first.len() + table.last.len() + 128) as u64;
            if table.level <= 1 {
                top += table.size;
            } else {
                largest = largest.max(table.size);
            }
        }
        let mut merge = largest + sizes.table;
        if tables.iter().any(|table| (2..BOTTOM).contains(&table.level)) {
            merge += largest + 4 * sizes.table;
        }
        let pieces = tables.len() as u64 * BLOCK;
        Self {
            stored,
            level_0: tables.iter().filter(|table| table.level == 0).count(),
            opening: 48 * KIB + 2 * manifest,
            step: stored.min(top.max(merge)) + pieces,
            deletes: 32 * KIB + (stored / 64).min(16 * MIB),
            background: stored.min(top + 2 * sizes.first_level() + merge) + 256 * KIB,
        }
    }

    /// All that is held back beside so many bytes in the memtable.
    pub(super) fn reserve(self, unflushed: u64) -> u64 {
        self.opening + self.step + self.deletes + table_of(unflushed)
    }
}

/// The most that flushing so many bytes writes.
pub(super) fn table_of(unflushed: u64) -> u64 {
    unflushed + unflushed / 16 + 2 * BLOCK
}
