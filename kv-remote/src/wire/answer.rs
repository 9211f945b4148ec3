//! What a server sends: each answer's encoder beside its decoder.

use std::{iter, time::Duration};

use kv_core::{
    Estimate, Value,
    engine::{MAX_KEY, Page, PageRequest},
};

use super::{
    Frame, Malformed,
    fields::{Decoded, Fields},
};

const OK: u8 = 0;
/// In place of a value's length.
const ABSENT: u32 = u32::MAX;
const MAX_MESSAGE: usize = 1024;

/// The first byte of an answer that is an error.
pub(crate) mod code {
    pub(crate) const MALFORMED: u8 = 1;
    pub(crate) const VERSION: u8 = 2;
    pub(crate) const DENIED: u8 = 3;
    pub(crate) const UNAVAILABLE: u8 = 4;
    pub(crate) const INVALID: u8 = 5;
    pub(crate) const CORRUPT: u8 = 6;
    pub(crate) const EXPIRED: u8 = 7;
    pub(crate) const FAILED: u8 = 8;
    pub(crate) const UNSUPPORTED: u8 = 9;
}

#[derive(Debug)]
pub(crate) struct Refusal {
    pub(crate) code: u8,
    pub(crate) message: String,
}

impl Refusal {
    pub(crate) fn new(code: u8, message: impl ToString) -> Self {
        Self { code, message: message.to_string() }
    }

    pub(crate) fn encode(&self, frame: &mut Frame) {
        let ends = (0..=MAX_MESSAGE).rev();
        let message = ends.filter_map(|end| self.message.get(..end)).next().unwrap_or_default();
        frame.start(self.code).raw(message.as_bytes());
    }
}

/// Returns the fields of an answer, or the error that it is.
pub(crate) fn decode(body: &[u8]) -> Decoded<Result<&[u8], Refusal>> {
    let mut fields = Fields(body);
    Ok(match fields.u8()? {
        OK => Ok(fields.0),
        code => {
            let message = String::from_utf8_lossy(fields.raw(fields.0.len().min(MAX_MESSAGE))?);
            // It may reach a terminal.
            Err(Refusal::new(code, message.replace(char::is_control, " ")))
        }
    })
}

pub(crate) struct Welcome {
    pub(crate) version: u16,
    pub(crate) idle_timeout: Duration,
}

impl Welcome {
    pub(crate) fn encode(&self, frame: &mut Frame) {
        frame.start(OK).u16(self.version).u32(self.idle_timeout.as_millis() as u32);
    }

    /// Ignores what follows the timeout, where later servers may add fields.
    pub(crate) fn decode(fields: &[u8]) -> Decoded<Self> {
        let mut fields = Fields(fields);
        let (version, millis) = (fields.u16()?, fields.u32()?);
        Ok(Self { version, idle_timeout: Duration::from_millis(millis.into()) })
    }
}

/// Answers `Ping`.
pub(crate) fn encode_nothing(frame: &mut Frame) {
    frame.start(OK);
}

pub(crate) fn decode_nothing(fields: &[u8]) -> Decoded<()> {
    Fields(fields).finish(())
}

/// Answers `Begin` with the snapshot's state, or `Count`.
pub(crate) fn encode_number(number: u64, frame: &mut Frame) {
    frame.start(OK).u64(number);
}

pub(crate) fn decode_number(fields: &[u8]) -> Decoded<u64> {
    let mut fields = Fields(fields);
    let number = fields.u64()?;
    fields.finish(number)
}

pub(crate) fn encode_estimate(estimate: Estimate, frame: &mut Frame) {
    frame.start(OK).u64(estimate.keys).u64(estimate.bytes).u8(estimate.exact.into());
}

pub(crate) fn decode_estimate(fields: &[u8]) -> Decoded<Estimate> {
    let mut fields = Fields(fields);
    let estimate = Estimate::new(fields.u64()?, fields.u64()?, fields.flag()?);
    fields.finish(estimate)
}

pub(crate) fn start_values(frame: &mut Frame) {
    frame.start(OK);
}

/// The value's bytes must follow.
pub(crate) fn encode_value_len(len: Option<usize>, frame: &mut Frame) {
    frame.u32(len.map_or(ABSENT, |len| len as u32));
}

/// Appends a frame's values: at least one, and no more than make `wanted` in all.
pub(crate) fn decode_values(
    fields: &[u8],
    values: &mut Vec<Option<Value<'_>>>,
    wanted: usize,
) -> Decoded<()> {
    let mut fields = Fields(fields);
    loop {
        values.push(match fields.u32()? {
            ABSENT => None,
            len => Some(Value::copied(fields.raw(len as usize)?)),
        });
        if fields.0.is_empty() || values.len() >= wanted {
            return fields.finish(());
        }
    }
}

/// Starts a page that says that more may follow.
pub(crate) fn start_page(frame: &mut Frame) {
    frame.start(OK).u8(1);
}

pub(crate) fn mark_last_page(frame: &mut Frame) {
    frame.body_mut()[1] = 0;
}

/// A row, whose `value` is empty under `no_values`.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) value_len: usize,
    pub(crate) value: &'a [u8],
}

impl<'a> Row<'a> {
    /// Where the key starts in an encoded row.
    pub(crate) const KEY_OFFSET: usize = size_of::<u16>();

    /// Returns its encoded length.
    #[inline]
    pub(crate) fn len(self) -> usize {
        Self::KEY_OFFSET + self.key.len() + size_of::<u32>() + self.value.len()
    }

    /// Encodes all but the value, which must follow.
    #[inline]
    pub(crate) fn encode_head(self, frame: &mut Frame) {
        frame.bytes(self.key).u32(self.value_len as u32);
    }

    /// Takes the first row off `rows`.
    #[inline]
    pub(crate) fn decode(rows: &mut &'a [u8], no_values: bool) -> Decoded<Self> {
        let mut fields = Fields(rows);
        let (key, value_len) = (fields.bytes()?, fields.u32()? as usize);
        let value = fields.raw(if no_values { 0 } else { value_len })?;
        *rows = fields.0;
        Ok(Self { key, value_len, value })
    }
}

/// Returns a page's rows, which are then known to be whole, in order and within the range.
pub(crate) fn decode_page<'a>(
    fields: &'a [u8],
    request: PageRequest<'_>,
) -> Decoded<(&'a [u8], Page<'a>)> {
    let mut fields = Fields(fields);
    let (more, rows) = (fields.flag()?, fields.0);
    // A bad row ends the iterator, and stays in `fields`.
    let decoded = iter::from_fn(|| {
        let mut rest = fields.0;
        let row = Row::decode(&mut rest, request.no_values).ok();
        let row = row.filter(|row| row.key.len() < MAX_KEY)?;
        fields.0 = rest;
        Some((row.key, row.value))
    });
    match request.check(decoded, more) {
        Ok(page) if fields.0.is_empty() => Ok((rows, page)),
        Ok(_) => Err(Malformed("a row is cut short, or its key is too long")),
        Err(_) => Err(Malformed("a page does not fit the range and order that were asked for")),
    }
}
