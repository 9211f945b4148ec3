//! Finds a table's header, and learns the dialect from it.

use crate::LoadOptions;
use crate::input::{WINDOW, lines};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Column {
    Bucket,
    Key,
    Value,
    Encoding,
}

impl Column {
    pub(super) const ALL: [Self; 4] = [Self::Bucket, Self::Key, Self::Value, Self::Encoding];

    pub(super) fn name(self) -> &'static str {
        ["bucket", "key", "value", "encoding"][self as usize]
    }

    pub(super) fn named(name: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|column| column.is_called(name))
    }

    pub(super) fn is_called(self, name: &[u8]) -> bool {
        name.eq_ignore_ascii_case(self.name().as_bytes())
    }
}

pub(crate) struct Header {
    /// The lines above it.
    pub(super) above: usize,
    pub(super) delimiter: u8,
    /// A space follows each delimiter, and so belongs to it.
    pub(super) spaced: bool,
    /// Without the quotes and spaces around them.
    pub(super) names: Vec<Vec<u8>>,
}

impl Header {
    /// Returns the first line that names the columns `key` and `value`.
    pub(crate) fn find(start: &[u8], options: &LoadOptions) -> Option<Self> {
        let given = options.delimiter;
        let delimiters = given.as_ref().map_or(&DELIMITERS[..], std::slice::from_ref);
        let mut unseen = WINDOW;
        let in_window = |line: &&[u8]| {
            // A line end is at most two bytes, so no line is taken that the window cut off.
            unseen.checked_sub(line.len() + 2).map(|left| unseen = left).is_some()
        };
        lines(start).take_while(in_window).enumerate().find_map(|(above, line)| {
            delimiters.iter().find_map(|&delimiter| {
                let cells = split(line, delimiter, !options.no_quotes);
                let spaced = given.is_none() && is_spaced(&cells);
                let names = cells.into_iter().map(|cell| bare(cell).to_vec()).collect();
                let header = Self { above, delimiter, spaced, names };
                (header.count(Column::Key) > 0 && header.count(Column::Value) > 0).then_some(header)
            })
        })
    }

    pub(super) fn count(&self, column: Column) -> usize {
        self.names.iter().filter(|name| column.is_called(name)).count()
    }
}

fn split(line: &[u8], delimiter: u8, has_quotes: bool) -> Vec<&[u8]> {
    // Quotes count only in a cell that starts with one.
    let (mut first, mut quoted) = (None, false);
    let divides = |&byte: &u8| {
        first = first.or((byte != b' ').then_some(byte));
        quoted ^= has_quotes && byte == b'"' && first == Some(b'"');
        let ends = byte == delimiter && !quoted;
        first.take_if(|_| ends);
        ends
    };
    line.split(divides).collect()
}

fn is_spaced(cells: &[&[u8]]) -> bool {
    cells[1..].iter().all(|cell| cell.is_empty() || cell.starts_with(b" "))
}

fn bare(cell: &[u8]) -> &[u8] {
    let cell = cell.trim_ascii();
    cell.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(cell).trim_ascii()
}
