//! Where vectors are kept: in the order of their arrival, with a table from id to place.
//!
//! New vectors always go at the end, whatever their ids, so a B-tree's pages are full and lie in
//! the order in which a search reads them. Among the keys of random ids, they would be scattered.

use kv_core::{Bucket, BucketMut, Result, Value};

use super::keys::{self, BATCHES, VECTORS, damaged};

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
    number: u64,
}

impl<'a, 'tx> Batch<'a, 'tx> {
    pub(super) fn after_last(bucket: &'a BucketMut<'tx>) -> Result<Self> {
        // Unwatched, as writers may share a number: the id is part of the key too.
        let last = bucket.unwatched().query().prefix([VECTORS]).rev().no_values().first()?;
        let number = match last {
            Some((key, _)) => keys::batch_in(&key)?.checked_add(1).ok_or_else(damaged)?,
            None => 0,
        };
        Ok(Self { bucket, number })
    }

    /// A vector that replaces another takes its place.
    pub(super) fn put(&self, id: i64, stored: &[u8]) -> Result<()> {
        let earlier = batch_of(self.bucket, id)?;
        if earlier.is_none() {
            self.bucket.put(keys::of_id(BATCHES, id), self.number.to_be_bytes())?;
        }
        self.bucket.put(keys::of_vector(earlier.unwrap_or(self.number), id), stored)
    }
}
