//! The bucket names that a transaction has used, numbered, with what it knows of each.

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::conflict::{BucketReads, ReadIndex};
use crate::{
    base::{Bytes, ENTRY_OVERHEAD, Result, check_size},
    conflict::WriteSet,
    keyspace::Prefix,
};

/// Up to this many names are found by looking through them all.
const LINEAR_SEARCH: usize = 8;

struct Slot {
    name: Bytes,
    /// What the transaction's snapshot lists under the name, once it has been asked.
    id: Option<Option<u64>>,
    /// Set once it is known that the snapshot alone answers every read of the bucket.
    plain: Option<Prefix>,
    reads: Option<Box<BucketReads>>,
}

#[derive(Default)]
pub(crate) struct Slots {
    slots: SmallVec<[Slot; 1]>,
    /// The slots past the first few.
    by_name: Option<HashMap<Bytes, usize>>,
    oldest_read: Option<u64>,
    /// When the list of buckets was first read.
    names_read: Option<u64>,
    read_bytes: u64,
}

impl Slots {
    #[inline]
    fn find(&self, name: &[u8]) -> Option<usize> {
        let first = self.slots.iter().take(LINEAR_SEARCH).position(|slot| *slot.name == *name);
        first.or_else(|| self.by_name.as_ref()?.get(name).copied())
    }

    #[inline]
    pub(crate) fn intern(&mut self, name: &[u8]) -> usize {
        self.find(name).unwrap_or_else(|| {
            let slot = self.slots.len();
            self.slots.push(Slot {
                name: Bytes::from_slice(name),
                id: None,
                plain: None,
                reads: None,
            });
            if slot >= LINEAR_SEARCH {
                self.by_name.get_or_insert_default().insert(Bytes::from_slice(name), slot);
            }
            slot
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.slots.len()
    }

    pub(crate) fn name(&self, slot: usize) -> &[u8] {
        &self.slots[slot].name
    }

    /// Returns `None` if the snapshot has not been asked, and `Some(None)` if it has no such bucket.
    #[inline]
    pub(crate) fn id(&self, slot: usize) -> Option<Option<u64>> {
        self.slots[slot].id
    }

    pub(crate) fn remember_id(&mut self, slot: usize, id: Option<u64>) {
        self.slots[slot].id = Some(id);
    }

    #[inline]
    pub(crate) fn plain(&self, slot: usize) -> Option<Prefix> {
        self.slots.get(slot)?.plain
    }

    #[inline]
    pub(crate) fn remember_plain(&mut self, slot: usize, prefix: Prefix) {
        self.slots[slot].plain = Some(prefix);
    }

    /// Returns the record of a slot's reads, to add one that saw the commits up to `since`.
    pub(crate) fn record(&mut self, slot: usize, since: u64) -> &mut BucketReads {
        self.oldest_read.get_or_insert(since);
        self.slots[slot].reads.get_or_insert_default()
    }

    pub(crate) fn record_names(&mut self, since: u64) {
        self.oldest_read.get_or_insert(since);
        self.names_read.get_or_insert(since);
    }

    /// Fails if watching `bytes` more would pass the limit.
    pub(crate) fn check_room(&self, bytes: usize, limit: u64) -> Result<()> {
        let total = self.read_bytes + (bytes + ENTRY_OVERHEAD) as u64;
        check_size("the transaction's set of watched reads", total, limit)
    }

    pub(crate) fn charge(&mut self, bytes: usize) {
        self.read_bytes += (bytes + ENTRY_OVERHEAD) as u64;
    }

    pub(crate) fn oldest_read(&self) -> Option<u64> {
        self.oldest_read
    }

    pub(crate) fn names_read(&self) -> Option<u64> {
        self.names_read
    }

    pub(crate) fn reads(&self) -> impl Iterator<Item = (&[u8], &BucketReads)> {
        self.slots.iter().filter_map(|slot| Some((slot.name.as_slice(), slot.reads.as_deref()?)))
    }

    pub(crate) fn index_reads(&self) -> IndexedReads<'_> {
        let buckets = self.slots.iter().map(|slot| slot.reads.as_deref().map(BucketReads::index));
        IndexedReads { slots: self, buckets: buckets.collect() }
    }
}

pub(crate) struct IndexedReads<'a> {
    slots: &'a Slots,
    buckets: SmallVec<[Option<ReadIndex<'a>>; 2]>,
}

impl IndexedReads<'_> {
    /// Whether the commit numbered `sequence` changed something that was read before it.
    pub(crate) fn overlap(&self, sequence: u64, commit: &WriteSet) -> bool {
        (commit.changes_names && self.slots.names_read.is_some_and(|since| since < sequence))
            || commit.buckets.iter().any(|written| {
                let reads = self.slots.find(&written.name).and_then(|at| self.buckets[at].as_ref());
                reads.is_some_and(|reads| reads.overlaps(sequence, written))
            })
    }
}
