//! What a transaction does to one bucket.

use crate::engine::{KeyRange, Write};

/// What lies under a bucket's buffered writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Base {
    /// Whatever is committed under this slot's name: the bucket's own, unless it was renamed.
    Stored(usize),
    /// The bucket was dropped or renamed away.
    Nothing,
    /// The id that a bulk load has filled.
    Loaded(u64),
}

/// What a transaction did to a bucket as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape<'a> {
    pub(crate) base: Base,
    /// The bucket is to exist even if its base does not.
    pub(crate) created: bool,
    pub(crate) metadata: Option<&'a [u8]>,
}

impl Shape<'_> {
    pub(crate) fn over(base: Base) -> Self {
        Self { base, created: false, metadata: None }
    }
}

/// All that a transaction did to one bucket, sorted.
pub(crate) struct Edit<'a> {
    pub(crate) slot: usize,
    pub(crate) shape: Shape<'a>,
    pub(crate) deleted_ranges: Vec<KeyRange<'a>>,
    pub(crate) writes: Vec<Write<'a>>,
}

impl Edit<'_> {
    /// Whether the name no longer stands for the bucket that it stood for.
    pub(crate) fn replaces(&self) -> bool {
        self.shape.base != Base::Stored(self.slot)
    }
}
