//! The ordinary commit: one write batch, through the log and the memtable.

use std::sync::Arc;

use kv_core::{
    Durability, Error, Result,
    engine::{Batch, Direction, KeyRange, ScanHints, Snapshot, Write},
};
use rocksdb::{WriteBatch, WriteOptions};

use super::{handle::Store, room::Claim, snapshot::RocksSnapshot, sweeper::MANY_DELETES};

/// A range with at most this many keys is deleted key by key. Every range tombstone slows every
/// read until it is compacted away, so they are kept for ranges that are worth one.
const SMALL_RANGE: u64 = 128;

/// A write batch's header, and about what each write takes beyond its bytes.
const BATCH_HEADER: usize = 12;
const WRITE_HEADER: usize = 6;
/// The most that a write takes beyond its bytes in a log or a table.
const WRITE_OVERHEAD: usize = 24;

pub(super) fn size_of_write(write: &Write<'_>) -> usize {
    write.key.len() + write.value.map_or(0, <[u8]>::len)
}

/// Returns the room that so many writes with so many bytes can take.
pub(super) fn room_for(writes: usize, bytes: usize) -> u64 {
    (bytes + bytes / 1024 + WRITE_OVERHEAD * (writes + 1)) as u64
}

/// A batch in RocksDB's form.
pub(super) struct Encoded {
    writes: WriteBatch,
    pub(super) claim: Claim,
    /// How many keys its ranges delete, counting up to `MANY_DELETES` in each.
    pub(super) keys_in_ranges: u64,
}

impl Encoded {
    /// `bytes` is the size of the batch's keys and values. No other commit is running.
    pub(super) fn new(store: &Arc<Store>, batch: &Batch<'_>, bytes: usize) -> Self {
        let capacity = BATCH_HEADER + bytes + WRITE_HEADER * batch.writes.len();
        let writes = WriteBatch::with_capacity_bytes(capacity);
        let mut this = Self { writes, claim: Claim::default(), keys_in_ranges: 0 };
        if !batch.deleted_ranges.is_empty() {
            let latest = RocksSnapshot::of(store);
            batch.deleted_ranges.iter().for_each(|range| this.delete_range(&latest, *range));
        }
        for write in batch.writes {
            match write.value {
                Some(value) => this.writes.put(write.key, value),
                None => this.writes.delete(write.key),
            }
        }
        this.claim.bytes = room_for(this.writes.len(), this.writes.size_in_bytes());
        let puts = batch.writes.iter().filter(|write| write.value.is_some());
        let put_bytes: usize = puts.map(|write| size_of_write(write) + WRITE_OVERHEAD).sum();
        this.claim.tombstone_bytes = this.claim.bytes - put_bytes as u64;
        this.claim.frees_room = batch.frees_room();
        this
    }

    fn delete_range(&mut self, latest: &RocksSnapshot, range: KeyRange<'_>) {
        let (mut few, mut count) = (Vec::new(), 0);
        let walked = latest.walk(range, Direction::Forward, ScanHints::default(), &mut |key, _| {
            count += 1;
            few.extend((count <= SMALL_RANGE).then(|| key.to_vec()));
            count < MANY_DELETES
        });
        self.keys_in_ranges += count;
        // Whatever stopped the walk short, a tombstone is right without it.
        if walked.is_ok() && count <= SMALL_RANGE {
            few.iter().for_each(|key| self.writes.delete(key));
        } else {
            self.writes.delete_range(range.start, range.end);
            self.claim.range_tombstones += 1;
        }
    }

    pub(super) fn commit(self, store: &Store, durability: Durability) -> Result<()> {
        // RocksDB syncs the log before it touches the memtable, so no snapshot sees the batch early.
        let mut options = WriteOptions::default();
        options.set_sync(durability != Durability::Relaxed);
        // Even a full disk may have taken the whole record before it refused the sync.
        let written = store.db.write_opt(self.writes, &options);
        written.map_err(|error| Error::outcome_unknown(store.error(error)))
    }
}
