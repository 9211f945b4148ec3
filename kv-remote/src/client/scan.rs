//! A scan, fetched in pages. The server keeps nothing for it: each request names what is left.

use std::ops::Range;

use kv_core::{
    Error, Result,
    engine::{Direction, KeyRange, Scan, ScanHints},
};

use super::pool::Lease;
use crate::wire::{
    Malformed, PAGE_BYTES, Paging, Request, Selection,
    answer::{Page, Row},
};

const FIRST_PAGE_ROWS: u64 = 16;
const GROWTH: u64 = 4;
/// A user can take longer over one page than the server waits, so the clock is read this often.
const ROWS_PER_CLOCK_CHECK: u32 = 16;

pub(super) struct RemoteScan<'a> {
    lease: &'a Lease,
    rest: Rest,
    /// The next page has been asked for.
    asked_ahead: bool,
    page: Vec<u8>,
    /// Where in `page` the next row starts.
    next: usize,
    key: Range<usize>,
    value_len: usize,
    steps: u32,
}

impl<'a> RemoteScan<'a> {
    pub(super) fn new(
        lease: &'a Lease,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Self {
        let (start, end) = (range.start.to_vec(), range.end.to_vec());
        let rest = Rest { start, end, direction, hints, fetched: 0 };
        Self {
            lease,
            rest,
            asked_ahead: false,
            page: Vec::new(),
            next: 0,
            key: 0..0,
            value_len: 0,
            steps: 0,
        }
    }

    /// Fetches the next page, and returns `false` if there are no more rows.
    fn turn_page(&mut self) -> Result<bool> {
        if self.rest.is_empty() {
            return Ok(false);
        }
        let mut connection = self.lease.connection();
        if std::mem::take(&mut self.asked_ahead) {
            connection.receive_ahead(&mut self.page)?;
        } else {
            connection.send(|frame| self.rest.request().encode(frame))?;
            connection.receive(&mut self.page)?;
        }
        let (range, paging) = (self.rest.range(), self.rest.paging());
        let page = connection.interpret(&self.page, |it| Page::decode(it, range, paging))?;
        self.next = self.page.len() - page.rows.len();
        self.rest.pass(&page);
        // A scan that has filled a page is a long one: let the server work while the user does.
        if self.page.len() >= PAGE_BYTES && page.count > 1 && self.rest.is_expected() {
            self.asked_ahead = connection.send_ahead(self.rest.request());
        }
        Ok(page.count > 0)
    }
}

impl Scan<'_> for RemoteScan<'_> {
    #[inline]
    fn step(&mut self) -> Result<bool> {
        if self.next == self.page.len() && !self.turn_page()? {
            return Ok(false);
        }
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(ROWS_PER_CLOCK_CHECK) {
            self.lease.connection().keep_alive()?;
        }
        let mut rows = &self.page[self.next..];
        let row = Row::decode(&mut rows, self.rest.hints.no_values)
            .map_err(|Malformed(reason)| Error::io("cannot read a page", reason))?;
        let key_start = self.next + Row::KEY_OFFSET;
        (self.key, self.value_len) = (key_start..key_start + row.key.len(), row.value_len);
        self.next = self.page.len() - rows.len();
        Ok(true)
    }

    fn key(&self) -> &[u8] {
        &self.page[self.key.clone()]
    }

    fn value(&self) -> &[u8] {
        let sent = if self.rest.hints.no_values { 0 } else { self.value_len };
        &self.page[self.next - sent..self.next]
    }

    fn value_len(&self) -> usize {
        self.value_len
    }
}

impl Drop for RemoteScan<'_> {
    fn drop(&mut self) {
        if self.asked_ahead {
            self.lease.connection().abandon_ahead();
        }
    }
}

/// The part of a scan that has not been fetched.
struct Rest {
    start: Vec<u8>,
    end: Vec<u8>,
    direction: Direction,
    hints: ScanHints,
    fetched: u64,
}

impl Rest {
    fn is_empty(&self) -> bool {
        self.start >= self.end
    }

    /// Whether the user is likely to read any of it.
    fn is_expected(&self) -> bool {
        !self.is_empty() && self.hints.limit.is_none_or(|limit| limit > self.fetched)
    }

    fn range(&self) -> KeyRange<'_> {
        KeyRange { start: &self.start, end: &self.end }
    }

    fn paging(&self) -> Paging {
        let expected = self.hints.limit.map(|it| it.saturating_sub(self.fetched));
        let asked = self.hints.prefetch.map(|rows| rows as u64);
        let rows = expected.into_iter().chain(asked).filter(|&rows| rows > 0).min();
        let rows = rows.unwrap_or(FIRST_PAGE_ROWS + self.fetched.saturating_mul(GROWTH - 1));
        let limit = rows.try_into().unwrap_or(u32::MAX);
        Paging { direction: self.direction, no_values: self.hints.no_values, limit }
    }

    fn request(&self) -> Request<'_> {
        Request::Scan { selection: Selection::Flat(self.range()), paging: self.paging() }
    }

    fn pass(&mut self, page: &Page<'_>) {
        self.fetched += page.count;
        match (page.resume_after, self.direction) {
            (Some(last), Direction::Forward) => self.start = [last, &[0]].concat(),
            (Some(last), Direction::Backward) => self.end = last.to_vec(),
            (None, _) => self.end.clear(),
        }
    }
}
