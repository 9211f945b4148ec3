//! The flat keyspace under a transaction, for servers and tools.

use crate::{ReadTx, Result, engine::Snapshot};

/// Returns the engine's snapshot under a transaction, for servers and tools that work on the flat
/// keyspace. It shows none of the transaction's own writes.
///
/// # Errors
/// The engine's, if the transaction had not yet needed its snapshot.
pub fn snapshot_of(tx: &ReadTx) -> Result<&dyn Snapshot> {
    Ok(tx.view()?.snapshot())
}

/// Returns a number that two transactions of one handle share only if their snapshots show the
/// same data, or `None` if that is not known. A server can give it to its clients' caches.
///
/// # Errors
/// As for [`snapshot_of`].
pub fn generation_of(tx: &ReadTx) -> Result<Option<u64>> {
    Ok(tx.view()?.generation)
}
