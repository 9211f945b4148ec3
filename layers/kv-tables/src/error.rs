//! This crate's own failures.

use kv_core::Cause;

use crate::Name;

/// Why a call on a map, a table or a file failed. The call changed nothing.
///
/// It travels in [`kv_core::Error::Custom`]; get it back with
/// [`downcast_ref`](kv_core::Error::downcast_ref).
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TableError {
    /// Text is not a [`Name`], or not one that can be used here.
    #[error("{name:?} is not a valid name: {reason}")]
    #[non_exhaustive]
    InvalidName {
        /// The text.
        name: String,
        /// The rule that it breaks.
        reason: &'static str,
    },

    /// The declared types or indexes are not those that the data was stored with.
    #[error("{subject} was stored with another schema: {difference}")]
    #[non_exhaustive]
    SchemaMismatch {
        /// Which map or table.
        subject: String,
        /// The first difference.
        difference: String,
    },

    /// A codec cannot write or read a value.
    #[error("the {codec} codec failed: {source}")]
    #[non_exhaustive]
    Codec {
        /// The codec's name.
        codec: &'static str,
        /// What it reported.
        // The raw name keeps it out of `Error::source`, as the message already has it.
        r#source: Cause,
    },

    /// The table already has a row with this primary key.
    #[error("table \"{table}\" already has a row with this primary key")]
    #[non_exhaustive]
    RowExists {
        /// The table.
        table: Name,
    },

    /// The table has no row with this primary key.
    #[error("table \"{table}\" has no row with this primary key")]
    #[non_exhaustive]
    RowNotFound {
        /// The table.
        table: Name,
    },

    /// A modification changed the row's primary key. Remove the row and insert another.
    #[error("modifying a row of table \"{table}\" cannot change its primary key")]
    #[non_exhaustive]
    PrimaryKeyChanged {
        /// The table.
        table: Name,
    },

    /// Two rows would have the same key in a unique index.
    #[error("another row of table \"{table}\" has this key in the unique index \"{index}\"")]
    #[non_exhaustive]
    UniqueViolation {
        /// The table.
        table: Name,
        /// The index.
        index: Name,
    },

    /// The handle does not declare this index, or declares it with another key type.
    #[error("table \"{table}\" declares no such index \"{index}\"")]
    #[non_exhaustive]
    UnknownIndex {
        /// The table.
        table: Name,
        /// The index.
        index: Name,
    },

    /// An index disagrees with the rows, most likely because its key function has changed.
    #[error("index \"{index}\" disagrees with the rows of table \"{table}\"; call `reindex`")]
    #[non_exhaustive]
    StaleIndex {
        /// The table.
        table: Name,
        /// The index.
        index: Name,
    },

    /// The greatest primary key leaves no room for another.
    #[error("table \"{table}\" has no primary key left after its last")]
    #[non_exhaustive]
    PrimaryKeysExhausted {
        /// The table.
        table: Name,
    },

    /// A path does not lead to what the call needs.
    #[error("{path:?}: {problem}")]
    #[non_exhaustive]
    Path {
        /// The path that was given.
        path: String,
        /// What is wrong with it.
        problem: PathProblem,
    },
}

/// What is wrong with the path of a file or a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PathProblem {
    /// Nothing is there, or the open file has been removed.
    #[error("no such file or directory")]
    NotFound,
    /// Something is there already.
    #[error("it already exists")]
    AlreadyExists,
    /// It, or one of its parents, is a file where a directory is needed.
    #[error("not a directory")]
    NotADirectory,
    /// It is a directory where a file is needed.
    #[error("it is a directory")]
    IsADirectory,
    /// The directory has entries.
    #[error("the directory is not empty")]
    NotEmpty,
    /// It breaks the rule given.
    #[error("{0}")]
    Invalid(&'static str),
}

impl From<TableError> for kv_core::Error {
    fn from(error: TableError) -> Self {
        Self::custom(error)
    }
}
