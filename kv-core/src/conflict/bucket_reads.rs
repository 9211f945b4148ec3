//! What an optimistic transaction has read from one bucket.

use std::collections::BTreeMap;

use super::write_set::BucketWrites;
use crate::{
    base::{Bytes, Span, successor},
    engine::KeyRange,
    keyspace::CatalogEntry,
};

#[derive(Clone, Copy, Debug)]
pub(super) struct KeyRead {
    /// The last commit that the read is known to have seen.
    pub(super) since: u64,
    pub(super) found: bool,
}

#[derive(Default)]
pub(crate) struct BucketReads {
    keys: BTreeMap<Bytes, KeyRead>,
    ranges: Vec<(Span, u64)>,
    /// The id that keys were read from.
    id: Option<u64>,
    exists: Option<bool>,
    metadata: Option<Box<[u8]>>,
    /// The metadata with which the transaction creates the bucket. Finding it created with the
    /// same metadata is no conflict.
    claim: Option<Box<[u8]>>,
    /// Two reads of the latest commit disagreed, so no single state explains them.
    torn: bool,
}

impl BucketReads {
    pub(crate) fn saw_id(&mut self, id: Option<u64>) {
        self.torn |= self.id.is_some() && self.id != id;
        self.id = id;
    }

    /// Returns whether the key is new to the set.
    pub(super) fn saw_key(&mut self, key: &[u8], read: KeyRead) -> bool {
        let count = self.keys.len();
        let first = self.keys.entry(Bytes::from_slice(key)).or_insert(read);
        self.torn |= first.found != read.found;
        self.keys.len() > count
    }

    /// Adds a range that is empty so far, and returns its number for `extend_range`.
    pub(super) fn start_range(&mut self, since: u64) -> usize {
        let mut nothing = Span::default();
        nothing.clear();
        self.ranges.push((nothing, since));
        self.ranges.len() - 1
    }

    pub(crate) fn extend_range(&mut self, number: usize, range: KeyRange<'_>) {
        self.ranges[number].0 = range.into();
    }

    pub(crate) fn saw_existence(&mut self, exists: bool) {
        self.torn |= *self.exists.get_or_insert(exists) != exists;
    }

    pub(crate) fn saw_metadata(&mut self, metadata: &[u8]) {
        self.torn |= **self.metadata.get_or_insert_with(|| metadata.into()) != *metadata;
    }

    pub(crate) fn claimed(&mut self, metadata: &[u8]) {
        if **self.claim.get_or_insert_with(|| metadata.into()) != *metadata {
            self.saw_existence(false);
        }
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = (&[u8], KeyRead)> {
        self.keys.iter().map(|(key, read)| (key.as_slice(), *read))
    }

    pub(super) fn ranges(&self) -> impl Iterator<Item = (KeyRange<'_>, u64)> {
        self.ranges.iter().filter_map(|(span, since)| Some((span.range()?, *since)))
    }

    /// Whether what was read from the catalog fits what it holds now.
    pub(super) fn agree_with(&self, entry: Option<&CatalogEntry>) -> bool {
        let metadata = entry.map_or(&[][..], CatalogEntry::metadata);
        !self.torn
            && self.id.is_none_or(|id| entry.map(CatalogEntry::id) == Some(id))
            && self.exists.is_none_or(|exists| exists == entry.is_some())
            && self.metadata.as_deref().is_none_or(|seen| seen == metadata)
            && self.claim.as_deref().is_none_or(|claim| entry.is_none() || claim == metadata)
    }

    pub(super) fn index(&self) -> ReadIndex<'_> {
        let mut ranges: Vec<_> =
            self.ranges().map(|(range, since)| (range, since, range.end)).collect();
        ranges.sort_unstable_by_key(|(range, ..)| range.start);
        let mut reach = &[][..];
        for (range, _, furthest) in &mut ranges {
            reach = reach.max(range.end);
            *furthest = reach;
        }
        ReadIndex { keys: &self.keys, ranges }
    }
}

/// One bucket's reads, arranged so that a written key is looked up in logarithmic time.
pub(super) struct ReadIndex<'a> {
    keys: &'a BTreeMap<Bytes, KeyRead>,
    /// By start, each with when it was read and the furthest end of any range up to it.
    ranges: Vec<(KeyRange<'a>, u64, &'a [u8])>,
}

impl ReadIndex<'_> {
    /// Whether the commit numbered `sequence` wrote something that was read before it.
    pub(super) fn overlaps(&self, sequence: u64, written: &BucketWrites) -> bool {
        let key_hit = |key: &[u8]| {
            self.keys.get(key).is_some_and(|read| read.since < sequence)
                || (!self.ranges.is_empty()
                    && self.hits_range(sequence, KeyRange { start: key, end: &successor(key) }))
        };
        let range_hit = |range: KeyRange<'_>| {
            self.keys.range::<[u8], _>(range.bounds()).any(|(_, read)| read.since < sequence)
                || self.hits_range(sequence, range)
        };
        (written.replaced && range_hit(crate::base::EVERYTHING))
            || written.keys().any(key_hit)
            || written.deleted_ranges.iter().filter_map(Span::range).any(range_hit)
    }

    fn hits_range(&self, sequence: u64, written: KeyRange<'_>) -> bool {
        let starting_before = self.ranges.partition_point(|(read, ..)| read.start < written.end);
        (self.ranges[..starting_before].iter().rev())
            .take_while(|(.., furthest)| *furthest > written.start)
            .any(|(read, since, _)| read.end > written.start && *since < sequence)
    }
}
