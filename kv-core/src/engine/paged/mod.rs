//! A scan over an engine that answers in pages, and keeps nothing between them.

mod sizes;
mod source;

pub(crate) use self::sizes::PageSizer;
pub use self::{
    sizes::PageSizes,
    source::{Page, PageRequest, PageSource, owned_pages},
};
use super::{Scan, ScanHints};
use crate::base::{Bytes, Direction, KeyRange, Result, Value};

/// A [`Scan`] that fetches its range from a [`PageSource`], a page at a time. It knows what is left
/// of the range and how many rows to ask for, so the source only answers requests.
///
/// ```
/// use std::collections::BTreeMap;
/// use kv_core::engine::*;
///
/// let map = BTreeMap::from_iter((1..=9).map(|n| (vec![n], vec![n * 10])));
/// let source = owned_pages(|request| {
///     let rows = map.range::<[u8], _>(request.range.bounds());
///     let mut rows = rows.map(|(key, value)| (key.clone(), value.clone()));
///     let page = match request.direction {
///         Direction::Forward => rows.by_ref().take(request.rows).collect(),
///         Direction::Backward => rows.by_ref().rev().take(request.rows).collect(),
///     };
///     Ok((page, rows.next().is_some()))
/// });
/// let sizes = PageSizes { first_rows: 1, max_rows: 256, max_bytes: Some(1 << 20) };
/// let range = KeyRange { start: &[2], end: &[6] };
/// let mut scan = PagedScan::new(source, sizes, range, Direction::Backward, ScanHints::default());
///
/// let mut values = Vec::new();
/// while scan.step()? {
///     values.push(scan.value()[0]);
/// }
/// assert_eq!(values, [50, 40, 30, 20]);
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Debug)]
pub struct PagedScan<S> {
    source: S,
    unfetched: Unfetched,
    rows_left_in_page: usize,
}

impl<S: PageSource> PagedScan<S> {
    /// Takes the arguments of [`Snapshot::scan`](super::Snapshot::scan). It fetches nothing before
    /// the first step.
    pub fn new(
        source: S,
        sizes: PageSizes,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Self {
        let unfetched = Unfetched {
            start: Bytes::from_slice(range.start),
            end: Bytes::from_slice(range.end),
            direction,
            no_values: hints.no_values,
            sizer: PageSizer::new(sizes, hints),
        };
        Self { source, unfetched, rows_left_in_page: 0 }
    }

    /// Fetches the next page, and returns `false` if there are no more rows.
    fn turn_page(&mut self) -> Result<bool> {
        let Some(request) = self.unfetched.request() else { return Ok(false) };
        let page = self.source.fetch(request)?;
        self.unfetched.pass(page);
        self.rows_left_in_page = page.rows();
        if self.unfetched.sizer.expects_more()
            && let Some(next) = self.unfetched.request()
        {
            self.source.read_ahead(next);
        }
        Ok(self.rows_left_in_page > 0)
    }
}

impl<'a, S: PageSource> Scan<'a> for PagedScan<S> {
    #[inline]
    fn step(&mut self) -> Result<bool> {
        if self.rows_left_in_page == 0 && !self.turn_page()? {
            return Ok(false);
        }
        self.source.advance()?;
        self.rows_left_in_page -= 1;
        Ok(true)
    }

    fn key(&self) -> &[u8] {
        self.source.key()
    }

    fn value(&self) -> &[u8] {
        self.source.value()
    }

    fn value_len(&self) -> usize {
        self.source.value_len()
    }

    fn take_value(&mut self) -> Value<'a> {
        self.source.take_value()
    }
}

/// What is left of a scan's range. It is no `Span`, which cuts bounds to the length of users' keys.
#[derive(Debug)]
struct Unfetched {
    start: Bytes,
    end: Bytes,
    direction: Direction,
    no_values: bool,
    sizer: PageSizer,
}

impl Unfetched {
    fn request(&self) -> Option<PageRequest<'_>> {
        (self.start < self.end).then(|| PageRequest {
            range: KeyRange { start: &self.start, end: &self.end },
            direction: self.direction,
            rows: self.sizer.next_rows(),
            no_values: self.no_values,
        })
    }

    fn pass(&mut self, page: Page<'_>) {
        self.sizer.record(page.rows(), page.bytes);
        match (page.resume_after(), self.direction) {
            (Some(last), Direction::Forward) => {
                // The least key above `last`. The next prefix would skip the keys that extend it.
                self.start.clear();
                self.start.extend_from_slice(last);
                self.start.push(0);
            }
            (Some(last), Direction::Backward) => self.end = Bytes::from_slice(last),
            (None, _) => self.end.clear(),
        }
    }
}
