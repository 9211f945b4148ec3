//! Whether a queue slows down as the keys that were popped pile up.

use std::{path::Path, time::Instant};

use anyhow::{Context, Result, ensure};
use kv_core::{Database, Durability};

use super::{Measure, builder};
use crate::{
    data::batches,
    options,
    report::{Cell, Table, engine_title, units},
    store::BUCKET,
};

/// The items that wait in the queue.
const LENGTH: u64 = 100;
const ITEM: [u8; 150] = [7; 150];
const ROUND: u64 = 100;
const TARGET: f64 = 2.0;

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// The later point of comparison. The earlier one is a hundredth of it
    #[arg(long, default_value = "200k", value_parser = options::key_count)]
    cycles: u64,
}

impl Options {
    /// The earlier point, and how many cycles are timed after each.
    fn early(&self) -> u64 {
        self.cycles.div_ceil(100)
    }
}

impl Measure for Options {
    fn table(&self) -> Table {
        let [early, late] = [self.early(), self.cycles].map(units::count);
        let note = format!(
            "A cycle pushes at the tail and pops at the head, in a relaxed commit each. Each time \
             is the median over {early} cycles, in rounds of {ROUND}. The ratio's target is {TARGET}."
        );
        let [early, late] = [early, late].map(|cycles| format!("After {cycles} cycles"));
        Table::new("A queue", note, ["Engine", &early, &late, "Ratio"])
    }

    fn measure(&self, engine: &str, path: &Path, table: &mut Table) -> Result<()> {
        let db = builder(engine)?.durability(Durability::Relaxed).open(path)?;
        (0..LENGTH).try_for_each(|item| push(&db, item))?;
        let mut done = 0;
        let mut time_after = |cycles: u64| -> Result<f64> {
            (done..cycles).try_for_each(|head| cycle(&db, head))?;
            done = cycles + self.early();
            let mut rounds = Vec::new();
            for round in batches(self.early(), ROUND) {
                let (started, len) = (Instant::now(), round.end - round.start);
                round.into_iter().try_for_each(|at| cycle(&db, cycles + at))?;
                rounds.push(started.elapsed().as_nanos() as f64 / len as f64);
            }
            rounds.sort_by(f64::total_cmp);
            Ok(rounds[rounds.len() / 2])
        };
        let (early, late) = (time_after(self.early())?, time_after(self.cycles)?);
        let ratio = Cell::judged(format!("{:.2}", late / early), late / early <= TARGET);
        table.row(
            engine_title(engine),
            [units::time(early).into(), units::time(late).into(), ratio],
        );
        Ok(db.close()?)
    }
}

fn push(db: &Database, item: u64) -> kv_core::Result<()> {
    db.update(|tx| tx.bucket(BUCKET).put(item.to_be_bytes(), ITEM))
}

fn cycle(db: &Database, head: u64) -> Result<()> {
    push(db, head + LENGTH)?;
    db.update_custom(|tx| {
        let queue = tx.bucket(BUCKET);
        let (key, _) = queue.query().first()?.context("the queue is empty")?;
        ensure!(key == head.to_be_bytes(), "the queue's head is not item {head}");
        Ok(queue.delete(key)?)
    })
}
