use kv_core::Result;

use super::Outcome;
use crate::arguments::{Entry, Global};

/// Remove a key, or exit with 1 if it is missing
#[derive(clap::Args)]
#[command(after_help = "Example:
  kv del shop fruit fig")]
pub(crate) struct Args {
    #[command(flatten)]
    entry: Entry,
}

impl Args {
    pub(super) fn run(self, global: Global) -> Result<Outcome> {
        let (name, key) = self.entry.bucket_and_key(global)?;
        let db = self.entry.db.location()?.open_with(|builder| builder.create(false))?;
        let existed = db.transact(|tx| {
            let bucket = tx.bucket(&name);
            let existed = bucket.contains(&key)?;
            if existed {
                bucket.delete(&key)?;
            }
            Ok(existed)
        })?;
        db.close()?;
        Ok(if existed { Outcome::Done } else { Outcome::missing(&name, &key, global) })
    }
}
