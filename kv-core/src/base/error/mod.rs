//! The one error type.

mod message;

use std::{fmt, io, path::PathBuf, sync::Arc};

/// A result whose error is [`Error`] unless stated.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The underlying cause of an [`Error`]. It is shared, as one failure can end many commits.
pub type Cause = Arc<dyn std::error::Error + Send + Sync + 'static>;

type AnyError = Box<dyn std::error::Error + Send + Sync + 'static>;

/// Why a call failed. Each variant says what the caller can do about it.
///
/// The message is complete by itself: it includes that of the cause, which is in the variant's
/// `source` field. So [`source()`](std::error::Error::source) goes on with the first deeper cause
/// that the message leaves out, and a report of the whole chain names each cause once.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Error {
    /// Another commit changed what this transaction read. Nothing was stored; run it again.
    Conflict,

    /// The engine no longer keeps this transaction's snapshot. Run the transaction again.
    SnapshotExpired,

    /// The database was opened read-only, or its engine cannot write.
    ReadOnly,

    /// Another handle, in this process or another, has the database open.
    Locked {
        /// The database's directory.
        path: PathBuf,
    },

    /// Something is past one of the [`Limits`](crate::Limits). The call changed nothing.
    TooLarge {
        /// What was measured, such as `"key"` or `"value"`.
        what: &'static str,
        /// Its size, in bytes unless `what` says otherwise.
        size: u64,
        /// The greatest size allowed.
        limit: u64,
    },

    /// Stored bytes are damaged or missing. Restore a backup.
    #[non_exhaustive]
    Corrupt {
        /// What is damaged.
        source: Cause,
    },

    /// The database must be opened again, for writing, before this call can work.
    #[non_exhaustive]
    NeedsRecovery {
        /// What left it in that state.
        source: Cause,
    },

    /// There is no database at the path, and the options do not allow creating one.
    NotFound {
        /// Where the database was expected.
        path: PathBuf,
    },

    /// The path holds something else. It was left untouched.
    NotADatabase {
        /// The path that was opened.
        path: PathBuf,
        /// What was found there.
        reason: String,
    },

    /// The database belongs to another engine. Open it with that one.
    #[non_exhaustive]
    WrongEngine {
        /// The database's directory.
        path: PathBuf,
        /// The engine that wrote it.
        found: String,
        /// The engine that was asked to open it.
        expected: String,
    },

    /// A later release wrote the database. Upgrade.
    #[non_exhaustive]
    NewerFormat {
        /// The database's location.
        path: PathBuf,
        /// Its format version.
        found: u32,
        /// The newest version that this release reads.
        supported: u32,
    },

    /// The disk, a quota or a size cap is exhausted. Nothing was stored; make room and retry.
    #[non_exhaustive]
    Full {
        /// What ran out.
        source: Cause,
    },

    /// The transaction's deadline passed or its token was cancelled. Nothing was stored.
    Cancelled,

    /// The database was closed.
    Closed,

    /// A commit may or may not have been stored. The handle refuses writes until it is reopened.
    #[non_exhaustive]
    OutcomeUnknown {
        /// The failure that hid the outcome.
        source: Cause,
    },

    /// A server could not be reached. Nothing was stored; a new transaction tries again.
    #[non_exhaustive]
    Unavailable {
        /// Which server, and what went wrong.
        source: Cause,
    },

    /// The operating system or the engine failed.
    #[non_exhaustive]
    Io {
        /// What was being done, and to which path.
        context: String,
        /// The failure.
        source: Cause,
    },

    /// A write was started by code that holds the writer lock, and would wait for itself.
    NestedWrite,

    /// The call needs a bucket name that is not in use.
    #[non_exhaustive]
    BucketExists {
        /// The bucket's name.
        bucket: Vec<u8>,
    },

    /// The call needs a bucket that exists.
    BucketNotFound {
        /// The bucket's name.
        bucket: Vec<u8>,
    },

    /// A bucket was opened as something that it is not. See [`Layout`](crate::Layout).
    WrongLayout {
        /// The bucket's name.
        bucket: Vec<u8>,
        /// What it holds.
        found: String,
        /// What it was opened as.
        expected: String,
    },

    /// An argument or option makes no sense. The call changed nothing.
    #[non_exhaustive]
    InvalidInput {
        /// What is wrong with it.
        reason: String,
    },

    /// The error of a layer, a codec or the application. See [`Error::downcast_ref`].
    Custom(Cause),
}

impl Error {
    /// Whether running the transaction again may succeed with nothing else changed.
    pub fn is_retryable(&self) -> bool {
        matches!(self, Self::Conflict | Self::SnapshotExpired)
    }

    /// Wraps an error or message of your own, so that a transaction's closure can return it.
    pub fn custom(error: impl Into<AnyError>) -> Self {
        Self::Custom(error.into().into())
    }

    /// Returns the error inside [`Error::Custom`], if it is a `T`.
    ///
    /// ```
    /// use std::num::ParseIntError;
    ///
    /// let error = "x".parse::<u8>().map_err(kv_core::Error::custom).unwrap_err();
    /// assert!(error.downcast_ref::<ParseIntError>().is_some());
    /// ```
    pub fn downcast_ref<T: std::error::Error + 'static>(&self) -> Option<&T> {
        match self {
            Self::Custom(error) => error.downcast_ref(),
            _ => None,
        }
    }

    /// Makes an [`Error::Io`] from an error or a message.
    pub fn io(context: impl fmt::Display, source: impl Into<AnyError>) -> Self {
        Self::Io { context: context.to_string(), source: source.into().into() }
    }

    /// Makes an [`Error::Corrupt`] from an error or a message.
    pub fn corrupt(source: impl Into<AnyError>) -> Self {
        Self::Corrupt { source: source.into().into() }
    }

    /// Makes an [`Error::NeedsRecovery`] from an error or a message.
    pub fn needs_recovery(source: impl Into<AnyError>) -> Self {
        Self::NeedsRecovery { source: source.into().into() }
    }

    /// Makes an [`Error::Full`] from an error or a message.
    pub fn full(source: impl Into<AnyError>) -> Self {
        Self::Full { source: source.into().into() }
    }

    /// Makes an [`Error::OutcomeUnknown`] from an error or a message.
    pub fn outcome_unknown(source: impl Into<AnyError>) -> Self {
        Self::OutcomeUnknown { source: source.into().into() }
    }

    /// Makes an [`Error::Unavailable`] from an error or a message.
    pub fn unavailable(source: impl Into<AnyError>) -> Self {
        Self::Unavailable { source: source.into().into() }
    }

    /// Makes an [`Error::InvalidInput`].
    pub fn invalid_input(reason: impl Into<String>) -> Self {
        Self::InvalidInput { reason: reason.into() }
    }

    /// Makes an [`Error::Full`] if the system ran out of room, and otherwise an [`Error::Io`].
    ///
    /// From a commit, `Full` promises that nothing was stored. Use [`io`](Self::io) where that is
    /// not known, as after a failed sync.
    pub fn io_or_full(context: impl fmt::Display, source: io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        let out_of_room = matches!(source.kind(), StorageFull | QuotaExceeded | FileTooLarge);
        let error = Self::io(context, source);
        if out_of_room { Self::full(error) } else { error }
    }
}

/// Lets `?` pass on the I/O errors of a transaction's closure, and unwraps an [`Error`] that
/// travelled through [`io::Read`] or [`io::Write`].
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::io_or_full("I/O failed", error))
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}
