//! What an error says, alone and in a chain.

use std::{error::Error as StdError, fmt, iter::successors};

use super::Error;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Conflict => {
                write!(f, "another commit changed what this transaction read; run it again")
            }
            Self::SnapshotExpired => {
                write!(f, "the transaction's snapshot has expired; run it again")
            }
            Self::ReadOnly => write!(f, "the database is read-only"),
            Self::Locked { path } => write!(
                f,
                "{} is locked by another handle; close that one, or read through it with `kv serve`",
                path.display()
            ),
            Self::TooLarge { what, size, limit } => {
                write!(f, "{what} is too large: {size}, and the limit is {limit}")
            }
            Self::Corrupt { source } => write!(f, "the database is corrupt: {source}"),
            Self::NeedsRecovery { source } => {
                write!(f, "the database must be reopened for writing: {source}")
            }
            Self::NotFound { path } => write!(f, "there is no database at {}", path.display()),
            Self::NotADatabase { path, reason } => {
                write!(f, "{} is not a kv database: {reason}", path.display())
            }
            Self::WrongEngine { path, found, expected } => {
                write!(f, "{} is a {found} database, not a {expected} one", path.display())
            }
            Self::NewerFormat { path, found, supported } => write!(
                f,
                "{} has storage format {found}, and this release reads up to {supported}; upgrade",
                path.display()
            ),
            Self::Full { source } => write!(f, "there is no room left: {source}"),
            Self::Cancelled => write!(f, "the transaction was cancelled or ran past its deadline"),
            Self::Closed => write!(f, "the database is closed"),
            Self::OutcomeUnknown { source } => {
                write!(
                    f,
                    "the commit may or may not be stored; reopen the database and look: {source}"
                )
            }
            Self::Unavailable { source } => write!(f, "the server is unavailable: {source}"),
            Self::Io { context, source } => write!(f, "{context}: {source}"),
            Self::NestedWrite => write!(
                f,
                "cannot start a write inside another on the same database; use the open transaction"
            ),
            Self::BucketExists { bucket } => {
                write!(f, "bucket \"{}\" already exists", bucket.escape_ascii())
            }
            Self::BucketNotFound { bucket } => {
                write!(f, "bucket \"{}\" does not exist", bucket.escape_ascii())
            }
            Self::WrongLayout { bucket, found, expected } => {
                write!(f, "bucket \"{}\" holds {found}, not {expected}", bucket.escape_ascii())
            }
            Self::InvalidInput { reason } => write!(f, "{reason}"),
            Self::Custom(error) => error.fmt(f),
        }
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        let (Self::Corrupt { source }
        | Self::NeedsRecovery { source }
        | Self::Full { source }
        | Self::OutcomeUnknown { source }
        | Self::Unavailable { source }
        | Self::Io { source, .. }
        | Self::Custom(source)) = self
        else {
            return None;
        };
        let message = self.to_string();
        successors(source.source(), |cause| (*cause).source())
            .find(|cause| !message.contains(&cause.to_string()))
    }
}
