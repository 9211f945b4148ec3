//! The one place that reads a file to load: its encoding, its line ends and its line numbers.
//!
//! Formats take a field at a time, each up to its own limit, so no line is ever held whole.

mod decode;

use std::io::{ErrorKind, Read};

use kv_core::{Error, Result};

use crate::TransferError;
use crate::error::{excerpt, invalid};

/// How far a format may look ahead.
pub(crate) const WINDOW: usize = 64 << 10;

pub(crate) struct Input<'a> {
    source: Box<dyn Read + 'a>,
    buffer: Box<[u8]>,
    /// What lies between these two is not yet taken.
    start: usize,
    end: usize,
    ended: bool,
    line: u64,
}

/// Why [`Input::take_until`] stopped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stop {
    /// This byte is next.
    Before(u8),
    End,
    TooLong,
}

impl<'a> Input<'a> {
    pub(crate) fn new(source: Box<dyn Read + 'a>, encoding: Option<&str>) -> Result<Self> {
        let (source, buffer) = (decode::to_utf8(source, encoding)?, vec![0; 2 * WINDOW].into());
        Ok(Self { source, buffer, start: 0, end: 0, ended: false, line: 1 })
    }

    /// The number of the line that the next byte is on.
    pub(crate) fn line(&self) -> u64 {
        self.line
    }

    /// Shows what comes next: at least [`WINDOW`] bytes, unless fewer are left.
    pub(crate) fn window(&mut self) -> Result<&[u8]> {
        while self.end - self.start < WINDOW && self.read_more()? {}
        Ok(&self.buffer[self.start..self.end])
    }

    #[inline]
    pub(crate) fn peek(&mut self) -> Result<Option<u8>> {
        Ok((self.start < self.end || self.read_more()?).then(|| self.buffer[self.start]))
    }

    /// Takes the next byte if it is `byte`, which is no line end.
    #[inline]
    pub(crate) fn eat(&mut self, byte: u8) -> Result<bool> {
        let found = self.peek()? == Some(byte);
        self.start += usize::from(found);
        Ok(found)
    }

    /// Takes a line end of any system if one is next, and returns it.
    #[inline]
    pub(crate) fn eat_line_end(&mut self) -> Result<Option<&'static [u8]>> {
        let line_end: &[u8] = match (self.eat(b'\r')?, self.eat(b'\n')?) {
            (true, true) => b"\r\n",
            (true, false) => b"\r",
            (false, true) => b"\n",
            (false, false) => return Ok(None),
        };
        self.line += 1;
        Ok(Some(line_end))
    }

    /// Takes spaces, tabs and line ends, and shows the byte after them.
    pub(crate) fn skip_space(&mut self) -> Result<Option<u8>> {
        loop {
            match self.peek()? {
                Some(b' ' | b'\t') => self.start += 1,
                Some(b'\r' | b'\n') => drop(self.eat_line_end()?),
                next => return Ok(next),
            }
        }
    }

    /// Appends to `out` all before the byte that `find` picks, unless `out` would then be longer
    /// than `limit`. `find` must pick any line end.
    #[inline]
    pub(crate) fn take_until(
        &mut self,
        out: &mut Vec<u8>,
        limit: usize,
        find: impl Fn(&[u8]) -> Option<usize>,
    ) -> Result<Stop> {
        while self.peek()?.is_some() {
            let ready = &self.buffer[self.start..self.end];
            let found = find(ready);
            let taken = &ready[..found.unwrap_or(ready.len())];
            if out.len() + taken.len() > limit {
                return Ok(Stop::TooLong);
            }
            out.extend_from_slice(taken);
            self.start += taken.len();
            if let Some(at) = found {
                return Ok(Stop::Before(ready[at]));
            }
        }
        Ok(Stop::End)
    }

    /// Puts the rest of the line in `out`, and takes its end. Returns whether it fits `limit`.
    #[inline]
    pub(crate) fn take_line(&mut self, out: &mut Vec<u8>, limit: usize) -> Result<bool> {
        out.clear();
        let stop = self.take_until(out, limit, |bytes| memchr::memchr2(b'\n', b'\r', bytes))?;
        self.eat_line_end()?;
        Ok(stop != Stop::TooLong)
    }

    #[cold]
    fn read_more(&mut self) -> Result<bool> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        while !self.ended {
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.ended = true,
                Ok(count) => {
                    self.end += count;
                    return Ok(true);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(self.failed(error)),
            }
        }
        Ok(false)
    }

    fn failed(&self, error: std::io::Error) -> Error {
        error.downcast::<decode::Malformed>().map_or_else(decode::unreadable, |malformed| {
            let line = self.line + lines(&self.buffer[..self.end]).count() as u64 - 1;
            TransferError::InvalidLine { line, reason: malformed.to_string() }.into()
        })
    }
}

/// Splits text at the line ends of any system. The last line may be empty.
pub(crate) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|&byte| byte == b'\n');
    lines.flat_map(|line| line.strip_suffix(b"\r").unwrap_or(line).split(|&byte| byte == b'\r'))
}

/// Refuses what is not UTF-8: one code page cannot be told from another, so none is guessed.
pub(crate) fn require_utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).or_else(|error| {
        let near = excerpt(&bytes[error.valid_up_to().saturating_sub(20)..]);
        invalid(format!(
            "{near} is not UTF-8; name the file's code page, as in --encoding windows-1252"
        ))
    })
}
