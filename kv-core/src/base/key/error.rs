//! Why bytes are not a key.

use std::fmt;

/// Bytes that encode no value of the type that was asked for.
///
/// `?` turns it into [`Error::Custom`](crate::Error::Custom).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot decode the key at byte {offset}: {kind}")]
pub struct DecodeError {
    offset: usize,
    kind: DecodeErrorKind,
}

/// What is wrong with the bytes of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecodeErrorKind {
    /// They end inside a value. The offset is their length.
    Truncated,
    /// They go on after the value.
    Trailing,
    /// No value encodes as they do, for the reason given.
    Invalid(&'static str),
    /// Sequences and boxes nest deeper than [`Reader::MAX_DEPTH`](super::Reader::MAX_DEPTH).
    TooDeep,
}

impl DecodeError {
    #[inline]
    pub(super) fn new(offset: usize, kind: DecodeErrorKind) -> Self {
        Self { offset, kind }
    }

    /// Reports that the bytes at `offset` encode no value.
    #[inline]
    pub fn invalid(offset: usize, reason: &'static str) -> Self {
        Self::new(offset, DecodeErrorKind::Invalid(reason))
    }

    /// Where the fault is, in bytes from the start of the input.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// What the fault is.
    pub fn kind(&self) -> DecodeErrorKind {
        self.kind
    }
}

impl fmt::Display for DecodeErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Truncated => f.write_str("it ends too early"),
            Self::Trailing => f.write_str("bytes are left over"),
            Self::Invalid(reason) => f.write_str(reason),
            Self::TooDeep => write!(f, "it nests over {} levels deep", super::Reader::MAX_DEPTH),
        }
    }
}

impl From<DecodeError> for crate::base::Error {
    fn from(error: DecodeError) -> Self {
        Self::custom(error)
    }
}
