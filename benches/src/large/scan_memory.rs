//! Whether a full scan's memory stays flat.

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::{Measure, NEEDS_LINUX, builder};
use crate::{
    data::{Dataset, ScanCheck},
    memory, options,
    report::{Cell, Table, engine_title, units},
    store::{BUCKET, Place, Side, Spec},
    worker::{Job, Worker},
    workload::{Plan, Workload},
};

const BATCH: u64 = 100_000;
/// The most that the second half of a scan may add. The first half fills the engine's cache.
const FLAT: f64 = (16 << 20) as f64;
/// With fewer keys it may not.
const FILLING_KEYS: u64 = 5_000_000;

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// Keys to load. With under about 5m, the engine's cache is still filling when the scan ends
    #[arg(long, default_value = "10m", value_parser = options::key_count)]
    keys: u64,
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
    /// Before the scan, and after each quarter of it.
    memory: [u64; 5],
}

impl Measure for Options {
    fn table(&self) -> Table {
        let note = format!(
            "{} keys with 150-byte values, loaded in key order in batches of {}, and scanned by a \
             new process. Its memory includes the engine's cache. The target for the second half \
             is {}.",
            units::count(self.keys),
            units::count(BATCH),
            units::bytes(FLAT),
        );
        let header =
            ["Load", "On disk", "Scan", "Memory before", "At ¼", "At ½", "At ¾", "At the end"];
        let header = ["Engine"].into_iter().chain(header).chain(["Second half adds"]);
        Table::new("Memory of a full scan", note, header)
    }

    fn measure(&self, engine: &str, path: &Path, table: &mut Table) -> Result<()> {
        let (data, place) = (Dataset::new(self.keys, 150), Place::Directory(path.into()));
        let spec =
            Spec { engine: engine.into(), side: Side::Layer, place: place.clone(), sync: true };
        let plan = Plan { workload: Workload::SortedLoad, data, threads: 1, load_batch: BATCH };
        let (mut loader, ()) = Worker::start(&Job::Trial(spec, plan))?;
        let load = loader.round(1)?.elapsed;
        loader.finish()?;
        let size = place.size()?.unwrap_or_default();

        let task = Task { engine: engine.into(), path: path.into(), data };
        let Outcome { elapsed, memory } = super::Task::Scan(task).in_worker()?;
        let added = memory[4] as f64 - memory[2] as f64;
        let figures = [units::duration(load), units::bytes(size as f64), units::duration(elapsed)];
        let figures = figures.into_iter().chain(memory.map(|bytes| units::bytes(bytes as f64)));
        let verdict = match added <= FLAT {
            false if self.keys < FILLING_KEYS => {
                format!("{}, too few keys to judge", units::bytes(added)).into()
            }
            is_flat => Cell::judged(units::bytes(added), is_flat),
        };
        table.row(engine_title(engine), figures.map(Cell::from).chain([verdict]));
        Ok(())
    }
}

impl Task {
    pub(super) fn run(&self) -> Result<Outcome> {
        let (db, keys) = (builder(&self.engine)?.open(&self.path)?, self.data.keys);
        let (mut check, mut rows) = (ScanCheck::new(&self.data, false), 0);
        let mut readings = vec![memory::resident()];
        let started = Instant::now();
        db.view(|tx| {
            tx.bucket(BUCKET).query().into_iter().try_for_each(|entry| {
                let (key, value) = entry?;
                check.see(&key, &value);
                rows += 1;
                if rows == keys * readings.len() as u64 / 4 {
                    readings.push(memory::resident());
                }
                Ok(())
            })
        })?;
        let elapsed = started.elapsed();
        check.finish(&self.data.key(0), keys..keys + 1)?;
        db.close()?;
        let memory = readings.into_iter().collect::<Option<Vec<_>>>().context(NEEDS_LINUX)?;
        Ok(Outcome { elapsed, memory: memory[..].try_into()? })
    }
}
