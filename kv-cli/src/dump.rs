//! A database as text.

use std::io::Write;

use kv_core::{Database, Error, Estimate, ReadTx, Result};

use crate::copy::check_source;
use crate::format::{Writer, csv, jsonl, mdb};
use crate::progress::Meter;
use crate::{Format, Progress, Summary};

const BUFFER: usize = 128 << 10;
/// Ends a dump that failed midway. No format loads it, whereas text that ends with a row could pass
/// for the dump of a smaller database.
const INCOMPLETE: &[u8] = b"kv dump failed here: this file is incomplete\n";

/// What [`dump`] writes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DumpOptions {
    /// The format: [`Format::Mdb`] by default.
    pub format: Format,
    /// The one bucket to write, in place of all.
    pub bucket: Option<Vec<u8>>,
    /// Writes every key and value in hexadecimal, as [`Format::Mdb`] does anyway.
    pub hex: bool,
    /// Writes the printable form of [`Format::Mdb`], unless `hex` is set.
    pub printable: bool,
    /// Leaves out the [`check`](Database::check), to get at what is readable in a damaged database.
    /// Rows may then be wrong or missing with no error, and on LMDB the process may crash.
    pub skip_check: bool,
}

/// Writes one snapshot of `db` to `output`, which needs no buffer.
///
/// Every format keeps any bytes, empty buckets and metadata slots, and the same data gives the same
/// text on every engine. Unless it is in memory, the whole database is [checked](Database::check)
/// before anything is written, even for one bucket.
///
/// # Errors
/// [`Error::BucketNotFound`] for a bucket that the options name; [`Error::Corrupt`] if the database
/// is damaged; [`Error::Io`] or [`Error::Full`] if `output` fails. If reading fails midway, `output`
/// gets the rows so far, and then a line that [`load`](crate::load) refuses.
///
/// ```
/// let db = kv_core::Database::in_memory();
/// db.put("fruit", "fig", "ripe")?;
///
/// let mut options = kv_cli::DumpOptions::default();
/// options.format = kv_cli::Format::Csv;
/// let mut text = Vec::new();
/// kv_cli::dump(&db, &mut text, &options, |_| ())?;
/// assert_eq!(text, b"bucket,key,value,encoding\nfruit,fig,ripe,text\n");
/// # Ok::<(), kv_core::Error>(())
/// ```
pub fn dump(
    db: &Database,
    mut output: impl Write,
    options: &DumpOptions,
    mut progress: impl FnMut(Progress),
) -> Result<Summary> {
    if !options.skip_check {
        check_source(db, &mut progress)?;
    }
    let tx = db.begin_read()?;
    let names = match &options.bucket {
        Some(name) if tx.bucket(name).exists()? => vec![name.clone()],
        Some(name) => return Err(Error::BucketNotFound { bucket: name.clone() }),
        None => tx.bucket_names()?,
    };
    let size = names.iter().map(|name| tx.bucket(name).query().estimate());
    // Damage that only an estimate meets must not hide the rows.
    let size = size.filter(|size| size.is_ok() || !options.skip_check).sum::<Result<Estimate>>()?;
    let (mut text, hex) = (Vec::new(), options.hex);
    let writer: &mut dyn Writer = match options.format {
        Format::Mdb => &mut mdb::Writer::new(options.printable && !hex, size, names.len()),
        Format::Jsonl => &mut jsonl::Writer::new(hex),
        Format::Csv => &mut csv::Writer::new(hex, &mut text),
    };
    let meter = Meter::new(Some(size.keys), &mut progress);
    let outcome = write_buckets(&tx, &names, writer, &mut text, &mut output, meter);
    if outcome.is_err() {
        text.extend_from_slice(INCOMPLETE);
    }
    let drained = drain(&mut text, &mut output);
    outcome.and_then(|summary| drained.map(|()| summary))
}

fn drain(text: &mut Vec<u8>, output: &mut dyn Write) -> Result<()> {
    let outcome = output.write_all(text).and_then(|()| output.flush());
    text.clear();
    Ok(outcome?)
}

/// Leaves the last rows in `text`.
fn write_buckets(
    tx: &ReadTx,
    names: &[Vec<u8>],
    writer: &mut dyn Writer,
    text: &mut Vec<u8>,
    output: &mut dyn Write,
    mut meter: Meter<'_>,
) -> Result<Summary> {
    for name in names {
        let bucket = tx.bucket(name);
        let is_empty = bucket.query().limit(1).count()? == 0;
        writer.start_bucket(text, name, &bucket.metadata()?, is_empty);
        bucket.query().walk(|key, value| {
            writer.row(text, key, value);
            meter.row(key, value);
            if text.len() >= BUFFER {
                drain(text, output)?;
            }
            Ok(true)
        })?;
        writer.end_bucket(text);
        meter.summary.buckets += 1;
        if text.len() >= BUFFER {
            drain(text, output)?;
        }
    }
    Ok(meter.summary)
}
