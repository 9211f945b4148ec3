//! Targets that need gigabytes or minutes, and so are no part of the default run.

mod bulk_load;
mod estimates;
mod queue;
mod scan_memory;

use std::path::Path;

use anyhow::{Result, bail, ensure};
use clap::Subcommand;
use kv_core::{Builder, Database};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{
    machine::Machine,
    options::Common,
    report::Table,
    run::{print, scratch, subjects},
    subject::{Kind, Subject},
    worker::{Job, Worker},
};

#[derive(Debug, Subcommand)]
pub(crate) enum Target {
    /// Loads many keys in batches, and follows the memory of a full scan
    ScanMemory {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        options: scan_memory::Options,
    },
    /// Measures the accuracy and time of estimates, on LMDB unless --engines says otherwise
    Estimates {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        options: estimates::Options,
    },
    /// Measures the memory of a bulk load in random order
    BulkLoad {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        options: bulk_load::Options,
    },
    /// Measures whether a queue slows down as more passes through it
    Queue {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        options: queue::Options,
    },
}

/// The part of a target that runs in a process of its own.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Task {
    Scan(scan_memory::Task),
    Estimates(estimates::Task),
    BulkLoad(bulk_load::Task),
}

/// A target's table, which each engine adds rows to.
trait Measure {
    fn table(&self) -> Table;

    /// `path` does not exist yet.
    fn measure(&self, engine: &str, path: &Path, table: &mut Table) -> Result<()>;
}

impl Target {
    pub(crate) fn run(&self) -> Result<()> {
        match self {
            Self::ScanMemory { common, options } => run(common, persistent(common)?, options),
            Self::BulkLoad { common, options } => run(common, persistent(common)?, options),
            Self::Queue { common, options } => run(common, persistent(common)?, options),
            Self::Estimates { common, options } if common.engines.is_empty() => {
                run(common, vec![Subject::parse("lmdb")?], options)
            }
            Self::Estimates { common, options } => run(common, persistent(common)?, options),
        }
    }
}

fn persistent(common: &Common) -> Result<Vec<Subject>> {
    let (fit, unfit): (Vec<_>, Vec<_>) =
        subjects(common)?.into_iter().partition(|it| it.kind == Kind::Embedded);
    match unfit.first().filter(|_| !common.engines.is_empty()) {
        Some(it) => bail!("this target needs an engine that keeps files, and not {}", it.label),
        None => Ok(fit),
    }
}

fn run(common: &Common, subjects: Vec<Subject>, target: &impl Measure) -> Result<()> {
    let machine = Machine::probe(scratch(&common.dir)?.path())?;
    let (mut table, mut failures) = (target.table(), 0);
    for Subject { engine, .. } in &subjects {
        eprintln!("Measuring {engine}");
        let directory = scratch(&common.dir)?;
        if let Err(error) = target.measure(engine, &directory.path().join("db"), &mut table) {
            eprintln!("kv-bench: {engine}: {error:#}");
            failures += 1;
        }
    }
    print(&format!("{machine}.\n\n{}", table.markdown()))?;
    ensure!(failures == 0, "{failures} of the engines failed");
    Ok(())
}

impl Task {
    /// The parent's side.
    fn in_worker<T: DeserializeOwned>(self) -> Result<T> {
        Ok(Worker::start(&Job::Large(self))?.1)
    }

    /// The worker's side.
    pub(crate) fn run(&self) -> Result<serde_json::Value> {
        Ok(match self {
            Self::Scan(task) => serde_json::to_value(task.run()?),
            Self::Estimates(task) => serde_json::to_value(task.run()?),
            Self::BulkLoad(task) => serde_json::to_value(task.run()?),
        }?)
    }
}

fn builder(engine: &str) -> Result<Builder> {
    Ok(Database::builder(kv_any::backend(engine)?))
}

const NEEDS_LINUX: &str = "memory can be measured on Linux only";
