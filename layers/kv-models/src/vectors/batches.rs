//! Where vectors are kept: in the order of their arrival, with a table from id to place.
//!
//! New vectors always go at the end, whatever their ids, so a B-tree's pages are full and lie in
//! the order in which a search reads them. Among the keys of random ids, they would be scattered.

use kv_core::{Bucket, BucketMut, Result, Value};

use super::keys::{self, BATCHES, NEXT_BATCH, damaged};

fn batch_of(bucket: &Bucket<'_>, id: i64) -> Result<Option<u64>> {
    bucket.get(keys::of_id(BATCHES, id))?.map(|batch| keys::decode_batch(&batch)).transpose()
}

pub(super) fn get<'tx>(bucket: &Bucket<'tx>, id: i64) -> Result<Option<Value<'tx>>> {
    batch_of(bucket, id)?.map_or(Ok(None), |batch| get_from(bucket, batch, id))
}

/// Returns a vector that was seen to be in `batch`.
pub(super) fn get_from<'tx>(
    bucket: &Bucket<'tx>,
    mut batch: u64,
    id: i64,
) -> Result<Option<Value<'tx>>> {
    if let Some(vector) = bucket.get(keys::of_vector(batch, id))? {
        return Ok(Some(vector));
    }
    // A transaction that reads the latest commit may have met a removal. One call reads one state.
    loop {
        let both = [&keys::of_id(BATCHES, id)[..], &keys::of_vector(batch, id)];
        let mut found = bucket.get_many(both)?.into_iter();
        let Some(place) = found.next().flatten() else { return Ok(None) };
        let seen = std::mem::replace(&mut batch, keys::decode_batch(&place)?);
        if batch == seen {
            return found.next().flatten().ok_or_else(damaged).map(Some);
        }
    }
}

pub(super) fn remove(bucket: &BucketMut<'_>, id: i64) -> Result<bool> {
    let Some(batch) = batch_of(bucket, id)? else { return Ok(false) };
    bucket.delete(keys::of_id(BATCHES, id))?;
    bucket.delete(keys::of_vector(batch, id)).map(|()| true)
}

/// The vectors that one call adds.
pub(super) struct Batch<'a, 'tx> {
    bucket: &'a BucketMut<'tx>,
    /// Taken with the first new vector.
    number: Option<u64>,
}

impl<'a, 'tx> Batch<'a, 'tx> {
    pub(super) fn new(bucket: &'a BucketMut<'tx>) -> Self {
        Self { bucket, number: None }
    }

    /// A vector that replaces another takes its place.
    pub(super) fn put(&mut self, id: i64, stored: &[u8]) -> Result<()> {
        if let Some(earlier) = batch_of(self.bucket, id)? {
            return self.bucket.put(keys::of_vector(earlier, id), stored);
        }
        let number = self.number.map_or_else(|| self.take_number(), Ok)?;
        self.number = Some(number);
        self.bucket.put(keys::of_id(BATCHES, id), number.to_be_bytes())?;
        self.bucket.put(keys::of_vector(number, id), stored)
    }

    /// Looking for the last vector instead would step over every one that was removed.
    fn take_number(&self) -> Result<u64> {
        // Unwatched, as writers may share a number: the id is part of the key too.
        let next = self.bucket.unwatched().get(NEXT_BATCH)?;
        let number = next.map_or(Ok(0), |next| keys::decode_batch(&next))?;
        self.bucket.put(NEXT_BATCH, number.checked_add(1).ok_or_else(damaged)?.to_be_bytes())?;
        Ok(number)
    }
}
