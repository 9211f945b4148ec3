//! Queries that do not borrow their transaction, so that it can move between threads.

use std::{marker::PhantomData, sync::Arc};

use super::{Query, Selection, Source, Writable};
use crate::{
    ReadTx, Result, WriteTx,
    base::successor,
    engine::{Direction, PageSizer, PageSizes, ScanHints},
};

/// The pager reads row by row, so it can end a page at `MAX_PAGE_BYTES` by itself.
const PAGE_SIZES: PageSizes = PageSizes { first_rows: 16, max_rows: 1024, max_bytes: None };
const MAX_PAGE_BYTES: usize = 1 << 20;

pub(crate) struct DetachedQuery {
    bucket: Vec<u8>,
    selection: Selection,
}

impl Query<'_> {
    pub(crate) fn detach(self) -> DetachedQuery {
        DetachedQuery { bucket: self.bucket.name(), selection: self.selection }
    }
}

impl DetachedQuery {
    pub(crate) fn attach(self, tx: &ReadTx) -> Query<'_> {
        Query { bucket: tx.bucket(self.bucket), selection: self.selection, mode: PhantomData }
    }

    pub(crate) fn attach_writable(self, tx: &WriteTx) -> Query<'_, Writable> {
        Query { bucket: *tx.bucket(self.bucket), selection: self.selection, mode: PhantomData }
    }
}

/// What is left of a scan, over the transaction's writes as they were when it began.
pub(crate) struct Pager {
    query: DetachedQuery,
    /// The buffer keeps those writes for as long as this lives.
    frozen: Arc<()>,
    sizer: PageSizer,
}

type Page = Vec<Result<(Vec<u8>, Vec<u8>)>>;

impl Pager {
    pub(crate) fn new(tx: &ReadTx, mut query: DetachedQuery) -> Result<Self> {
        let (bucket, frozen) = (tx.bucket(&query.bucket), Arc::new(()));
        bucket.check()?;
        query.selection.settle()?;
        if let Some(buffer) = &tx.buffer {
            buffer.freeze(bucket.slot(), &frozen);
        }
        let hints = ScanHints { prefetch: query.selection.prefetch, ..ScanHints::default() };
        Ok(Self { sizer: PageSizer::new(PAGE_SIZES, hints), query, frozen })
    }

    /// Returns a page, which an error ends, and the pager if there may be more.
    pub(crate) fn next_page(mut self, tx: &ReadTx) -> (Page, Option<Self>) {
        let mut page = Vec::new();
        let more = self.fill(tx, &mut page).unwrap_or_else(|error| {
            page.push(Err(error));
            false
        });
        (page, more.then_some(self))
    }

    fn fill(&mut self, tx: &ReadTx, page: &mut Page) -> Result<bool> {
        let DetachedQuery { bucket, selection } = &mut self.query;
        let bucket = tx.bucket(bucket);
        let source = match tx.buffer.as_ref().and_then(|buffer| buffer.frozen(&self.frozen)) {
            Some((base, overlay)) => Source::over(bucket, base, overlay),
            None => Source::capture(bucket),
        };
        let mut rows = selection.rows(&source?, false)?;
        let (page_len, mut bytes) = (self.sizer.next_rows(), 0);
        selection.offset = 0;
        while selection.limit != Some(0)
            && let Some((key, value)) = rows.next_slices()?
        {
            page.push(Ok((key.to_vec(), value.to_vec())));
            bytes += key.len() + value.len();
            selection.limit = selection.limit.map(|limit| limit - 1);
            if page.len() >= page_len || bytes >= MAX_PAGE_BYTES {
                match selection.direction {
                    Direction::Forward => selection.span.raise_start(&successor(key)),
                    Direction::Backward => selection.span.lower_end(key),
                }
                self.sizer.record(page.len(), bytes);
                return Ok(selection.limit != Some(0));
            }
        }
        Ok(false)
    }
}
