use std::ffi::OsString;

use kv_core::{Bucket, Query, Result};

use super::Outcome;
use crate::arguments::{Db, Global};
use crate::output::{field, print, tell};

/// List a bucket in key order: the key, a tab and the value
///
/// A backslash, tab, line feed and carriage return are printed as \\, \t, \n and \r, and other
/// control or non-UTF-8 bytes as \xHH. Keys and bucket names can be given back in that form.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kv scan shop fruit --prefix f
  kv scan shop files --prefix 's3\\x00'
  kv scan shop orders --from 2025-01 --to 2025-02
  kv scan shop orders --reverse --limit 10 --keys")]
pub(crate) struct Args {
    #[command(flatten)]
    db: Db,
    /// The bucket's name
    bucket: OsString,
    /// Only keys that start with P
    #[arg(long, value_name = "P", allow_negative_numbers = true)]
    prefix: Option<OsString>,
    /// Only keys at or above K
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    from: Option<OsString>,
    /// Only keys below K
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    to: Option<OsString>,
    /// Start at the highest key; the bounds keep their meaning
    #[arg(long)]
    reverse: bool,
    /// Leave out the first N
    #[arg(long, value_name = "N")]
    offset: Option<usize>,
    /// Print at most N
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// Print no values
    #[arg(long)]
    keys: bool,
}

impl Args {
    pub(super) fn run(self, global: Global) -> Result<Outcome> {
        let tx = self.db.open_read_only()?.begin_read()?;
        let name = &global.name(&self.bucket)?;
        let bucket = tx.bucket(name);
        let query = self.query(bucket, global)?;
        if !bucket.exists()? {
            tell(format_args!("warning: there is no bucket \"{}\"", kv_cli::escape(name)));
        }
        print(|out| {
            let mut line = |key: &[u8], value: Option<&[u8]>| {
                out.write_all(field(key, global.hex).as_bytes())?;
                if let Some(value) = value {
                    out.write_all(b"\t")?;
                    out.write_all(field(value, global.hex).as_bytes())?;
                }
                out.write_all(b"\n")?;
                Ok(true)
            };
            if self.keys {
                query.no_values().walk(|key, _| line(key, None))
            } else {
                query.walk(|key, value| line(key, Some(value)))
            }
        })?;
        Ok(Outcome::Done)
    }

    fn query<'tx>(&self, bucket: Bucket<'tx>, global: Global) -> Result<Query<'tx>> {
        let mut query = bucket.query().offset(self.offset.unwrap_or(0));
        if let Some(prefix) = &self.prefix {
            query = query.prefix(global.key(prefix)?);
        }
        if let Some(from) = &self.from {
            query = query.from(global.key(from)?);
        }
        if let Some(to) = &self.to {
            query = query.to(global.key(to)?);
        }
        if let Some(limit) = self.limit {
            query = query.limit(limit);
        }
        Ok(if self.reverse { query.rev() } else { query })
    }
}
