use kv_core::{Limits, Result};

use super::header::Column;
use super::{Encoding, Header};
use crate::error::{at_line, excerpt, invalid, too_long};
use crate::escape::unescape;
use crate::input::{Input, Stop, WINDOW, require_utf8};
use crate::load::Sink;
use crate::{LoadOptions, hex};

const MAX_ENCODING_NAME: usize = 64;
/// The longest that an escaped byte is.
const ESCAPE_LEN: usize = 4;

pub(crate) fn read(
    input: &mut Input<'_>,
    sink: &mut Sink<'_>,
    options: &LoadOptions,
) -> Result<()> {
    let header = read_header(input, sink, options)?;
    let mut row = Row::new(header, sink.limits(), options);
    while input.peek()?.is_some() {
        let line = input.line();
        row.load(input, sink).map_err(at_line(line))?;
    }
    // Spreadsheets quote cells whatever the separator. Many programs that write tabs or bars do not.
    if let Some(line) = row.first_quoted.filter(|_| !b",;".contains(&row.header.delimiter)) {
        sink.meter.warn(format!(
            "line {line}: the double quotes around this cell and any others were dropped, and lines \
             between them were joined; --no-quotes loads the file as typed"
        ));
    }
    Ok(())
}

fn read_header(
    input: &mut Input<'_>,
    sink: &mut Sink<'_>,
    options: &LoadOptions,
) -> Result<Header> {
    let Some(header) = Header::find(input.window()?, options) else {
        return invalid(
            "no header names the columns key and value; add one, or give the separator with \
             --delimiter",
        )
        .map_err(at_line(1));
    };
    let (mut text, mut has_title) = (Vec::new(), false);
    for _ in 0..header.above {
        input.take_line(&mut text, WINDOW)?;
        has_title |=
            text.iter().any(|&byte| byte != header.delimiter && !byte.is_ascii_whitespace());
    }
    if has_title {
        sink.meter.warn(format!("the header is line {}, and all above was ignored", input.line()));
    }
    if let Some(column) = Column::ALL.into_iter().find(|&column| header.count(column) > 1) {
        return invalid(format!("two columns are called {}; rename one", column.name()))
            .map_err(at_line(input.line()));
    }
    input.take_line(&mut text, WINDOW)?;

    for name in header.names.iter().filter(|name| !name.is_empty() && Column::named(name).is_none())
    {
        sink.meter.warn_by_name(format!("column {} was ignored", excerpt(name)));
    }
    if header.spaced {
        let warning = "as in the header, one space after each separator was dropped; --delimiter \
                       keeps it";
        sink.meter.warn(warning.into());
    }
    Ok(header)
}

/// One row. Its buffers serve every line.
struct Row {
    header: Header,
    /// What each of the header's names stands for.
    columns: Vec<Option<Column>>,
    /// By [`Column`].
    cells: [Vec<u8>; 4],
    other: Vec<u8>,
    limits: Limits,
    /// How many bytes of a cell may stand for one.
    widest: usize,
    /// That of a row which names none.
    usual: Encoding,
    no_quotes: bool,
    /// The line of the first cell in quotes.
    first_quoted: Option<u64>,
}

impl Row {
    fn new(header: Header, limits: Limits, options: &LoadOptions) -> Self {
        let LoadOptions { hex, no_quotes, .. } = *options;
        let columns = header.names.iter().map(|name| Column::named(name)).collect();
        let widest =
            if header.count(Column::Encoding) > 0 { ESCAPE_LEN } else { 1 + usize::from(hex) };
        let usual = if hex { Encoding::Hex } else { Encoding::Text };
        Self {
            header,
            columns,
            cells: Default::default(),
            other: Vec::new(),
            limits,
            widest,
            usual,
            no_quotes,
            first_quoted: None,
        }
    }

    fn load(&mut self, input: &mut Input<'_>, sink: &mut Sink<'_>) -> Result<()> {
        let (line, mut count, mut is_blank) = (input.line(), 0, true);
        loop {
            is_blank &= self.read_cell(input, count)?;
            count += 1;
            if !input.eat(self.header.delimiter)? {
                break;
            }
            if self.header.spaced {
                input.eat(b' ')?;
            }
        }
        input.eat_line_end()?;
        match self.columns.iter().skip(count).flatten().next() {
            _ if is_blank => Ok(()),
            Some(missing) => invalid(format!(
                "the row {} ends before its {}; separate cells with {}, as the header does",
                excerpt(self.columns[0].map_or(&self.other, |first| &self.cells[first as usize])),
                missing.name(),
                excerpt(&[self.header.delimiter])
            )),
            None => self.store(sink, line),
        }
    }

