use std::ffi::OsString;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use kv_cli::{Format, LoadOptions};
use kv_core::{Error, Result};

use super::Outcome;
use crate::arguments::{Db, Global, format_parser};
use crate::progress::Bar;
use crate::{destination, output};

/// Store all the rows of an mdb, jsonl or csv file, or none. A URL creates the database
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kv load redb:shop shop.mdb
  kv load shop prices.csv --bucket prices --encoding windows-1252
  (mdb_dump -a plain-lmdb; mdb_dump plain-lmdb) | kv load sled:shop -")]
pub(crate) struct Args {
    #[command(flatten)]
    db: Db,
    /// The file, or - for standard input
    file: PathBuf,
    /// Put every row in this bucket; the file must name none, or only one
    #[arg(long, value_name = "B")]
    bucket: Option<OsString>,
    /// The format, in place of telling it from the text
    #[arg(long, value_parser = format_parser())]
    format: Option<Format>,
    /// The encoding of a file without a byte-order mark, such as windows-1252 [default: utf-8]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The character between csv cells, or "tab", in place of telling it from the header
    #[arg(long, value_name = "C", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// Take double quotes in csv cells as typed, so that each line is a row
    #[arg(long)]
    no_quotes: bool,
    /// Keep the bytes of LMDB's integer and reversed keys, and sort them bytewise
    #[arg(long)]
    reorder: bool,
    /// Encode LMDB's integer and reversed keys even where they are in bytewise order
    #[arg(long, conflicts_with = "reorder")]
    encode_keys: bool,
}

impl Args {
    pub(super) fn run(self, global: Global) -> Result<Outcome> {
        let mut options = LoadOptions::default();
        options.format = self.format;
        options.bucket = self.bucket.map(|name| global.name(&name)).transpose()?;
        options.encoding = self.encoding;
        options.delimiter = self.delimiter;
        options.no_quotes = self.no_quotes;
        options.hex = global.hex;
        options.reorder = self.reorder;
        options.encode_keys = self.encode_keys;

        let is_stdin = self.file == Path::new("-");
        let mut bar = Bar::shown_if(!(is_stdin && io::stdin().is_terminal()));
        let input =
            if is_stdin { Box::new(io::stdin().lock()) } else { open(&self.file, &mut bar)? };
        let summary = destination::fill(&self.db.location()?, move |db| {
            kv_cli::load(input, db, &options, |progress| bar.show(progress))
        })?;
        output::summarize("loaded", &summary);
        Ok(Outcome::Done)
    }
}

fn open(path: &Path, bar: &mut Bar) -> Result<Box<dyn Read>> {
    let failed = |error| Error::io_or_full(format!("cannot read {}", path.display()), error);
    let file = File::open(path).map_err(failed)?;
    match file.metadata().map_err(failed)? {
        found if found.is_dir() => Err(Error::invalid_input(format!(
            "{} is a directory; `kv copy` and `kv import` read databases",
            path.display()
        ))),
        found if found.is_file() => Ok(Box::new(bar.follow(file, found.len()))),
        _ => Ok(Box::new(file)),
    }
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        [byte] => Ok(*byte),
        _ => Err("give one ASCII character, or \"tab\""),
    }
}
