//! Collections with one key for each member.

mod bag;
mod members;
mod multimap;
mod set;

pub use bag::Bag;
use kv_core::{BucketMut, Result, key::KeyBuf};
pub use members::Members;
pub use multimap::Multimap;
pub use set::Set;

/// Stores `key` with no value, and returns whether it is new.
fn insert_key(bucket: BucketMut<'_>, key: KeyBuf) -> Result<bool> {
    let new = !bucket.contains(&key)?;
    if new {
        bucket.put(key, [])?;
    }
    Ok(new)
}

/// Deletes `key`, and returns whether it was there.
fn remove_key(bucket: BucketMut<'_>, key: KeyBuf) -> Result<bool> {
    let found = bucket.contains(&key)?;
    if found {
        bucket.delete(key)?;
    }
    Ok(found)
}
