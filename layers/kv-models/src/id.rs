//! Ids as keys: the bytes that `kv_core::key` gives an `i64`, in a fixed array.

use std::ops::RangeBounds;

use kv_core::{Bucket, Error, Query, Result};

#[inline]
pub(crate) fn encode(id: i64) -> [u8; 8] {
    (id ^ i64::MIN).to_be_bytes()
}

#[inline]
pub(crate) fn decode(key: &[u8]) -> Result<i64> {
    let bytes = key.try_into().map_err(|_| Error::corrupt("a stored key is not a 64-bit id"))?;
    Ok(i64::from_be_bytes(bytes) ^ i64::MIN)
}

/// Selects the keys of these ids, which `key` makes.
pub(crate) fn range<K: AsRef<[u8]>>(
    bucket: Bucket<'_>,
    ids: impl RangeBounds<i64>,
    key: impl Fn(i64) -> K + Copy,
) -> Query<'_> {
    bucket.query().bounds(ids.start_bound().cloned().map(key), ids.end_bound().cloned().map(key))
}
