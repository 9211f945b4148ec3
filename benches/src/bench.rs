//! Workloads in the calling process, for criterion.

use std::time::Duration;

use anyhow::{Error, Result};
use clap::ValueEnum;
use tempfile::TempDir;

use crate::{
    data::Dataset,
    run::scratch,
    store::{Place, Side, Spec},
    subject::Subject,
    trial::{self, Trial},
    workload::{Plan, Shape, Workload},
};

/// One workload on one embedded engine, with 150-byte values and synced commits.
pub struct Bench {
    spec: Spec,
    plan: Plan,
    /// The open store, and the calls that it has left before it must be made anew.
    open: Option<(Box<dyn Trial>, u64)>,
    _directory: TempDir,
}

impl Bench {
    /// Prepares to run `workload` on a store of `keys` keys in the system's temporary directory.
    /// `store` is an engine's name, with `-bare` after it to call the engine directly.
    ///
    /// # Errors
    /// If there is no such workload or engine, or the directory cannot be made.
    pub fn new(workload: &str, store: &str, keys: u64) -> Result<Self> {
        let workload = Workload::from_str(workload, false).map_err(Error::msg)?;
        let bare = store.strip_suffix("-bare");
        let (engine, side) = bare.map_or((store, Side::Layer), |engine| (engine, Side::Bare));
        let directory = scratch(&std::env::temp_dir())?;
        let place = Subject::parse(engine)?.place(directory.path(), engine);
        let (data, threads) = (Dataset::new(keys.max(2), 150), workload.threads(None));
        Ok(Self {
            spec: Spec { engine: engine.to_owned(), side, place, sync: true },
            plan: Plan { workload, data, threads, load_batch: data.keys },
            open: None,
            _directory: directory,
        })
    }

    /// Returns the time of `calls` calls, such as gets, batches or whole loads, without that of
    /// making stores and checking them.
    ///
    /// # Errors
    /// The engine's, and any wrong answer.
    pub fn time(&mut self, mut calls: u64) -> Result<Duration> {
        let mut total = Duration::ZERO;
        while calls > 0 {
            let (mut trial, left) = self.open.take().map_or_else(|| self.make_store(), Ok)?;
            let now = calls.min(left);
            total += trial.round(now)?.elapsed;
            calls -= now;
            match left - now {
                0 => trial.finish()?,
                left => self.open = Some((trial, left)),
            }
        }
        Ok(total)
    }

    fn make_store(&self) -> Result<(Box<dyn Trial>, u64)> {
        let Plan { workload, data, threads, .. } = self.plan;
        self.spec.place.remove()?;
        if workload.shape() != Shape::Load && !matches!(self.spec.place, Place::Memory) {
            let plan = Plan { workload: Workload::SortedLoad, ..self.plan };
            let mut load = trial::start(self.spec.clone(), plan)?;
            load.round(1)?;
            load.finish()?;
        }
        let calls = match workload.shape() {
            Shape::Repeated => workload.most_calls(&data, threads, 1),
            Shape::Load | Shape::Once => 1,
        };
        Ok((trial::start(self.spec.clone(), self.plan)?, calls))
    }
}

impl std::fmt::Debug for Bench {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Bench").field("spec", &self.spec).finish_non_exhaustive()
    }
}
