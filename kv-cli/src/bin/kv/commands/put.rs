use std::ffi::OsString;
use std::io::{self, Read};

use kv_core::{Error, Limits, Result};

use super::Outcome;
use crate::arguments::{Entry, Global};

/// Store a value. A URL creates the database if there is none
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kv put lmdb:shop fruit fig ripe
  kv put shop photos fig - < fig.jpg
  kv put shop raw --hex 00ff cafe")]
pub(crate) struct Args {
    #[command(flatten)]
    entry: Entry,
    /// The value as typed, or - to read it from standard input
    #[arg(allow_negative_numbers = true)]
    value: OsString,
}

impl Args {
    pub(super) fn run(self, global: Global) -> Result<Outcome> {
        let (location, (bucket, key)) =
            (self.entry.db.location()?, self.entry.bucket_and_key(global)?);
        // Read before opening: what writes the input may be reading this database.
        let text =
            if self.value == "-" { read_stdin(global)? } else { self.value.into_encoded_bytes() };
        let value = global.value(text)?;
        crate::destination::fill(&location, |db| db.put(bucket, key, value))?;
        Ok(Outcome::Done)
    }
}

fn read_stdin(global: Global) -> Result<Vec<u8>> {
    let limit = Limits::MAX.value as u64;
    let longest = if global.hex { 2 * limit + "\r\n".len() as u64 } else { limit };
    let mut text = Vec::new();
    let read = io::stdin().take(longest + 1).read_to_end(&mut text);
    if read.map_err(|error| Error::io_or_full("cannot read standard input", error))? as u64
        > longest
    {
        return Err(Error::invalid_input(format!(
            "the value is too large: the limit is {limit} bytes; store it in pieces"
        )));
    }
    if global.hex {
        // Tools that write hexadecimal break it into lines.
        text.retain(|byte| !byte.is_ascii_whitespace());
    }
    Ok(text)
}
