//! Standard output and standard error. Neither panics when it is closed.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, StdoutLock, Write};

use kv_cli::{Summary, escape};
use kv_core::{Error, Result};

/// Lends `write` a buffered standard output, and flushes it.
pub(crate) fn print(write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let mut out =
        BufWriter::with_capacity(64 << 10, Stdout { lock: io::stdout().lock(), closed: false });
    let outcome = write(&mut out).and_then(|()| Ok(out.flush()?));
    // A reader that has had enough, as `head` does, is no error. A server's broken pipe is one.
    let is_damaged = matches!(outcome, Err(Error::Corrupt { .. }));
    if out.get_ref().closed && !is_damaged { Ok(()) } else { outcome }
}

struct Stdout {
    lock: StdoutLock<'static>,
    closed: bool,
}

impl Stdout {
    fn note(&mut self, error: io::Error) -> io::Error {
        self.closed |= error.kind() == ErrorKind::BrokenPipe;
        if error.kind() == ErrorKind::Interrupted {
            return error;
        }
        Error::io_or_full("cannot write to standard output", error).into()
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.lock.write(bytes).map_err(|error| self.note(error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.lock.flush().map_err(|error| self.note(error))
    }
}

/// Writes one line to standard error, whatever the paths and names in it hold.
pub(crate) fn tell(message: impl Display) {
    let line = message.to_string().replace(char::is_control, " ");
    let _ = writeln!(io::stderr(), "kv: {line}");
}

/// Tells what a load, a copy or an import has done.
pub(crate) fn summarize(verb: &str, summary: &Summary) {
    summary.types.iter().for_each(tell);
    summary.warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
    let (rows, buckets) = (count(summary.rows, "row"), count(summary.buckets, "bucket"));
    tell(format_args!("{verb} {rows} in {buckets}"));
}

pub(crate) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Spells a key or a value as part of a line.
pub(crate) fn field(bytes: &[u8], hex: bool) -> Cow<'_, str> {
    if hex { const_hex::encode(bytes).into() } else { escape(bytes) }
}
