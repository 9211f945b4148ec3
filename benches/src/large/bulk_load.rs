//! The memory of a bulk load.

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::{Measure, NEEDS_LINUX, builder};
use crate::{
    data::{Dataset, KEY_SIZE},
    memory::{self, PeakWatch},
    options,
    random::Shuffle,
    report::{Cell, Table, engine_title, units},
    store::BUCKET,
    workload::spot_check,
};

/// Small, so that room left in the cache cannot hide what the load takes.
const CACHE: usize = 16 << 20;
const TARGET: u64 = 256 << 20;

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// Mebibytes of keys and values to load
    #[arg(long, default_value_t = 2048, value_parser = clap::value_parser!(u64).range(2..=1 << 20))]
    mib: u64,
    /// Bytes in a value, from 16 to 1048576
    #[arg(long, default_value_t = 1000, value_parser = options::value_size)]
    value_size: usize,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Task {
    engine: String,
    path: PathBuf,
    data: Dataset,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Outcome {
    elapsed: Duration,
    added: u64,
}

impl Options {
    fn data(&self) -> Dataset {
        Dataset::new((self.mib << 20) / (KEY_SIZE + self.value_size) as u64, self.value_size)
    }
}

impl Measure for Options {
    fn table(&self) -> Table {
        let note = format!(
            "{} keys with {}-byte values, {} in all, in random order. The engine's cache is set \
             to {}; LMDB has none. The target is under {} beyond it.",
            units::count(self.data().keys),
            units::count(self.value_size as u64),
            units::bytes(self.data().bytes() as f64),
            units::bytes(CACHE as f64),
            units::bytes(TARGET as f64),
        );
        let header = ["Engine", "Time", "Peak memory added", "Beyond the cache"];
        Table::new("Memory of a bulk load", note, header)
    }

    fn measure(&self, engine: &str, path: &Path, table: &mut Table) -> Result<()> {
        let task = Task { engine: engine.into(), path: path.into(), data: self.data() };
        let Outcome { elapsed, added } = super::Task::BulkLoad(task).in_worker()?;
        let beyond = added.saturating_sub(if engine == "lmdb" { 0 } else { CACHE as u64 });
        let verdict = Cell::judged(units::bytes(beyond as f64), beyond < TARGET);
        let cells = [units::duration(elapsed).into(), units::bytes(added as f64).into(), verdict];
        table.row(engine_title(engine), cells);
        Ok(())
    }
}

impl Task {
    pub(super) fn run(&self) -> Result<Outcome> {
        let db = builder(&self.engine)?.cache_size(CACHE).open(&self.path)?;
        let (order, mut values) = (Shuffle::new(self.data.keys, 0), self.data.values());
        let before = memory::resident().context(NEEDS_LINUX)?;
        let (watch, started) = (PeakWatch::start(), Instant::now());
        let mut load = db.begin_load()?;
        for position in 0..self.data.keys {
            let key = self.data.key(order.at(position));
            load.put(BUCKET, key, values.of(&key, 0))?;
        }
        load.commit()?;
        let (elapsed, peak) = (started.elapsed(), watch.peak().context(NEEDS_LINUX)?);
        db.view_custom(|tx| spot_check(&tx.bucket(BUCKET), &self.data))?;
        db.close()?;
        Ok(Outcome { elapsed, added: peak.saturating_sub(before) })
    }
}
