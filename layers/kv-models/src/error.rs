//! The failures that are this crate's own.

#[cfg(feature = "documents")]
use crate::documents::Format;
#[cfg(feature = "vectors")]
use crate::vectors::Scalar;

/// Why a model refused a call, which then changed nothing. It travels in
/// [`kv_core::Error::Custom`]; get it back with [`downcast_ref`](kv_core::Error::downcast_ref).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// The input is not a document in its format, or is nested too deeply.
    #[cfg(feature = "documents")]
    #[error("malformed {format} at byte {position}: {}", reason.escape_debug())]
    #[non_exhaustive]
    Malformed {
        /// The format that was expected.
        format: Format,
        /// The offset of the fault in the input, in bytes from 0.
        position: usize,
        /// What is wrong there.
        reason: String,
    },

    /// A document holds a value that the format cannot.
    #[cfg(feature = "documents")]
    #[error("{format} cannot hold {what}, at {field:?}")]
    #[non_exhaustive]
    Unrepresentable {
        /// The format that was asked for.
        format: Format,
        /// The JSON Pointer to the value.
        field: String,
        /// What kind of value it is.
        what: &'static str,
    },

    /// One document of a batch was refused, so none was stored.
    #[error("document {id}: {source}")]
    #[non_exhaustive]
    InBatch {
        /// The document's id.
        id: i64,
        /// Why it was refused.
        // The raw name keeps it out of `Error::source`, as the message already has it.
        r#source: Box<ModelError>,
    },

    /// The text is not a JSON Pointer.
    #[error("{pointer:?} is not a JSON Pointer: it must start with / and have 0 or 1 after each ~")]
    #[non_exhaustive]
    InvalidPointer {
        /// The text.
        pointer: String,
    },

    /// The call needs an id that is not in use.
    #[error("document {id} already exists")]
    #[non_exhaustive]
    DocumentExists {
        /// The id.
        id: i64,
    },

    /// The call needs a document that exists.
    #[error("document {id} does not exist")]
    #[non_exhaustive]
    DocumentNotFound {
        /// The id.
        id: i64,
    },

    /// The call needs a field that is not in use.
    #[error("field {field:?} already exists")]
    #[non_exhaustive]
    FieldExists {
        /// The field.
        field: String,
    },

    /// The field does not exist, or there is no place for it.
    #[error("field {field:?} does not exist, or has no parent that could hold it")]
    #[non_exhaustive]
    FieldNotFound {
        /// The field, as a JSON Pointer.
        field: String,
    },

    /// A JSON Patch is ill-formed or does not apply.
    #[error("operation {operation} of the patch failed: {reason}")]
    #[non_exhaustive]
    PatchFailed {
        /// The operation's index, from 0.
        operation: usize,
        /// Why it failed.
        reason: String,
    },

    /// A regular expression is ill-formed, or too costly to compile or to run.
    #[error("regular expression {pattern:?}: {}", reason.escape_debug())]
    #[non_exhaustive]
    InvalidPattern {
        /// The expression.
        pattern: String,
        /// What is wrong with it.
        reason: String,
    },

    /// A vector's length is not the collection's.
    #[error("the collection's vectors have {expected} dimensions, not {found}")]
    #[non_exhaustive]
    WrongDimensions {
        /// The collection's.
        expected: usize,
        /// The caller's.
        found: usize,
    },

    /// A vector's scalar type is not the collection's.
    #[cfg(feature = "vectors")]
    #[error("the vectors hold {expected}, not {found}")]
    #[non_exhaustive]
    WrongScalar {
        /// The type that is stored.
        expected: Scalar,
        /// The caller's.
        found: Scalar,
    },

    /// A vector holds a NaN, an infinity, or a number so large that scores could overflow.
    #[error("component {index} of the vector is NaN, infinite or beyond ±1e150")]
    #[non_exhaustive]
    NotFinite {
        /// The component's index, from 0.
        index: usize,
    },
}

impl From<ModelError> for kv_core::Error {
    fn from(error: ModelError) -> Self {
        Self::custom(error)
    }
}
