use std::cell::Cell;

use kv_core::{Limits, Result};

use super::{DATA_END, HEADER_END, METADATA, NAME};
use crate::error::{at_line, excerpt, invalid, too_long};
use crate::escape::replace_escapes;
use crate::input::{Input, lines};
use crate::load::Sink;
use crate::{LoadOptions, hex};

const MAX_HEADER_LINE: usize = 4096;
/// Room for the spaces that an editor leaves after hexadecimal digits.
const PADDING: usize = 64;
const OLD_DUMP: &str =
    "`mdb_dump -p` before 0.9.25 leaves backslashes unescaped, so run that one without -p";

pub(crate) fn is_start(start: &[u8]) -> bool {
    let start = start.trim_ascii_start();
    let mut fields = lines(start).take_while(|line| line.contains(&b'='));
    start.starts_with(b"VERSION=") || fields.any(|line| line.trim_ascii() == HEADER_END)
}

pub(crate) fn read(
    input: &mut Input<'_>,
    sink: &mut Sink<'_>,
    options: &LoadOptions,
) -> Result<()> {
    while input.skip_space()?.is_some() {
        let line = input.line();
        let header = Header::read(input, &sink.limits())?;
        header.start_bucket(sink).map_err(at_line(line))?;
        let keeps_order = header.own_order && !options.reorder;
        let (doubtful, scratch) = (Cell::new(false), Vec::new());
        let mut rows = Rows { input, header: &header, keeps_order, doubtful, scratch };
        rows.read(sink)?;
        if rows.doubtful.get() {
            sink.meter.warn_by_name(format!(
                "{} has backslashes, read as escapes; {OLD_DUMP}",
                header.title()
            ));
        }
    }
    Ok(())
}

#[derive(Default)]
struct Header {
    database: Option<Vec<u8>>,
    exact_name: Option<Vec<u8>>,
    metadata: Vec<u8>,
    printable: bool,
    duplicates: bool,
    /// LMDB does not compare this database's keys bytewise.
    own_order: bool,
}

impl Header {
    fn read(input: &mut Input<'_>, limits: &Limits) -> Result<Self> {
        let (mut header, mut text) = (Self::default(), Vec::new());
        loop {
            let next = input.skip_space()?;
            let line = input.line();
            let outcome = match (next, input.take_line(&mut text, MAX_HEADER_LINE)?) {
                (None, _) => invalid("the file ends before HEADER=END, so it was cut short"),
                (_, false) => too_long("header line", MAX_HEADER_LINE),
                _ if text.trim_ascii() != HEADER_END => header.set(text.trim_ascii(), limits),
                _ if text == HEADER_END || !header.printable => return Ok(header),
                _ => invalid(
                    "spaces were added at the ends of lines, and would become part of the keys and \
                     values; remove them",
                ),
            };
            outcome.map_err(at_line(line))?;
        }
    }

    fn set(&mut self, line: &[u8], limits: &Limits) -> Result<()> {
        let Some(equals) = memchr::memchr(b'=', line) else {
            return invalid(format!("expected a header line, name=value, not {}", excerpt(line)));
        };
        let bytes = |digits: &[u8]| {
            let mut bytes = digits.to_vec();
            hex::decode(&mut bytes, &mut Vec::new()).map(|()| bytes)
        };
        match (&line[..equals], &line[equals + 1..]) {
            (b"VERSION", b"1" | b"2" | b"3") | (b"type", b"btree") => {}
            (b"format", b"bytevalue") => self.printable = false,
            (b"format", b"print") => self.printable = true,
            (b"VERSION" | b"type" | b"format", _) => {
                return invalid(format!("{} is not what mdb_dump writes", excerpt(line)));
            }
            (b"database", name) => self.database = Some(name.to_vec()),
            (b"duplicates" | b"dupsort", flag) => self.duplicates |= flag != b"0",
            (b"integerkey" | b"reversekey", flag) => self.own_order |= flag != b"0",
            (NAME, digits) => self.exact_name = Some(bytes(digits)?),
            (METADATA, digits) => self.metadata.extend(bytes(digits)?),
            // The rest tunes LMDB.
            _ => {}
        }
        if self.metadata.len() > limits.metadata {
            return too_long("metadata", limits.metadata);
        }
        Ok(())
    }

    fn name(&self) -> Option<&[u8]> {
        self.exact_name.as_deref().or(self.database.as_deref())
    }

