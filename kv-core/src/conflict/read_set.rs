//! What a transaction has read, to be checked when it commits.

use smallvec::SmallVec;

use super::{
    BucketReads, WriteSet,
    bucket_reads::{KeyRead, ReadIndex},
};
use crate::{
    base::{ENTRY_OVERHEAD, KeyRange, Limits, Result, Span},
    keyspace::Slots,
};

/// Each read is recorded with `since`: the last commit that it is known to have seen.
#[derive(Default)]
pub(crate) struct ReadSet {
    /// By slot. Slots past the end have not been read.
    buckets: SmallVec<[Option<Box<BucketReads>>; 2]>,
    /// The `since` of the first read, which is the lowest.
    oldest: Option<u64>,
    /// The `since` of the first listing of the buckets' names.
    names: Option<u64>,
    bytes: u64,
}

impl ReadSet {
    /// Returns the reads of one bucket, for the caller to add one.
    pub(crate) fn bucket(&mut self, slot: usize, since: u64) -> &mut BucketReads {
        self.oldest.get_or_insert(since);
        if self.buckets.len() <= slot {
            self.buckets.resize_with(slot + 1, || None);
        }
        self.buckets[slot].get_or_insert_default()
    }

    pub(crate) fn saw_names(&mut self, since: u64) {
        self.oldest.get_or_insert(since);
        self.names.get_or_insert(since);
    }

    /// Records a point read, unless the set would then pass `limit` bytes.
    pub(crate) fn saw_key(
        &mut self,
        slot: usize,
        since: u64,
        key: &[u8],
        found: bool,
        limit: u64,
    ) -> Result<()> {
        let bytes = self.bytes_with(key.len(), limit)?;
        if self.bucket(slot, since).saw_key(key, KeyRead { since, found }) {
            self.bytes = bytes;
        }
        Ok(())
    }

    /// Records a scan of `range` that has read nothing yet, unless the set would then pass `limit`
    /// bytes. Returns its number, for [`BucketReads::extend_range`].
    pub(crate) fn start_range(
        &mut self,
        slot: usize,
        since: u64,
        range: KeyRange<'_>,
        limit: u64,
    ) -> Result<usize> {
        self.bytes = self.bytes_with(Span::size_of(range), limit)?;
        Ok(self.bucket(slot, since).start_range(since))
    }

    fn bytes_with(&self, more: usize, limit: u64) -> Result<u64> {
        let bytes = self.bytes + (more + ENTRY_OVERHEAD) as u64;
        Limits::check("the transaction's set of watched reads", bytes, limit).map(|()| bytes)
    }

    pub(super) fn oldest(&self) -> Option<u64> {
        self.oldest
    }

    pub(super) fn names(&self) -> Option<u64> {
        self.names
    }

    /// Returns each slot that was read, with its reads.
    pub(super) fn buckets(&self) -> impl Iterator<Item = (usize, &BucketReads)> {
        (0..).zip(&self.buckets).filter_map(|(slot, reads)| Some((slot, reads.as_deref()?)))
    }

    pub(super) fn index<'a>(&'a self, slots: &'a Slots) -> IndexedReads<'a> {
        let buckets = self.buckets.iter().map(|reads| reads.as_deref().map(BucketReads::index));
        IndexedReads { slots, names: self.names, buckets: buckets.collect() }
    }
}

/// A read set, arranged for testing write sets against it.
pub(super) struct IndexedReads<'a> {
    slots: &'a Slots,
    names: Option<u64>,
    buckets: SmallVec<[Option<ReadIndex<'a>>; 2]>,
}

impl IndexedReads<'_> {
    /// Whether the commit numbered `sequence` changed something that was read before it.
    pub(super) fn overlap(&self, sequence: u64, commit: &WriteSet) -> bool {
        (commit.changes_names && self.names.is_some_and(|since| since < sequence))
            || commit.buckets.iter().any(|written| {
                let slot = self.slots.find(&written.name);
                let reads = slot.and_then(|slot| self.buckets.get(slot)?.as_ref());
                reads.is_some_and(|reads| reads.overlaps(sequence, written))
            })
    }
}
