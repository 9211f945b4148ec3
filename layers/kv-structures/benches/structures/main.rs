//! How the structures scale on LMDB, beside their targets.
//!
//! Loading takes some minutes. Name a directory as the argument to keep the databases there for
//! the next run.

mod operations;
mod queries;

use std::{path::Path, time::Instant};

use kv_core::{Database, Durability, Result, WriteTx};

const SIZES: [u32; 2] = [100_000, 1_000_000];
/// Enough that the median is past the rounds that first touch a bucket's pages.
const ROUNDS: usize = 15;

fn main() -> Result<()> {
    let temporary = tempfile::tempdir()?;
    let kept = std::env::args().skip(1).find(|argument| !argument.starts_with("--"));
    let directory = kept.as_ref().map_or(temporary.path(), Path::new);
    let builder = Database::builder(kv_any::backend("lmdb")?).durability(Durability::Relaxed);
    let open = |size: u32| -> Result<Database> {
        let db = builder.open(directory.join(size.to_string()))?;
        load(&db, size)?;
        Ok(db)
    };
    let databases = [open(SIZES[0])?, open(SIZES[1])?];
    operations::report(&databases)?;
    queries::report_searches(&databases)?;
    queries::report_joins(&databases[1])?;
    queries::report_closure(&builder.open_temporary()?)
}

/// Fills each structure with `size` items, unless an earlier run has.
fn load(db: &Database, size: u32) -> Result<()> {
    const BATCH: u32 = 20_000;
    for (name, fill) in operations::LOADS.iter().chain(&queries::LOADS) {
        for start in (0..size).step_by(BATCH as usize) {
            let batch = format!("{name} {start}");
            db.update(|tx| {
                if !tx.bucket("loaded").contains(&batch)? {
                    fill(tx, start..start + BATCH)?;
                    tx.bucket("loaded").put(&batch, "")?;
                }
                Ok(())
            })?;
        }
    }
    db.flush()
}

/// A structure's name, and how to add the items with these numbers to it.
type Load = (&'static str, fn(&WriteTx, std::ops::Range<u32>) -> Result<()>);

fn seconds(body: impl FnOnce() -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    body()?;
    Ok(start.elapsed().as_secs_f64())
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}
