//! redb's errors and panics as our errors.

use std::any::Any;
use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use kv_core::{Error, Result};

pub(crate) type RedbResult<T> = Result<T, redb::Error>;

/// Runs calls into redb that `action` (a verb) the database at `path`.
///
/// redb trusts the pages that it reads, and panics on damaged ones.
#[inline]
pub(crate) fn guarded<T>(
    action: &str,
    path: &Path,
    calls: impl FnOnce() -> RedbResult<T>,
) -> Result<T> {
    // What a panic leaves half done is a scan, which is dropped, or a write, which redb refuses to
    // commit.
    match catch_unwind(AssertUnwindSafe(calls)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => Err(translate(error, action, path)),
        Err(payload) => Err(panicked(&*payload, action, path)),
    }
}

#[cold]
fn translate(error: redb::Error, action: &str, path: &Path) -> Error {
    use redb::Error as Redb;

    let context = format!("cannot {action} {}", path.display());
    match error {
        Redb::Io(error) => match error.kind() {
            ErrorKind::NotFound => Error::corrupt(format!("{context}: the data file is missing")),
            ErrorKind::InvalidData | ErrorKind::UnexpectedEof => {
                Error::corrupt(Error::io(context, error))
            }
            _ => Error::io_or_full(context, error),
        },
        Redb::DatabaseAlreadyOpen | Redb::LockProtocolMismatch => {
            Error::Locked { path: path.to_owned() }
        }
        // A snapshot outlives its file only where a full disk made us open it again.
        Redb::DatabaseClosed => Error::SnapshotExpired,
        Redb::PreviousIo | Redb::LockPoisoned(_) => {
            Error::needs_recovery(Error::io(context, error.to_string()))
        }
        Redb::Corrupted(_)
        | Redb::UpgradeRequired(_)
        | Redb::TableDoesNotExist(_)
        | Redb::TableIsMultimap(_)
        | Redb::TableTypeMismatch(_)
        | Redb::TypeDefinitionChanged(_) => Error::corrupt(Error::io(context, error)),
        error => Error::io(context, error),
    }
}

#[cold]
fn panicked(payload: &(dyn Any + Send), action: &str, path: &Path) -> Error {
    let message = (payload.downcast_ref::<String>().map(String::as_str))
        .or_else(|| payload.downcast_ref::<&str>().copied())
        .unwrap_or("no message");
    Error::corrupt(format!(
        "cannot {action} {}: redb met a damaged page: {message}",
        path.display()
    ))
}
