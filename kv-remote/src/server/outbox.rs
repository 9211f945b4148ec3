//! Answers on their way out, in bounded memory.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use kv_core::Result;

use crate::wire::{
    Channel, Frame, PAGE_BYTES,
    answer::{self, Row},
};

/// A frame's last value is sent from where the engine has it, if it is longer than this.
const MOST_COPIED: usize = 16 << 10;
/// A page that is held back ends before a longer value, which it would have to copy.
const MOST_HELD: usize = 256 << 10;

pub(super) struct Outbox<'a> {
    pub(super) channel: Channel,
    frame: Frame,
    bytes_sent: &'a AtomicU64,
    /// Part of a frame may have been sent, so nothing more can be.
    broken: bool,
}

impl<'a> Outbox<'a> {
    pub(super) fn new(channel: Channel, bytes_sent: &'a AtomicU64) -> Self {
        Self { channel, frame: Frame::default(), bytes_sent, broken: false }
    }

    pub(super) fn send(&mut self, encode: impl FnOnce(&mut Frame)) -> Result<()> {
        encode(&mut self.frame);
        self.flush(&[])
    }

    /// Sends the values in as many frames as they need.
    pub(super) fn send_values<V: AsRef<[u8]>>(
        &mut self,
        values: impl Iterator<Item = Result<Option<V>>>,
    ) -> Result<()> {
        let mut unsent = false;
        for value in values {
            let value = value?;
            let value = value.as_ref().map(V::as_ref);
            if !unsent {
                answer::start_values(&mut self.frame);
            }
            answer::encode_value_len(value.map(<[u8]>::len), &mut self.frame);
            let value = value.unwrap_or_default();
            unsent = self.frame.body_len() + value.len() < PAGE_BYTES;
            if unsent {
                self.frame.raw(value);
            } else {
                self.flush(value)?;
            }
        }
        if unsent { self.flush(&[]) } else { Ok(()) }
    }

    /// Sends one page of up to `limit` rows, which `fill` pushes until there is no room.
    pub(super) fn send_page(
        &mut self,
        limit: u32,
        fill: impl FnOnce(&mut PageWriter<'_, 'a>) -> Result<()>,
    ) -> Result<PageSummary> {
        let mut page = PageWriter::start(self, limit, false);
        let outcome = fill(&mut page);
        // Once the page has gone, an error would be taken for the answer to the next request.
        if !page.is_closed {
            outcome?;
            page.outbox.send(answer::mark_last_page)?;
        }
        Ok(page.summary)
    }

    /// As `send_page`, but the page waits for `send_held`. Returns `None` if there is none to send.
    pub(super) fn hold_page(
        &mut self,
        limit: u32,
        fill: impl FnOnce(&mut PageWriter<'_, 'a>) -> Result<()>,
    ) -> Option<PageSummary> {
        let mut page = PageWriter::start(self, limit, true);
        fill(&mut page).ok()?;
        if !page.is_closed {
            answer::mark_last_page(&mut page.outbox.frame);
        }
        (page.summary.rows > 0 || !page.is_closed).then_some(page.summary)
    }

    pub(super) fn send_held(&mut self) -> Result<()> {
        self.flush(&[])
    }

    fn flush(&mut self, mut tail: &[u8]) -> Result<()> {
        if self.broken {
            return Err(kv_core::Error::Closed);
        }
        if tail.len() <= MOST_COPIED {
            self.frame.raw(std::mem::take(&mut tail));
        }
        self.bytes_sent.fetch_add((self.frame.body_len() + tail.len()) as u64, Relaxed);
        Ok(self.channel.send(&mut self.frame, tail).inspect_err(|_| self.broken = true)?)
    }
}

#[derive(Default)]
pub(super) struct PageSummary {
    pub(super) rows: u32,
    /// The last key, if the frame filled up with rows of a modest size: the mark of a long scan.
    pub(super) filled_by: Option<Vec<u8>>,
}

pub(super) struct PageWriter<'p, 'a> {
    outbox: &'p mut Outbox<'a>,
    limit: u32,
    is_held: bool,
    /// It takes no more rows, and unless it is held it has been sent.
    is_closed: bool,
    summary: PageSummary,
}

impl<'p, 'a> PageWriter<'p, 'a> {
    fn start(outbox: &'p mut Outbox<'a>, limit: u32, is_held: bool) -> Self {
        answer::start_page(&mut outbox.frame);
        Self { outbox, limit, is_held, is_closed: false, summary: PageSummary::default() }
    }

    /// Adds a row, and returns whether there is room for another.
    #[inline]
    pub(super) fn push(&mut self, key: &[u8], value: &[u8]) -> Result<bool> {
        self.push_row(Row { key, value_len: value.len(), value })
    }

    /// As `push`, under `no_values`.
    #[inline]
    pub(super) fn push_len(&mut self, key: &[u8], value_len: usize) -> Result<bool> {
        self.push_row(Row { key, value_len, value: &[] })
    }

    #[inline]
    fn push_row(&mut self, row: Row<'_>) -> Result<bool> {
        let frame = &mut self.outbox.frame;
        if self.summary.rows + 1 == self.limit || frame.body_len() + row.len() >= PAGE_BYTES {
            return self.close_with(row).map(|()| false);
        }
        row.encode_head(frame);
        frame.raw(row.value);
        self.summary.rows += 1;
        Ok(true)
    }

    #[cold]
    fn close_with(&mut self, row: Row<'_>) -> Result<()> {
        let is_modest = row.value.len() <= MOST_HELD;
        if is_modest || !self.is_held {
            row.encode_head(&mut self.outbox.frame);
            if self.is_held {
                self.outbox.frame.raw(row.value);
            } else {
                self.outbox.flush(row.value)?;
            }
            self.summary.rows += 1;
        }
        if is_modest && self.summary.rows < self.limit {
            self.summary.filled_by = Some(row.key.to_vec());
        }
        self.is_closed = true;
        Ok(())
    }
}
