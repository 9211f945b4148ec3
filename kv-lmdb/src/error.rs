//! LMDB's errors as ours.

use std::path::Path;

use heed::MdbError;
use kv_core::Error;

/// As heed's feature `mdb_idl_logn_11` sets it.
const MOST_DIRTY_PAGES: u64 = 4095;

/// Translates a failure to `action` (a verb) the database at `path`.
#[cold]
pub(crate) fn translate(error: impl Into<heed::Error>, action: &str, path: &Path) -> Error {
    let context = format!("cannot {action} {}", path.display());
    match error.into() {
        heed::Error::Io(error) => Error::io_or_full(context, error),
        heed::Error::EnvAlreadyOpened => Error::Locked { path: path.to_owned() },
        heed::Error::Mdb(
            error @ (MdbError::Corrupted
            | MdbError::PageNotFound
            | MdbError::Invalid
            | MdbError::Incompatible
            | MdbError::CursorFull
            | MdbError::PageFull),
        ) => Error::corrupt(Error::io(context, error)),
        heed::Error::Mdb(error @ (MdbError::Panic | MdbError::MapResized)) => {
            Error::needs_recovery(Error::io(context, error))
        }
        heed::Error::Mdb(MdbError::TxnFull) => {
            let what = "the number of pages that LMDB must hold in memory for the commit";
            Error::TooLarge { what, size: MOST_DIRTY_PAGES + 1, limit: MOST_DIRTY_PAGES }
        }
        error => Error::io(context, error),
    }
}

/// Reports damage that LMDB itself would not have noticed.
#[cold]
pub(crate) fn damaged(path: &Path, what: impl std::fmt::Display) -> Error {
    Error::corrupt(format!("the data file of {} {what}", path.display()))
}

pub(crate) fn readers_full(limit: u32) -> Error {
    let limit = u64::from(limit);
    Error::TooLarge { what: "the number of open transactions", size: limit + 1, limit }
}

/// LMDB knows a process by a lock at its id, and that lock is taken.
pub(crate) fn same_process_id(path: &Path) -> Error {
    let cause = format!(
        "a process in another PID namespace, such as a container, has it open under this one's \
         process id, {}; LMDB needs the ids to differ, so share the namespace or start this program \
         from another process",
        std::process::id()
    );
    Error::io(format!("cannot open {}", path.display()), cause)
}
