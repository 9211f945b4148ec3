//! Answers on their way out, in bounded memory.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use kv_core::Result;

use crate::wire::{
    Channel, Frame, PAGE_BYTES,
    answer::{self, Row},
};

/// A frame's last value is sent from where the engine has it, if it is longer than this.
const MOST_COPIED: usize = 16 << 10;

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
            unsent = self.append(value.unwrap_or_default(), false)?;
        }
        if unsent { self.flush(&[]) } else { Ok(()) }
    }

    /// Sends one page of up to `limit` rows, which `fill` pushes until there is no room.
    pub(super) fn send_page(
        &mut self,
        limit: u32,
        fill: impl FnOnce(&mut PageWriter<'_, 'a>) -> Result<()>,
    ) -> Result<()> {
        answer::start_page(&mut self.frame);
        let mut page = PageWriter { outbox: self, room: limit };
        fill(&mut page)?;
        if page.room == 0 { Ok(()) } else { self.send(answer::mark_last_page) }
    }

    /// Ends an entry with its value. Sends the frame if it is full, and otherwise returns `true`.
    #[inline]
    fn append(&mut self, value: &[u8], is_last: bool) -> Result<bool> {
        if is_last || self.frame.body_len() + value.len() >= PAGE_BYTES {
            return self.flush(value).map(|()| false);
        }
        self.frame.raw(value);
        Ok(true)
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

pub(super) struct PageWriter<'p, 'a> {
    outbox: &'p mut Outbox<'a>,
    /// How many more rows it takes. At 0 it has been sent.
    room: u32,
}

impl PageWriter<'_, '_> {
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
        row.encode_head(&mut self.outbox.frame);
        let has_room = self.outbox.append(row.value, self.room == 1)?;
        self.room = if has_room { self.room - 1 } else { 0 };
        Ok(has_room)
    }
}
