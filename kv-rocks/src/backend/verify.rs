//! The integrity check.

use kv_core::Result;
use rocksdb::{DB, DBRecoveryMode};

use super::{ffi, files, handle::Store};

/// Verifies every file that the next opening will depend on, whatever this one holds in memory.
pub(super) fn check(store: &Store) -> Result<()> {
    ffi::verify_checksums(&store.db).map_err(|error| store.error(error))?;
    // A read-only handle deletes nothing, and refuses the call.
    let keeps_files = store.db.disable_file_deletions().is_ok();
    let outcome = replay(store);
    if keeps_files {
        store.db.enable_file_deletions().map_err(|error| store.error(error))?;
    }
    outcome
}

/// RocksDB reads its manifest and its logs only at opening, so this opens them a second time.
fn replay(store: &Store) -> Result<()> {
    files::verify(store.db.path())?;
    let mut options = store.options.clone();
    options.create_if_missing(false);
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    let known = store.db.latest_sequence_number();
    let stored = DB::open_for_read_only(&options, store.db.path(), false);
    if stored.map_err(|error| store.error(error))?.latest_sequence_number() < known {
        return Err(store.error("Corruption: the latest commits are missing from the files"));
    }
    Ok(())
}
