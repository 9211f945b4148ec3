//! The pages of a scan. The server keeps nothing for it: each request names what is left.

use std::ops::Range;

use kv_core::{
    Error, Result,
    engine::{Page, PageRequest, PageSizes, PageSource},
};

use super::pool::Lease;
use crate::wire::{
    Malformed, PAGE_BYTES, Paging, Request, Selection,
    answer::{Row, decode_page},
};

/// The server ends a page at `PAGE_BYTES`, so the client needs no bound of its own.
pub(super) const PAGE_SIZES: PageSizes =
    PageSizes { first_rows: 16, max_rows: usize::MAX, max_bytes: None };
/// A user can take longer over one page than the server waits, so the clock is read this often.
const ROWS_PER_CLOCK_CHECK: u32 = 16;

pub(super) struct RemotePages<'a> {
    lease: &'a Lease,
    no_values: bool,
    /// Several rows have filled the page, so the scan is a long one.
    is_long: bool,
    /// The next page has been asked for.
    asked_ahead: bool,
    page: Vec<u8>,
    /// Where in `page` the next row starts.
    next: usize,
    key: Range<usize>,
    value_len: usize,
    steps: u32,
}

impl<'a> RemotePages<'a> {
    pub(super) fn new(lease: &'a Lease) -> Self {
        Self {
            lease,
            no_values: false,
            is_long: false,
            asked_ahead: false,
            page: Vec::new(),
            next: 0,
            key: 0..0,
            value_len: 0,
            steps: 0,
        }
    }
}

impl PageSource for RemotePages<'_> {
    fn fetch(&mut self, request: PageRequest<'_>) -> Result<Page<'_>> {
        let mut connection = self.lease.connection();
        if std::mem::take(&mut self.asked_ahead) {
            connection.receive_ahead(&mut self.page)?;
        } else {
            connection.send(|frame| on_the_wire(request).encode(frame))?;
            connection.receive(&mut self.page)?;
        }
        let (rows, page) = connection.interpret(&self.page, |it| decode_page(it, request))?;
        self.next = self.page.len() - rows.len();
        self.no_values = request.no_values;
        self.is_long = self.page.len() >= PAGE_BYTES && page.rows() > 1;
        Ok(page)
    }

    /// Lets the server work on a long scan while the user does.
    fn read_ahead(&mut self, next: PageRequest<'_>) {
        self.asked_ahead = self.is_long && self.lease.connection().send_ahead(on_the_wire(next));
    }

    #[inline]
    fn advance(&mut self) -> Result<()> {
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(ROWS_PER_CLOCK_CHECK) {
            self.lease.connection().keep_alive()?;
        }
        let mut rows = &self.page[self.next..];
        let row = Row::decode(&mut rows, self.no_values)
            .map_err(|Malformed(reason)| Error::io("cannot read a page", reason))?;
        let key_start = self.next + Row::KEY_OFFSET;
        (self.key, self.value_len) = (key_start..key_start + row.key.len(), row.value_len);
        self.next = self.page.len() - rows.len();
        Ok(())
    }

    #[inline]
    fn key(&self) -> &[u8] {
        &self.page[self.key.clone()]
    }

    #[inline]
    fn value(&self) -> &[u8] {
        let sent = if self.no_values { 0 } else { self.value_len };
        &self.page[self.next - sent..self.next]
    }

    fn value_len(&self) -> usize {
        self.value_len
    }
}

impl Drop for RemotePages<'_> {
    fn drop(&mut self) {
        if self.asked_ahead {
            self.lease.connection().abandon_ahead();
        }
    }
}

fn on_the_wire(request: PageRequest<'_>) -> Request<'_> {
    let PageRequest { range, direction, rows, no_values, .. } = request;
    let paging = Paging { direction, no_values, limit: rows.try_into().unwrap_or(u32::MAX) };
    Request::Scan { selection: Selection::Flat(range), paging }
}
