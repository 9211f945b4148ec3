use std::io::{self, Write};

use indicatif::HumanBytes;
use kv_cli::escape;
use kv_core::{Bucket, Database, Estimate, FORMAT_VERSION, Result};
use serde::Serialize;

use super::Outcome;
use crate::arguments::Db;
use crate::output::print;
use crate::progress::Bar;

/// Show the engine, the format, the size on disk, and each bucket's keys and bytes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kv stats shop
  kv stats shop --estimate --json")]
pub(crate) struct Args {
    #[command(flatten)]
    db: Db,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Answer at once, from samples, in place of counting every key
    #[arg(long)]
    estimate: bool,
}

#[derive(Serialize)]
struct Stats {
    engine: String,
    format: u32,
    /// Only a database with a directory has one.
    size_on_disk: Option<u64>,
    keys: u64,
    bytes: u64,
    exact: bool,
    buckets: Vec<BucketStats>,
}

#[derive(Serialize)]
struct BucketStats {
    /// Escaped, as `kv buckets` prints it.
    name: String,
    keys: u64,
    bytes: u64,
    exact: bool,
    /// The first line of the metadata slot, where a layer says what it keeps.
    layout: Option<String>,
}

impl Args {
    pub(super) fn run(self) -> Result<Outcome> {
        let stats = Stats::gather(&self.db.open_read_only()?, self.estimate)?;
        print(|out| Ok(if self.json { stats.write_json(out) } else { stats.write_table(out) }?))?;
        Ok(Outcome::Done)
    }
}

impl Stats {
    fn gather(db: &Database, estimate: bool) -> Result<Self> {
        let (_bar, tx) = (Bar::spinner("counting"), db.begin_read()?);
        let of = |name| BucketStats::gather(tx.bucket(name), estimate);
        let buckets = tx.bucket_names()?.into_iter().map(of).collect::<Result<Vec<_>>>()?;
        let Estimate { keys, bytes, exact, .. } =
            buckets.iter().map(|it| Estimate::new(it.keys, it.bytes, it.exact)).sum();
        let (engine, size_on_disk) = (db.engine().to_owned(), db.size_on_disk()?);
        Ok(Self { engine, format: FORMAT_VERSION, size_on_disk, keys, bytes, exact, buckets })
    }

    fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        serde_json::to_writer(&mut *out, self)?;
        writeln!(out)
    }

    fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "engine        {}\nformat        {}", self.engine, self.format)?;
        if let Some(size) = self.size_on_disk {
            writeln!(out, "size on disk  {size} bytes ({})", HumanBytes(size))?;
        }
        writeln!(out, "keys          {}", number(self.keys, self.exact))?;
        writeln!(out, "bytes         {}", number(self.bytes, self.exact))?;
        if !self.buckets.is_empty() {
            writeln!(out, "\n{:>12}  {:>14}  bucket", "keys", "bytes")?;
        }
        for BucketStats { name, keys, bytes, exact, layout } in &self.buckets {
            let (keys, bytes) = (number(*keys, *exact), number(*bytes, *exact));
            let layout = layout.as_ref().map(|layout| format!("  ({layout})")).unwrap_or_default();
            writeln!(out, "{keys:>12}  {bytes:>14}  {name}{layout}")?;
        }
        Ok(())
    }
}

impl BucketStats {
    fn gather(bucket: Bucket<'_>, estimate: bool) -> Result<Self> {
        const LAYOUT_SHOWN: usize = 64;
        let Estimate { keys, bytes, exact, .. } =
            if estimate { bucket.query().estimate()? } else { count(bucket)? };
        let metadata = bucket.metadata()?;
        let first_line = metadata.iter().take(LAYOUT_SHOWN).take_while(|&&byte| byte != b'\n');
        let layout = (!metadata.is_empty()).then(|| escape(&metadata[..first_line.count()]).into());
        Ok(Self { name: escape(&bucket.name()).into(), keys, bytes, exact, layout })
    }
}

fn count(bucket: Bucket<'_>) -> Result<Estimate> {
    let mut size = Estimate::new(0, 0, true);
    bucket.query().no_values().walk(|key, value_len| {
        size.keys += 1;
        size.bytes += (key.len() + value_len) as u64;
        Ok(true)
    })?;
    Ok(size)
}

fn number(number: u64, exact: bool) -> String {
    format!("{}{number}", if exact { "" } else { "~" })
}
