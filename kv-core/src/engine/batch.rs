use super::KeyRange;

/// One atomic change: first the range deletes, then the writes.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Batch<'a> {
    /// Ranges to empty, in ascending order. They do not overlap.
    pub deleted_ranges: &'a [KeyRange<'a>],
    /// Puts and deletes in ascending key order, no key twice. They may fall in a deleted range.
    pub writes: &'a [Write<'a>],
}

impl<'a> Batch<'a> {
    /// Makes a batch from parts that are already in order.
    pub const fn new(deleted_ranges: &'a [KeyRange<'a>], writes: &'a [Write<'a>]) -> Self {
        Self { deleted_ranges, writes }
    }
}

/// A put or a delete.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Write<'a> {
    /// The key.
    pub key: &'a [u8],
    /// The new value, or `None` to delete the key, which may be absent.
    pub value: Option<&'a [u8]>,
}

/// Something that a transaction read, and that must still hold when it commits.
///
/// Only engines with [`Sharing::ManyWriters`](super::Sharing::ManyWriters) meet these. The enum
/// is exhaustive, as an engine that ignored a condition would lose updates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition<'a> {
    /// The key has exactly this value, or with `None` is absent.
    Holds {
        /// The key.
        key: &'a [u8],
        /// Its value.
        value: Option<&'a [u8]>,
    },
    /// The key exists, and was last written at or before a version.
    KeyUnchanged {
        /// The key.
        key: &'a [u8],
        /// The [version](super::Snapshot::version) at which it was read.
        since: u64,
    },
    /// No key in the range was put or deleted after a version. The engine may also fail it for a
    /// delete elsewhere in the same [partition](super::partition_of).
    RangeUnchanged {
        /// The range, which lies within one partition.
        range: KeyRange<'a>,
        /// The [version](super::Snapshot::version) at which it was read.
        since: u64,
    },
}
