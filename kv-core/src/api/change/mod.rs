//! What a commit changed, as hooks and watchers see it.

mod list;

pub(super) use list::{Changes, EditPart};

/// A transaction that has committed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Commit {
    /// The number that [`commit`](crate::WriteTx::commit) returned.
    pub sequence: u64,
    /// Its net effect, in an order in which it can be replayed: first the buckets that were dropped
    /// and renamed, then the rest, bucket by bucket.
    pub changes: Vec<Change>,
}

/// One change to one bucket.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// A key was given a value.
    Put {
        /// The bucket's name.
        bucket: Vec<u8>,
        /// The key.
        key: Vec<u8>,
        /// Its new value.
        value: Vec<u8>,
    },
    /// A key was deleted. It may have been absent already.
    Delete {
        /// The bucket's name.
        bucket: Vec<u8>,
        /// The key.
        key: Vec<u8>,
    },
    /// Every key in a range was deleted.
    DeleteRange {
        /// The bucket's name.
        bucket: Vec<u8>,
        /// The least key in the range.
        from: Vec<u8>,
        /// The least key above it, if it has an upper bound.
        to: Option<Vec<u8>>,
    },
    /// The bucket's metadata slot was set.
    Metadata {
        /// The bucket's name.
        bucket: Vec<u8>,
        /// The slot's new content.
        metadata: Vec<u8>,
    },
    /// The name was dropped, renamed to or from, or bulk-loaded. Any key may differ: read it anew.
    ///
    /// It comes beside [`Dropped`](Self::Dropped), [`Renamed`](Self::Renamed) and
    /// [`Loaded`](Self::Loaded), which say what happened. A replay of those ignores this one.
    Replaced {
        /// The bucket's name.
        bucket: Vec<u8>,
    },
    /// An empty bucket was created. A [`Put`](Self::Put) or [`Metadata`](Self::Metadata) creates
    /// its bucket too, and then this is left out.
    Created {
        /// The bucket's name.
        bucket: Vec<u8>,
    },
    /// A bucket was removed, with its keys and metadata.
    Dropped {
        /// The bucket's name.
        bucket: Vec<u8>,
    },
    /// A bucket was given a name that was free, and kept its keys and metadata.
    Renamed {
        /// Its old name.
        from: Vec<u8>,
        /// Its new name.
        to: Vec<u8>,
    },
    /// A [bulk load](crate::BulkLoad) created the bucket. The keys that it loaded are not listed,
    /// as they need not fit in memory: read them from the database.
    Loaded {
        /// The bucket's name.
        bucket: Vec<u8>,
    },
}
