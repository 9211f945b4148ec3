//! Lays buckets' writes out in the flat keyspace, with their samples.

use bumpalo::Bump;

use crate::{
    engine::{Batch, KeyRange, Write},
    keyspace::{Prefix, encode_sample, level_of},
};

pub(crate) struct Encoder<'a> {
    arena: &'a Bump,
    deleted_ranges: Vec<KeyRange<'a>>,
    /// Everything that sorts before the data, in any order.
    bookkeeping: Vec<Write<'a>>,
    data: Vec<Write<'a>>,
}

impl<'a> Encoder<'a> {
    pub(crate) fn new(arena: &'a Bump) -> Self {
        Self { arena, deleted_ranges: Vec::new(), bookkeeping: Vec::new(), data: Vec::new() }
    }

    fn copy(&self, bytes: &[u8]) -> &'a [u8] {
        self.arena.alloc_slice_copy(bytes)
    }

    pub(crate) fn bookkeep(&mut self, key: &[u8], value: Option<&[u8]>) {
        let write = Write { key: self.copy(key), value: value.map(|value| self.copy(value)) };
        self.bookkeeping.push(write);
    }

    pub(crate) fn delete_range(&mut self, prefix: Prefix, range: KeyRange<'_>) {
        let copy = |range: KeyRange<'_>| KeyRange {
            start: self.copy(range.start),
            end: self.copy(range.end),
        };
        self.deleted_ranges.push(prefix.with_range(range, copy));
    }

    /// Adds a bucket's sorted writes. Buckets come in the order of their ids.
    pub(crate) fn write(&mut self, id: u64, writes: &[Write<'a>]) {
        let prefix = Prefix::bucket(id, 0);
        self.data.reserve(writes.len() + writes.len() / 32);
        for &Write { key, value } in writes {
            self.data.push(Write { key: prefix.with_key(key, |key| self.copy(key)), value });
            for level in 1..=level_of(key) {
                let sample = value.map(encode_sample);
                let sample = sample.as_ref().map(<[u8; 4]>::as_slice);
                Prefix::bucket(id, level).with_key(key, |key| self.bookkeep(key, sample));
            }
        }
    }

    pub(crate) fn finish(&mut self) -> Batch<'_> {
        self.deleted_ranges.sort_unstable_by_key(|range| range.start);
        self.bookkeeping.sort_unstable_by_key(|write| write.key);
        self.data.splice(..0, self.bookkeeping.drain(..));
        Batch::new(&self.deleted_ranges, &self.data)
    }
}
