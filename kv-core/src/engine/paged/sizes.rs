//! How many rows each page asks for.

use crate::engine::ScanHints;

const GROWTH: usize = 4;

/// The bounds on a [`PagedScan`](super::PagedScan)'s pages. Within them, pages follow the scan's
/// [`ScanHints`], or else grow fourfold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PageSizes {
    /// The rows in the first page of a scan with no hints.
    pub first_rows: usize,
    /// The most rows that a request asks for.
    pub max_rows: usize,
    /// About the most bytes of keys and values in a page, judged by the rows of the one before.
    /// `None` suits a source that ends a large page by itself.
    pub max_bytes: Option<usize>,
}

/// Chooses the size of each page of one scan.
#[derive(Debug)]
pub(crate) struct PageSizer {
    sizes: PageSizes,
    hints: ScanHints,
    fetched: usize,
    /// The mean size of a row in the latest page, or 0.
    row_bytes: usize,
}

impl PageSizer {
    pub(crate) fn new(sizes: PageSizes, hints: ScanHints) -> Self {
        Self { sizes, hints, fetched: 0, row_bytes: 0 }
    }

    /// Returns how many rows to ask for, which is at least 1.
    pub(crate) fn next_rows(&self) -> usize {
        let PageSizes { first_rows, max_rows, max_bytes } = self.sizes;
        let grown = self.fetched.saturating_mul(GROWTH - 1).saturating_add(first_rows);
        let hinted = [self.expected(), self.hints.prefetch].into_iter().flatten();
        let mut rows = hinted.filter(|&rows| rows > 0).min().unwrap_or(grown);
        if let Some(max_bytes) = max_bytes {
            rows = rows.min(max_bytes.checked_div(self.row_bytes).unwrap_or(usize::MAX));
            // Rows not yet seen may be huge, so a high limit gains only one step of growth.
            if self.hints.prefetch.is_none() {
                rows = rows.min(grown.saturating_mul(GROWTH));
            }
        }
        rows.min(max_rows).max(1)
    }

    pub(crate) fn record(&mut self, rows: usize, bytes: usize) {
        self.fetched = self.fetched.saturating_add(rows);
        self.row_bytes = bytes.div_ceil(rows.max(1));
    }

    /// Whether the user is likely to read past the rows fetched so far.
    pub(super) fn expects_more(&self) -> bool {
        self.expected() != Some(0)
    }

    /// Returns what is left of the limit.
    fn expected(&self) -> Option<usize> {
        let limit = usize::try_from(self.hints.limit?).unwrap_or(usize::MAX);
        Some(limit.saturating_sub(self.fetched))
    }
}
