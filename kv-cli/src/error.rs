//! Why data could not be moved.

use std::path::PathBuf;

use kv_core::Error;

use crate::escape;

/// Why a load, a copy or an import stored nothing. It travels in [`Error::Custom`].
///
/// Messages name the flags of the `kv` command, which are the fields of the options.
///
/// ```
/// use kv_cli::{LoadOptions, TransferError};
///
/// let db = kv_core::Database::in_memory();
/// let csv = "bucket,key,value\nfruit,fig\n";
/// let error = kv_cli::load(csv.as_bytes(), &db, &LoadOptions::default(), |_| ()).unwrap_err();
/// assert!(matches!(error.downcast_ref(), Some(TransferError::InvalidLine { line: 2, .. })));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TransferError {
    /// The input is malformed, ambiguous or past a limit.
    #[error("line {line}: {reason}")]
    #[non_exhaustive]
    InvalidLine {
        /// The line on which the record starts, counting from 1.
        line: u64,
        /// What is wrong, and what settles it.
        reason: String,
    },

    /// The destination of a copy or an import has a bucket.
    #[error(
        "the destination already holds data (bucket \"{}\"); give a new or empty database",
        escape(bucket)
    )]
    #[non_exhaustive]
    NotEmpty {
        /// The first of its buckets.
        bucket: Vec<u8>,
    },

    /// The source of an import is of another kind, is in use, or holds what kv cannot keep.
    #[error("cannot import {}: {reason}", path.display())]
    #[non_exhaustive]
    CannotImport {
        /// The source.
        path: PathBuf,
        /// What is in the way, and what to do.
        reason: String,
    },

    /// What was read back from the destination is not what was written to it.
    #[error(
        "bucket \"{}\" did not read back as it was written; check the destination's disk",
        escape(bucket)
    )]
    #[non_exhaustive]
    Mismatch {
        /// The first bucket that differs.
        bucket: Vec<u8>,
    },
}

impl From<TransferError> for Error {
    fn from(error: TransferError) -> Self {
        Self::custom(error)
    }
}

/// Gives its line to an error that the input caused.
pub(crate) fn at_line(line: u64) -> impl FnOnce(Error) -> Error {
    move |error| match error {
        Error::InvalidInput { .. } | Error::TooLarge { .. } => {
            TransferError::InvalidLine { line, reason: error.to_string() }.into()
        }
        error => error,
    }
}

/// Fails for a fault of the input, to which [`at_line`] adds the place.
pub(crate) fn invalid<T>(reason: impl Into<String>) -> Result<T, Error> {
    Err(Error::invalid_input(reason))
}

/// Fails for a field that was given up on before its end.
pub(crate) fn too_long<T>(what: &str, limit: usize) -> Result<T, Error> {
    invalid(format!("the {what} is too large: the limit is {limit} bytes"))
}

/// Quotes the start of some bytes for a message.
pub(crate) fn excerpt(bytes: &[u8]) -> String {
    const SHOWN: usize = 60;
    let more = if bytes.len() > SHOWN { "..." } else { "" };
    format!("\"{}{more}\"", escape(&bytes[..bytes.len().min(SHOWN)]))
}
