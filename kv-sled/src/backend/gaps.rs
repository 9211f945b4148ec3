//! Stretches in which a snapshot has no key, though sled has many that were added since.
//!
//! A snapshot never changes, so once a scan has stepped through such a stretch, others can jump it.

use std::{collections::BTreeMap, ops::Range};

use parking_lot::Mutex;
use sled::IVec;

/// A snapshot that finds more than this starts afresh.
const MOST_GAPS: usize = 1024;

/// The end of each gap, by its start. They do not overlap.
#[derive(Default)]
pub(super) struct Gaps(Mutex<BTreeMap<IVec, IVec>>);

impl Gaps {
    pub(super) fn around(&self, key: &IVec) -> Option<Range<IVec>> {
        let gaps = self.0.lock();
        let (start, end) = gaps.range::<IVec, _>(..=key).next_back()?;
        (key < end).then(|| start.clone()..end.clone())
    }

    pub(super) fn add(&self, mut gap: Range<IVec>) {
        let mut gaps = self.0.lock();
        while let Some((start, end)) = gaps.range::<IVec, _>(..=&gap.end).next_back()
            && *end >= gap.start
        {
            let start = start.clone();
            gap = gap.start.min(start.clone())..gap.end.max(end.clone());
            gaps.remove(&start);
        }
        if gaps.len() == MOST_GAPS {
            gaps.clear();
        }
        gaps.insert(gap.start, gap.end);
    }
}
