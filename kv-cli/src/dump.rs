//! A database as text.

use std::io::Write;

use kv_core::{Database, Error, Estimate, ReadTx, Result};

use crate::format::{Writer, csv, jsonl, mdb};
use crate::progress::Meter;
use crate::{Format, Progress, Summary};

const BUFFER: usize = 128 << 10;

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
}

/// Writes one snapshot of `db` to `output`, which needs no buffer.
///
/// Every format keeps any bytes, empty buckets and metadata slots, and the same data gives the same
/// text on every engine.
///
/// # Errors
/// [`Error::BucketNotFound`] for a bucket that the options name; [`Error::Io`] or [`Error::Full`]
/// if `output` fails.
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
    let tx = db.begin_read()?;
    let names = match &options.bucket {
        Some(name) if tx.bucket(name).exists()? => vec![name.clone()],
        Some(name) => return Err(Error::BucketNotFound { bucket: name.clone() }),
        None => tx.bucket_names()?,
    };
    let size = names.iter().map(|name| tx.bucket(name).query().estimate());
    let size = size.sum::<Result<Estimate>>()?;
    let (mut text, hex) = (Vec::new(), options.hex);
    let writer: &mut dyn Writer = match options.format {
        Format::Mdb => &mut mdb::Writer::new(options.printable && !hex, size, names.len()),
        Format::Jsonl => &mut jsonl::Writer::new(hex),
        Format::Csv => &mut csv::Writer::new(hex, &mut text),
    };
    write_buckets(
        &tx,
        &names,
        writer,
        text,
        &mut output,
        Meter::new(Some(size.keys), &mut progress),
    )
}

fn write_buckets(
    tx: &ReadTx,
    names: &[Vec<u8>],
    writer: &mut dyn Writer,
    mut text: Vec<u8>,
    output: &mut dyn Write,
    mut meter: Meter<'_>,
) -> Result<Summary> {
    let mut drain = |text: &mut Vec<u8>| {
        output.write_all(text).and_then(|()| output.flush()).map(|()| text.clear())
    };
    for name in names {
        let bucket = tx.bucket(name);
        let is_empty = bucket.query().limit(1).count()? == 0;
        writer.start_bucket(&mut text, name, &bucket.metadata()?, is_empty);
        bucket.query().walk(|key, value| {
            writer.row(&mut text, key, value);
            meter.row(key, value);
            if text.len() >= BUFFER {
                drain(&mut text)?;
            }
            Ok(true)
        })?;
        writer.end_bucket(&mut text);
        meter.summary.buckets += 1;
        if text.len() >= BUFFER {
            drain(&mut text)?;
        }
    }
    drain(&mut text)?;
    Ok(meter.summary)
}
