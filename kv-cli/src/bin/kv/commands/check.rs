use kv_core::{CheckReport, Error, Result};

use super::Outcome;
use crate::arguments::Db;
use crate::output::{count, print};
use crate::progress::Bar;

/// Read and verify the whole database, and exit with 1 if it is damaged
#[derive(clap::Args)]
#[command(after_help = "Example:
  kv check shop")]
pub(crate) struct Args {
    #[command(flatten)]
    db: Db,
}

impl Args {
    pub(super) fn run(self) -> Result<Outcome> {
        let bar = Bar::spinner("checking");
        let report = self.db.open_read_only().and_then(|db| db.check());
        drop(bar);
        let CheckReport { buckets, keys, bytes, unreclaimed, .. } = match report {
            Err(error @ Error::Corrupt { .. }) => {
                return Ok(Outcome::Failed(format!("{error}; restore a backup")));
            }
            report => report?,
        };
        print(|out| {
            let counts = [count(buckets, "bucket"), count(keys, "key"), count(bytes, "byte")];
            writeln!(out, "ok: {}", counts.join(", "))?;
            if unreclaimed > 0 {
                let left = count(unreclaimed, "dropped or unfinished bucket");
                writeln!(out, "the next writer reclaims the room of {left}")?;
            }
            Ok(())
        })?;
        Ok(Outcome::Done)
    }
}
