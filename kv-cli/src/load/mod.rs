//! Text into a database.

mod additions;
mod lookalikes;
mod repeats;
mod sink;

use std::io::Read;

use kv_core::{Database, Result};
pub(crate) use sink::Sink;

use crate::error::{at_line, excerpt, invalid};
use crate::format::{csv, jsonl, mdb};
use crate::input::{Input, WINDOW, lines};
use crate::progress::Meter;
use crate::{Format, Progress, Summary};

/// How [`load`] reads, where the input does not say.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoadOptions {
    /// The format. By default it is told from the text.
    pub format: Option<Format>,
    /// The bucket that takes every row. The input must then name no bucket, or only one.
    pub bucket: Option<Vec<u8>>,
    /// The character encoding of an input that has no byte-order mark, such as `"windows-1252"`:
    /// any label of the WHATWG Encoding Standard. The default is UTF-8.
    pub encoding: Option<String>,
    /// The ASCII character between CSV cells. By default it is told from the header.
    pub delimiter: Option<u8>,
    /// Takes double quotes in CSV cells as typed, so that each line is a row.
    pub no_quotes: bool,
    /// Reads keys and values as hexadecimal in CSV and JSON rows that do not say what they are.
    pub hex: bool,
    /// Keeps the bytes of LMDB's integer and reversed keys, though they then sort in another order.
    pub reorder: bool,
    /// As [`ImportOptions::encode_keys`](crate::ImportOptions::encode_keys).
    pub encode_keys: bool,
}

/// Stores all the rows of `input`, which needs no buffer, or none of them.
///
/// Of rows with one key the last holds, with a warning. Rows for new buckets stream through bounded
/// memory, in any order. Rows for buckets that exist replace what is stored under their keys; they
/// are held until the end, and must fit one transaction.
///
/// # Errors
/// [`TransferError::InvalidLine`](crate::TransferError::InvalidLine) for text that is malformed, ambiguous
/// or past the database's limits. [`Error::InvalidInput`](kv_core::Error::InvalidInput) for an
/// unusable option, or metadata that contradicts an existing bucket.
///
/// ```
/// let db = kv_core::Database::in_memory();
/// let mut options = kv_cli::LoadOptions::default();
/// options.bucket = Some("prices".into());
/// kv_cli::load("Value;Key\r\n1,50;fig\r\n".as_bytes(), &db, &options, |_| ())?;
/// assert_eq!(db.get("prices", "fig")?, Some(b"1,50".to_vec()));
/// # Ok::<(), kv_core::Error>(())
/// ```
pub fn load(
    input: impl Read,
    destination: &Database,
    options: &LoadOptions,
    mut progress: impl FnMut(Progress),
) -> Result<Summary> {
    if options.delimiter.is_some_and(|byte| !byte.is_ascii() || b"\"\r\n".contains(&byte)) {
        return invalid("the delimiter must be ASCII, and neither a double quote nor a line end");
    }
    let mut sink =
        Sink::new(destination, options.bucket.as_deref(), Meter::new(None, &mut progress))?;
    read(&mut Input::new(Box::new(input), options.encoding.as_deref())?, &mut sink, options)?;
    sink.commit()
}

fn read(input: &mut Input<'_>, sink: &mut Sink<'_>, options: &LoadOptions) -> Result<()> {
    let start = input.window()?;
    // An empty database dumps as nothing.
    if start.len() < WINDOW && start.trim_ascii().is_empty() {
        sink.meter.warn(
            "the input is empty, as is the dump of an empty database or one that failed".into(),
        );
        return Ok(());
    }
    match options.format.or_else(|| Format::detect(start, options)) {
        Some(Format::Mdb) => mdb::read(input, sink, options),
        Some(Format::Jsonl) => jsonl::read(input, sink, options),
        Some(Format::Csv) => csv::read(input, sink, options),
        None => invalid(format!(
            "cannot tell the format of a file that starts {}: mdb starts with VERSION=3, jsonl \
             with {{, and csv needs a header with the columns key and value; correct that, or give \
             --format or --delimiter",
            excerpt(lines(start.trim_ascii_start()).next().unwrap_or_default())
        ))
        .map_err(at_line(1)),
    }
}
