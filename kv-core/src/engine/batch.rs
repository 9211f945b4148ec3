use super::KeyRange;
use crate::base::Error;

// The two parts of the keyspace that dropping a bucket and reclaiming it put to.
pub(crate) const HEADER_KEY: &[u8] = &[0x00];
pub(crate) const UNLISTED_TAG: u8 = 0x02;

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

    /// Whether the batch must pass on a full disk, and so may use room that was held back.
    ///
    /// Such a batch deletes, and puts no more than a counter or two. So do dropping a bucket and the
    /// steps that reclaim it.
    ///
    /// ```
    /// use kv_core::engine::{Batch, Write};
    ///
    /// assert!(Batch::new(&[], &[Write { key: b"fig", value: None }]).frees_room());
    /// assert!(!Batch::new(&[], &[Write { key: b"fig", value: Some(b"ripe") }]).frees_room());
    /// ```
    pub fn frees_room(&self) -> bool {
        const MOST_PUT_BYTES: usize = 256;
        let (mut deletes, mut put_bytes) = (!self.deleted_ranges.is_empty(), 0);
        for write in self.writes {
            match write.value {
                None => deletes = true,
                Some(_) if write.key == HEADER_KEY || write.key.starts_with(&[UNLISTED_TAG]) => {}
                Some(value) => put_bytes += write.key.len() + value.len(),
            }
            if put_bytes > MOST_PUT_BYTES {
                return false;
            }
        }
        deletes || put_bytes == 0
    }

    /// Adds to an [`Error::Full`] for this batch what its user can do, on an engine that holds room
    /// back. Any other error is returned as it is.
    pub fn advise(&self, error: Error) -> Error {
        let Error::Full { source } = error else { return error };
        let advice = match self.frees_room() {
            true => {
                "delete fewer keys at a time, and end old transactions, which keep what is freed"
            }
            false => "deleting is still possible",
        };
        Error::full(format!("{source}; {advice}"))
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
