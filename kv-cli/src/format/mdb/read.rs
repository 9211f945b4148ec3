use std::cell::Cell;
use std::collections::HashSet;

use kv_core::{Limits, Result};

use super::recode::{ODD_INTEGERS, Recoder};
use super::record::{self, Record};
use super::{DATA_END, DEFAULT_BUCKET, HEADER_END, METADATA, NAME};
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
    let mut named = HashSet::new();
    while input.skip_space()?.is_some() {
        let line = input.line();
        let header = Header::read(input, &sink.limits())?;
        let mut bucket = Bucket::start(&header, &named, sink, options).map_err(at_line(line))?;
        let mut recoder = Recoder::new(header.flags, options.reorder, options.encode_keys);
        let (doubtful, scratch) = (Cell::new(false), Vec::new());
        let mut rows = Rows { input, header: &header, doubtful, scratch };
        rows.read(bucket.sink.limits(), |key, value| {
            let fits = bucket.is_record(key, value)
                || recoder.put(key, value, &mut |key, value| bucket.put(key, value))?;
            if fits { Ok(()) } else { invalid(format!("{} {ODD_INTEGERS}", header.title())) }
        })?;
        bucket.finish(recoder).map_err(at_line(line))?;
        named.extend(header.name().map(<[u8]>::to_vec));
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
    /// As in the database's record.
    flags: u16,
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
            (NAME, digits) => self.exact_name = Some(bytes(digits)?),
            (METADATA, digits) => self.metadata.extend(bytes(digits)?),
            (_, b"0") => {}
            (b"duplicates" | b"dupsort", _) => self.flags |= record::DUP_SORT,
            (b"integerkey", _) => self.flags |= record::INTEGER_KEY,
            (b"reversekey", _) => self.flags |= record::REVERSE_KEY,
            (b"integerdup", _) => self.flags |= record::INTEGER_DUP,
            (b"reversedup", _) => self.flags |= record::REVERSE_DUP,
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
}

/// Where the rows of one database go.
struct Bucket<'a, 'sink> {
    header: &'a Header,
    /// The databases that came before it.
    named: &'a HashSet<Vec<u8>>,
    sink: &'a mut Sink<'sink>,
    options: &'a LoadOptions,
    name: Option<&'a [u8]>,
    last: Option<Vec<u8>>,
}

impl<'a, 'sink> Bucket<'a, 'sink> {
    fn start(
        header: &'a Header,
        named: &'a HashSet<Vec<u8>>,
        sink: &'a mut Sink<'sink>,
        options: &'a LoadOptions,
    ) -> Result<Self> {
        let mut name = header.name();
        if name.is_none() && !named.is_empty() && options.bucket.is_none() {
            // As in an import, this bucket is made only if it gets a row.
            name = Some(DEFAULT_BUCKET);
        } else {
            sink.declare(name, &header.metadata)?;
        }
        Ok(Self { header, named, sink, options, name, last: None })
    }

    /// The unnamed database lists the named ones among its own keys. Returns whether this row is
    /// the record of one that was loaded.
    fn is_record(&mut self, key: &[u8], value: &[u8]) -> bool {
        if self.header.name().is_some() {
            return false;
        }
        if self.options.bucket.is_none() && self.named.contains(key) {
            return record::LENGTHS.contains(&value.len());
        }
        if Record::parse(value).is_some_and(|record| record.is_plausible()) {
            self.sink.meter.warn_by_name(format!(
                "the row {} looks like the record of a named database, whose rows it does not \
                 hold; {}",
                excerpt(key),
                super::DUMP_ALL
            ));
        }
        false
    }

    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let (header, last) = (self.header, self.last.as_deref());
        let fault = if last == Some(key) && header.flags & record::DUP_SORT == 0 {
            "has duplicate keys, and a bucket keeps one value a key; for a multimap, add the \
             header line dupsort=1"
        } else if header.flags != 0 && !self.options.reorder && last > Some(key) {
            "has a key order of its own, and a bucket sorts bytewise; give --reorder to accept that"
        } else if last.is_none()
            && self.name != header.name()
            && self.named.contains(DEFAULT_BUCKET)
        {
            "has keys, and its bucket \"default\" is taken; load it by itself with --bucket"
        } else {
            key.clone_into(self.last.get_or_insert_default());
            return self.sink.put(self.name, key, value);
        };
        invalid(format!("{} {fault}", header.title()))
    }

    fn finish(mut self, recoder: Recoder) -> Result<()> {
        let types = recoder.finish(&mut |key, value| self.put(key, value))?;
        let name = self.options.bucket.as_deref().or(self.name);
        types.tell(name.unwrap_or_default(), &mut self.sink.meter);
        types.metadata().map_or(Ok(()), |metadata| self.sink.declare(self.name, &metadata))
    }
}

/// The lines between a header and `DATA=END`.
struct Rows<'a, 'input> {
    input: &'a mut Input<'input>,
    header: &'a Header,
    /// An escape was read that an old `mdb_dump` would have written for other bytes.
    doubtful: Cell<bool>,
    scratch: Vec<u8>,
}

impl Rows<'_, '_> {
    fn read(
        &mut self,
        limits: Limits,
        mut put: impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (mut key, mut value, mut is_first) = (Vec::new(), Vec::new(), true);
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
            if key.is_empty() && !is_first {
                continue;
            }
            self.value(&mut value, limits.value).map_err(at_line(line + 1))?;
            put(&key, &value).map_err(at_line(line))?;
            is_first = false;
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
