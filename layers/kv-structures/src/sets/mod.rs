//! Collections with one key for each member.

mod bag;
mod members;
mod multimap;
mod set;

pub use bag::{Bag, Counted};
use kv_core::{Result, WriteTx, key::KeyBuf};
pub use members::Members;
pub use multimap::Multimap;
pub use set::Set;

use crate::home::Home;

/// Stores `key` with no value, and returns whether it is new.
fn insert_key(home: &Home, tx: &WriteTx, key: KeyBuf) -> Result<bool> {
    home.write(tx, |bucket| match bucket.contains(&key)? {
        true => Ok(false),
        false => bucket.put(&key, []).map(|()| true),
    })
}

/// Deletes `key`, and returns whether it was there.
fn remove_key(home: &Home, tx: &WriteTx, key: KeyBuf) -> Result<bool> {
    home.write(tx, |bucket| match bucket.contains(&key)? {
        true => bucket.delete(&key).map(|()| true),
        false => Ok(false),
    })
}
