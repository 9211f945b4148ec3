use std::io::{self, IsTerminal};

use kv_core::Result;

use super::Outcome;
use crate::arguments::{Entry, Global};
use crate::output::{field, print};

/// Print a value's exact bytes, or exit with 1 if the key is missing
///
/// A terminal gets a newline after the value, and escapes as in `scan` if the value is not plain
/// text.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kv get shop fruit fig
  kv get shop photos fig > fig.jpg")]
pub(crate) struct Args {
    #[command(flatten)]
    entry: Entry,
}

impl Args {
    pub(super) fn run(self, global: Global) -> Result<Outcome> {
        let (bucket, key) = self.entry.bucket_and_key(global)?;
        let tx = self.entry.db.open_read_only()?.begin_read()?;
        let Some(value) = tx.bucket(&bucket).get(&key)? else {
            return Ok(Outcome::missing(&bucket, &key, global));
        };
        let on_terminal = io::stdout().is_terminal();
        print(|out| {
            if global.hex || (on_terminal && !is_plain_text(&value)) {
                out.write_all(field(&value, global.hex).as_bytes())?;
            } else {
                out.write_all(&value)?;
            }
            Ok(out.write_all(if on_terminal { b"\n" } else { b"" })?)
        })?;
        Ok(Outcome::Done)
    }
}

fn is_plain_text(value: &[u8]) -> bool {
    let is_command = |character: char| character.is_control() && !matches!(character, '\n' | '\t');
    str::from_utf8(value).is_ok_and(|text| !text.lines().any(|line| line.contains(is_command)))
}
