//! The accuracy and time of estimates.

use std::{
    fs,
    ops::Range,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::Result;
use fastrand::Rng;
use kv_core::{BucketMut, Database, Estimate};
use serde::{Deserialize, Serialize};

use super::{Measure, builder};
use crate::{
    data::{Dataset, batches},
    options,
    random::{below, mix},
    report::{Cell, Table, engine_title, units},
    results::Spread,
    store::BUCKET,
};

const RANGES: usize = 1000;
const BATCH: u64 = 50_000;
const TOLERANCE: f64 = 0.15;
const LEAST_SHARE: f64 = 0.95;
/// LMDB's targets: the time of the slowest estimate, and its growth from the smallest store.
const MOST_NANOS: f64 = 2e6;
const MOST_GROWTH: f64 = 2.0;

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// The sizes of store, smallest first, with commas between
    #[arg(long, default_value = "1m,10m", value_delimiter = ',', value_parser = options::key_count)]
    keys: Vec<u64>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Task {
    engine: String,
    path: PathBuf,
    data: Dataset,
    sequential: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Outcome {
    /// The share of ranges with both keys and bytes within the tolerance.
    within: f64,
    worst_error: f64,
    median_nanos: f64,
    slowest_nanos: f64,
    slowest_first_nanos: f64,
}

impl Measure for Options {
    fn table(&self) -> Table {
        let note = "1,000 ranges, their sizes spread evenly on a log scale, over values of 10 to \
            1,000 bytes. The target is 95% with both keys and bytes within 15%. A range's time is \
            the best of three calls. On LMDB the slowest should take under 2 ms, and at most \
            twice as long as on the smallest store.";
        let header = ["Store", "Within 15%", "Worst error", "Median", "Slowest", "Growth"];
        Table::new("Estimates", note, header.into_iter().chain(["Slowest first call"]))
    }

    fn measure(&self, engine: &str, path: &Path, table: &mut Table) -> Result<()> {
        for (sequential, order) in [(true, "sequential"), (false, "random")] {
            let mut smallest = None;
            for &keys in &self.keys {
                let name = format!("{}, {} {order} keys", engine_title(engine), units::count(keys));
                eprintln!("  {name}");
                let data = Dataset::new(keys, 0);
                let task = Task { engine: engine.into(), path: path.into(), data, sequential };
                let outcomes: [Outcome; 2] = super::Task::Estimates(task).in_worker()?;
                fs::remove_dir_all(path)?;
                for (at, state) in ["", ", half deleted"].into_iter().enumerate() {
                    let base = smallest.map(|smallest: [Outcome; 2]| smallest[at]);
                    table.row(format!("{name}{state}"), outcomes[at].cells(base, engine == "lmdb"));
                }
                smallest.get_or_insert(outcomes);
            }
        }
        Ok(())
    }
}

impl Outcome {
    fn cells(&self, smallest: Option<Self>, has_time_targets: bool) -> [Cell; 6] {
        let timed =
            |text, met| if has_time_targets { Cell::judged(text, met) } else { text.into() };
        let growth = smallest.map(|smallest| self.slowest_nanos / smallest.slowest_nanos);
        [
            Cell::judged(format!("{:.1}%", self.within * 100.0), self.within >= LEAST_SHARE),
            format!("{:.0}%", self.worst_error * 100.0).into(),
            units::time(self.median_nanos).into(),
            timed(units::time(self.slowest_nanos), self.slowest_nanos < MOST_NANOS),
            growth.map_or_else(Cell::absent, |it| timed(format!("{it:.2}"), it <= MOST_GROWTH)),
            units::time(self.slowest_first_nanos).into(),
        ]
    }
}

fn value_size(number: u64) -> usize {
    10 + below(mix(!number), 991) as usize
}

/// Picks the half that is deleted.
fn is_doomed(number: u64) -> bool {
    mix(mix(number)).is_multiple_of(2)
}

fn relative_error(estimated: u64, actual: u64) -> f64 {
    estimated.abs_diff(actual) as f64 / actual.max(1) as f64
}

impl Task {
    /// Returns the outcomes before and after deleting half.
    pub(super) fn run(&self) -> Result<[Outcome; 2]> {
        let (db, value) = (builder(&self.engine)?.open(&self.path)?, [7; 1000]);
        self.write(&db, |bucket, number| {
            bucket.put(self.key(number), &value[..value_size(number)])
        })?;
        let before = self.measure(&db, |_| true)?;
        self.write(&db, |bucket, number| match is_doomed(number) {
            true => bucket.delete(self.key(number)),
            false => Ok(()),
        })?;
        let after = self.measure(&db, |number| !is_doomed(number))?;
        db.close()?;
        Ok([before, after])
    }

    fn key(&self, number: u64) -> Vec<u8> {
        match self.sequential {
            true => number.to_be_bytes().to_vec(),
            false => self.data.key(number).bytes().to_vec(),
        }
    }

    fn write(
        &self,
        db: &Database,
        write: impl Fn(BucketMut<'_>, u64) -> kv_core::Result<()>,
    ) -> kv_core::Result<()> {
        batches(self.data.keys, BATCH).try_for_each(|mut numbers| {
            db.update(|tx| {
                let bucket = tx.bucket(BUCKET);
                numbers.try_for_each(|number| write(bucket, number))
            })
        })
    }

    fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        let (keys, mut rng) = (self.data.keys, Rng::with_seed(1));
        (0..RANGES).map(move |step| {
            let size = ((keys as f64).powf(step as f64 / (RANGES - 1) as f64) as u64).min(keys);
            let start = rng.u64(..=keys - size);
            start..start + size
        })
    }

    /// Returns the keys and bytes that are below each number.
    fn running_totals(&self, is_there: impl Fn(u64) -> bool) -> Vec<(u64, u64)> {
        let key_size = self.key(0).len();
        let totals = (0..self.data.keys).scan((0, 0), |total, number| {
            if is_there(number) {
                *total = (total.0 + 1, total.1 + (key_size + value_size(number)) as u64);
            }
            Some(*total)
        });
        [(0, 0)].into_iter().chain(totals).collect()
    }

    fn measure(&self, db: &Database, is_there: impl Fn(u64) -> bool) -> Result<Outcome> {
        let (totals, tx) = (self.running_totals(is_there), db.begin_read()?);
        let estimate = |range: &Range<u64>| -> Result<(Estimate, Duration)> {
            let query = tx.bucket(BUCKET).query().from(self.key(range.start));
            let (query, started) = (query.through(self.key(range.end - 1)), Instant::now());
            Ok((query.estimate()?, started.elapsed()))
        };
        let (mut errors, mut firsts) = (Vec::new(), Vec::new());
        for range in self.ranges() {
            let (found, first) = estimate(&range)?;
            let (start, end) = (totals[range.start as usize], totals[range.end as usize]);
            let in_keys = relative_error(found.keys, end.0 - start.0);
            errors.push(in_keys.max(relative_error(found.bytes, end.1 - start.1)));
            firsts.push(first.as_nanos() as f64);
        }
        // Whole passes, so that one disturbance cannot reach all the calls of a range.
        let mut bests = firsts.clone();
        for _ in 0..2 {
            for (range, best) in self.ranges().zip(&mut bests) {
                *best = best.min(estimate(&range)?.1.as_nanos() as f64);
            }
        }
        let largest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
        Ok(Outcome {
            within: errors.iter().filter(|&&it| it <= TOLERANCE).count() as f64 / RANGES as f64,
            worst_error: largest(&errors),
            median_nanos: Spread::of(bests.iter().copied()).median,
            slowest_nanos: largest(&bests),
            slowest_first_nanos: largest(&firsts),
        })
    }
}
