//! Borrowed ranges of keys, and the two ways through them.

use std::ops::Bound;

/// The keys from `start` up to but not including `end`. `start` is always below `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyRange<'a> {
    /// The least key in the range.
    pub start: &'a [u8],
    /// The least key above the range.
    pub end: &'a [u8],
}

impl<'a> KeyRange<'a> {
    /// Returns the range in the form that ordered collections take.
    pub fn bounds(self) -> (Bound<&'a [u8]>, Bound<&'a [u8]>) {
        (Bound::Included(self.start), Bound::Excluded(self.end))
    }

    /// Whether `key` lies in the range.
    pub fn contains(self, key: &[u8]) -> bool {
        self.start <= key && key < self.end
    }
}

/// The order of a scan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Direction {
    /// Ascending keys.
    #[default]
    Forward,
    /// Descending keys.
    Backward,
}

impl Direction {
    pub(crate) fn reversed(self) -> Self {
        match self {
            Self::Forward => Self::Backward,
            Self::Backward => Self::Forward,
        }
    }
}
