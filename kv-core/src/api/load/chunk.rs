use crate::{
    base::ENTRY_OVERHEAD,
    engine::{Write, sort_keeping_last},
};

/// Entries held in memory. Each key starts with its bucket's number, so one sort orders them all.
#[derive(Default)]
pub(super) struct Chunk {
    bytes: Vec<u8>,
    /// The lengths of each key and value.
    lens: Vec<(u32, u32)>,
}

/// Splits a chunk's key into the bucket's number and the user's key.
pub(super) fn split_key(key: &[u8]) -> (usize, &[u8]) {
    let (bucket, key) = key.split_first_chunk().unwrap_or((&[0; 4], key));
    (u32::from_be_bytes(*bucket) as usize, key)
}

impl Chunk {
    pub(super) fn push(&mut self, bucket: usize, key: &[u8], value: &[u8]) {
        let bucket = (bucket as u32).to_be_bytes();
        [&bucket, key, value].into_iter().for_each(|part| self.bytes.extend_from_slice(part));
        self.lens.push(((bucket.len() + key.len()) as u32, value.len() as u32));
    }

    pub(super) fn len(&self) -> usize {
        self.lens.len()
    }

    /// Its bytes, counted as a transaction's are.
    pub(super) fn size(&self) -> usize {
        self.bytes.len() + self.len() * ENTRY_OVERHEAD
    }

    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.lens.clear();
    }

    /// Returns the entries in order, with the last value of each key.
    pub(super) fn sorted(&self) -> Vec<Write<'_>> {
        let mut rest = self.bytes.as_slice();
        let mut take = |len: u32| rest.split_off(..len as usize).unwrap_or_default();
        let entry = |&(key, value): &(u32, u32)| Write { key: take(key), value: Some(take(value)) };
        let mut writes = self.lens.iter().map(entry).collect();
        sort_keeping_last(&mut writes);
        writes
    }
}