    /// Reads the cell at `index`, and returns whether a blank row could have it.
    fn read_cell(&mut self, input: &mut Input<'_>, index: usize) -> Result<bool> {
        let column = self.columns.get(index).copied().flatten();
        let (what, limit) = match column {
            Some(Column::Bucket) => ("bucket name", self.limits.bucket_name),
            Some(Column::Key) => ("key", self.limits.key),
            Some(Column::Encoding) => ("encoding", MAX_ENCODING_NAME),
            Some(Column::Value) => ("value", self.limits.value),
            None => ("cell", self.limits.value),
        };
        let cell = column.map_or(&mut self.other, |column| &mut self.cells[column as usize]);
        let delimiter = self.header.delimiter;
        let is_quoted = !self.no_quotes && input.eat(b'"')?;
        self.first_quoted = self.first_quoted.or(is_quoted.then(|| input.line()));
        if !take_cell(input, cell, delimiter, is_quoted, limit.saturating_mul(self.widest))? {
            return too_long(what, limit);
        }
        let is_space = cell.trim_ascii().is_empty();
        if column.is_some() {
            require_utf8(cell)?;
        } else if !is_space && self.header.names.get(index).is_none_or(Vec::is_empty) {
            // A table's first column is often a row number without a name.
            if self.columns.iter().take(index).any(Option::is_some) {
                return invalid(format!(
                    "{} is under no column; put double quotes around a cell that has {} in it",
                    excerpt(cell),
                    excerpt(&[delimiter])
                ));
            }
        }
        Ok(cell.is_empty() || (is_space && index == 0 && input.peek()? != Some(delimiter)))
    }

    fn store(&mut self, sink: &mut Sink<'_>, line: u64) -> Result<()> {
        let [bucket, key, value, named] = &mut self.cells;
        let named = match named.trim_ascii() {
            b"" => None,
            name => Some(Encoding::parse(name).map_or_else(|| unknown_encoding(name), Ok)?),
        };
        let bucket = if named.is_none_or(|encoding| encoding == Encoding::Text) {
            Some(bucket.trim_ascii()).filter(|name| !name.is_empty())
        } else {
            unescape(bucket)?;
            self.columns.contains(&Some(Column::Bucket)).then_some(&bucket[..])
        };
        if named.is_none() && Column::Key.is_called(key) && Column::Value.is_called(value) {
            sink.meter.warn("a row looks like a second header, and was stored as data".into());
        }
        let encoding = named.unwrap_or(self.usual);
        if named.is_none() && encoding == Encoding::Text {
            sink.odd_keys.note(key, line);
        }
        for cell in [&mut *key, &mut *value] {
            match encoding {
                Encoding::Text => {}
                Encoding::Escaped | Encoding::Metadata => unescape(cell)?,
                Encoding::Hex => hex::decode(cell, &mut self.other)?,
            }
        }
        match encoding {
            Encoding::Metadata if key.is_empty() => sink.declare(bucket, value),
            Encoding::Metadata => invalid("a row of metadata must have no key"),
            _ => sink.put(bucket, key, value),
        }
    }
}

fn unknown_encoding<T>(name: &[u8]) -> Result<T> {
    invalid(format!(
        "the encoding {} is none of text, escaped, hex and metadata; rename the column if \
         `kv dump` did not write it",
        excerpt(name)
    ))
}

/// Puts a cell's text in `out`, from after any opening quote, and stops before the delimiter or line
/// end after it. Returns whether it fits `limit`.
fn take_cell(
    input: &mut Input<'_>,
    out: &mut Vec<u8>,
    delimiter: u8,
    is_quoted: bool,
    limit: usize,
) -> Result<bool> {
    let before = |byte: u8| move |bytes: &[u8]| memchr::memchr3(byte, b'\n', b'\r', bytes);
    out.clear();
    if !is_quoted {
        return Ok(input.take_until(out, limit, before(delimiter))? != Stop::TooLong);
    }
    loop {
        match input.take_until(out, limit, before(b'"'))? {
            Stop::TooLong => return Ok(false),
            Stop::End => {
                return invalid(
                    "a cell's opening quote is never closed; close it, or give --no-quotes",
                );
            }
            Stop::Before(b'"') => {
                input.eat(b'"')?;
                if !input.eat(b'"')? {
                    break;
                }
                out.push(b'"');
            }
            Stop::Before(_) => out.extend_from_slice(input.eat_line_end()?.unwrap_or_default()),
        }
    }
    while delimiter != b' ' && input.eat(b' ')? {}
    match input.peek()? {
        Some(next) if ![delimiter, b'\n', b'\r'].contains(&next) => invalid(format!(
            "text follows the quoted cell {}; write each double quote inside a cell twice, or \
             give --no-quotes",
            excerpt(out)
        )),
        _ => Ok(true),
    }
}
