use kv_core::Result;

use super::Outcome;
use crate::arguments::Db;
use crate::output::print;

/// List the buckets, one name a line
#[derive(clap::Args)]
#[command(after_help = "Example:
  kv buckets shop")]
pub(crate) struct Args {
    #[command(flatten)]
    db: Db,
}

impl Args {
    pub(super) fn run(self) -> Result<Outcome> {
        let names = self.db.open_read_only()?.view(|tx| tx.bucket_names())?;
        print(|out| {
            names.iter().try_for_each(|name| Ok(writeln!(out, "{}", kv_cli::escape(name))?))
        })?;
        Ok(Outcome::Done)
    }
}