    fn title(&self) -> String {
        self.name()
            .map_or("the unnamed database".into(), |name| format!("database {}", excerpt(name)))
    }

    fn start_bucket(&self, sink: &mut Sink<'_>) -> Result<()> {
        if self.duplicates {
            return self.refuse_duplicates();
        }
        sink.declare(self.name(), &self.metadata)
    }

    fn refuse_duplicates(&self) -> Result<()> {
        invalid(format!(
            "{} has duplicate keys (dupsort), and a bucket keeps one value a key; dump the others \
             with `mdb_dump -s NAME`",
            self.title()
        ))
    }
}

/// The lines between a header and `DATA=END`.
struct Rows<'a, 'input> {
    input: &'a mut Input<'input>,
    header: &'a Header,
    keeps_order: bool,
    /// An escape was read that an old `mdb_dump` would have written for other bytes.
    doubtful: Cell<bool>,
    scratch: Vec<u8>,
}

impl Rows<'_, '_> {
    fn read(&mut self, sink: &mut Sink<'_>) -> Result<()> {
        let limits = sink.limits();
        let (mut key, mut value, mut previous) = (Vec::new(), Vec::new(), None::<Vec<u8>>);
        loop {
            let line = self.input.line();
            if !self.input.eat(b' ')? {
                match self.is_end(&mut key).map_err(at_line(line))? {
                    true => return Ok(()),
                    false => continue,
                }
            }
            self.data(&mut key, "key", limits.key).map_err(at_line(line))?;
            // The empty key sorts first, so anywhere else this is a blank line.
            if key.is_empty() && previous.is_some() {
                continue;
            }
            self.check_order(previous.as_deref(), &key).map_err(at_line(line))?;
            self.value(&mut value, limits.value).map_err(at_line(line + 1))?;
            sink.put(self.header.name(), &key, &value).map_err(at_line(line))?;
            std::mem::swap(previous.get_or_insert_default(), &mut key);
        }
    }

    /// Reads a line that holds no data, and so must be the end or blank.
    fn is_end(&mut self, text: &mut Vec<u8>) -> Result<bool> {
        if self.input.peek()?.is_none() {
            return invalid("the file ends before DATA=END, so it was cut short");
        }
        let fits = self.input.take_line(text, MAX_HEADER_LINE)?;
        match text.trim_ascii() {
            DATA_END if fits => Ok(true),
            b"" if fits => Ok(false),
            _ => invalid("expected DATA=END, or a space and a key"),
        }
    }

    fn value(&mut self, out: &mut Vec<u8>, limit: usize) -> Result<()> {
        if !self.input.eat(b' ')? {
            return invalid("the key above has no value: expected a line that starts with a space");
        }
        self.data(out, "value", limit)
    }

    fn data(&mut self, out: &mut Vec<u8>, what: &str, limit: usize) -> Result<()> {
        let widest = if self.header.printable { 3 } else { 2 };
        if !self.input.take_line(out, widest * limit + PADDING)? {
            return too_long(what, limit);
        }
        if self.header.printable {
            unescape(out, &self.doubtful)?;
        } else {
            hex::decode(out, &mut self.scratch)?;
        }
        if out.len() > limit { too_long(what, limit) } else { Ok(()) }
    }

    fn check_order(&self, previous: Option<&[u8]>, key: &[u8]) -> Result<()> {
        match previous {
            Some(previous) if previous == key => self.header.refuse_duplicates(),
            Some(previous) if self.keeps_order && previous > key => invalid(format!(
                "{} has a key order of its own (integerkey or reversekey), and a bucket sorts \
                 bytewise; give --reorder to accept that",
                self.header.title()
            )),
            _ => Ok(()),
        }
    }
}

fn unescape(text: &mut Vec<u8>, doubtful: &Cell<bool>) -> Result<()> {
    let read = |escape: &[u8]| {
        let (byte, used) = match escape {
            [b'\\', ..] => (b'\\', 1),
            [high, low, ..] => (hex::byte(*high, *low)?, 2),
            _ => return None,
        };
        // `\5c` is how our own dumps have a backslash.
        if matches!(byte, b' '..=b'~') && (byte, used) != (b'\\', 2) {
            doubtful.set(true);
        }
        Some((byte, used))
    };
    replace_escapes(text, read)
        .or_else(|_| invalid(format!("a backslash starts no escape; {OLD_DUMP}")))
}
