//! What a backend writes.
//!
//! An engine does two things: it gives a [`Snapshot`] of one flat, ordered keyspace, and it
//! commits a sorted [`Batch`] atomically. Buckets, transactions, cursors, conflict checks, group
//! commit, locking and atomic creation are built on those, once, in this crate.
//!
//! Keys and bounds that reach an engine are never empty, and at most [`MAX_KEY`] bytes long.
//! Values may be empty.

mod backend;
mod batch;
mod snapshot;

pub use backend::{Backend, Capabilities, Engine, OpenOptions, Sharing, Storage};
pub use batch::{Batch, Condition, Write};
pub use snapshot::{Direction, KeyRange, Scan, ScanHints, Snapshot};

pub use crate::format::partition_of;

/// The longest key or bound that an engine is given: a user's key, its prefix and one more byte.
pub const MAX_KEY: usize = crate::Limits::MAX.key + 12;

/// Returns the engine's snapshot under a transaction, for servers and tools that work on the flat
/// keyspace. It shows none of the transaction's own writes.
///
/// # Errors
/// The engine's, if the transaction had not yet needed its snapshot.
pub fn snapshot_of(tx: &crate::ReadTx) -> crate::Result<&dyn Snapshot> {
    Ok(tx.view()?.snapshot())
}

/// Returns a number that two transactions of one handle share only if their snapshots show the
/// same data, or `None` if that is not known. A server can give it to its clients' caches.
///
/// # Errors
/// As for [`snapshot_of`].
pub fn generation_of(tx: &crate::ReadTx) -> crate::Result<Option<u64>> {
    Ok(tx.view()?.generation)
}
