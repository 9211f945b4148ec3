//! The ordinary commit: one write batch, through the log and the memtable.

use kv_core::{
    Durability, Error, Result,
    engine::{Batch, KeyRange, Write},
};
use rocksdb::{DB, ReadOptions, WriteBatch, WriteOptions};

use super::handle::Store;

/// A range with at most this many keys is deleted key by key. Every range tombstone slows every
/// read until it is compacted away, so they are kept for ranges that are worth one.
const SMALL_RANGE: usize = 128;

/// How many deleted keys to step over in search of a range's next live one.
const MOST_SKIPPED: u64 = 1024;

/// A write batch's header, and about what each write takes beyond its bytes.
const BATCH_HEADER: usize = 12;
const WRITE_HEADER: usize = 6;

pub(super) fn size_of_write(write: &Write<'_>) -> usize {
    write.key.len() + write.value.map_or(0, <[u8]>::len)
}

/// `bytes` is the size of the batch's keys and values.
pub(super) fn commit(
    store: &Store,
    batch: &Batch<'_>,
    bytes: usize,
    durability: Durability,
) -> Result<()> {
    let capacity = BATCH_HEADER + bytes + WRITE_HEADER * batch.writes.len();
    let mut writes = WriteBatch::with_capacity_bytes(capacity);
    for range in batch.deleted_ranges {
        delete_range(&store.db, *range, &mut writes);
    }
    for write in batch.writes {
        match write.value {
            Some(value) => writes.put(write.key, value),
            None => writes.delete(write.key),
        }
    }
    // RocksDB syncs the log before it touches the memtable, so no snapshot sees the batch early.
    let mut options = WriteOptions::default();
    options.set_sync(durability != Durability::Relaxed);
    // Even a full disk may have taken the whole record before it refused the sync.
    store.db.write_opt(writes, &options).map_err(|error| Error::outcome_unknown(store.error(error)))
}

fn delete_range(db: &DB, range: KeyRange<'_>, writes: &mut WriteBatch) {
    match few_keys_in(db, range) {
        Some(keys) => keys.iter().for_each(|key| writes.delete(key)),
        None => writes.delete_range(range.start, range.end),
    }
}

/// Returns all of a range's keys, if they are few and quickly found. No other commit is running.
fn few_keys_in(db: &DB, range: KeyRange<'_>) -> Option<Vec<Vec<u8>>> {
    let mut options = ReadOptions::default();
    options.set_iterate_upper_bound(range.end);
    options.set_max_skippable_internal_keys(MOST_SKIPPED);
    options.fill_cache(false);
    let mut entries = db.raw_iterator_opt(options);
    entries.seek(range.start);
    let mut keys = Vec::new();
    while let Some(key) = entries.key() {
        if keys.len() == SMALL_RANGE {
            return None;
        }
        keys.push(key.to_vec());
        entries.next();
    }
    // Whatever stopped the search short, a tombstone is right without it.
    entries.status().is_ok().then_some(keys)
}
