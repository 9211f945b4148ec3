//! What a run measured: the contents of `results.json`.

use std::{fs::File, io::Read, path::Path};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::{
    machine::Machine,
    suite::Conformance,
    workload::{Sample, Workload},
};

/// Changes when old files can no longer be read, or compared with.
pub(crate) const VERSION: u32 = 1;
const MAX_FILE_SIZE: u64 = 64 << 20;

/// What a file of any version has.
#[derive(Deserialize)]
struct Versioned {
    version: u32,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Results {
    pub(crate) version: u32,
    pub(crate) machine: Machine,
    pub(crate) settings: Settings,
    pub(crate) engines: Vec<EngineResults>,
    /// What a reader should know of this run, such as an engine that the build lacks.
    pub(crate) notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::Args)]
pub(crate) struct Settings {
    /// Keys in each store, of 24 bytes. Takes suffixes, as in 300k or 10m
    #[arg(long, default_value = "100k", value_parser = crate::options::key_count)]
    pub(crate) keys: u64,
    /// Bytes in a value, from 16 to 1048576
    #[arg(long, default_value_t = 150, value_parser = crate::options::value_size)]
    pub(crate) value_size: usize,
    /// Of every commit but those of synced-put and threaded-put, which always sync
    #[arg(long, value_enum, default_value = "sync")]
    pub(crate) durability: Durability,
    /// Threads of threaded-put [default: 16], and of gets, short scans and YCSB [default: 1]
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..=1024))]
    pub(crate) threads: Option<u64>,
    /// Timed rounds of a workload, on each side
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u64).range(1..=1000))]
    pub(crate) rounds: u64,
    /// About how long a round lasts, in milliseconds
    #[arg(long, default_value_t = 25, value_parser = clap::value_parser!(u64).range(1..=60_000))]
    pub(crate) round_ms: u64,
    /// Rounds of the loads and read-modify-write, which take as long as they take
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u64).range(1..=1000))]
    pub(crate) long_rounds: u64,
    /// Keys in one transaction of a load
    #[arg(long, default_value = "1m", value_parser = crate::options::count)]
    pub(crate) load_batch: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Durability {
    Sync,
    Relaxed,
}

impl Durability {
    pub(crate) fn is_sync(self) -> bool {
        self == Self::Sync
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct EngineResults {
    /// The engine's name, or the URL that was given.
    pub(crate) label: String,
    pub(crate) engine: String,
    pub(crate) conformance: Option<Conformance>,
    pub(crate) measurements: Vec<Measurement>,
    pub(crate) skipped: Vec<Unmeasured>,
    pub(crate) failed: Vec<Unmeasured>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Unmeasured {
    pub(crate) workload: Workload,
    pub(crate) reason: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Measurement {
    pub(crate) workload: Workload,
    pub(crate) threads: u64,
    pub(crate) layer: Figures,
    pub(crate) bare: Option<Figures>,
}

/// One side of one workload.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Figures {
    /// For each round, the time of one key, row or operation.
    pub(crate) round_nanos: Vec<f64>,
    /// Each is absent if too few calls were timed to have one above it.
    pub(crate) p50_nanos: Option<u64>,
    pub(crate) p99_nanos: Option<u64>,
    pub(crate) p999_nanos: Option<u64>,
    pub(crate) peak_memory: Option<u64>,
    pub(crate) size_on_disk: Option<u64>,
}

/// The median of several rounds, and the range of their middle half.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Spread {
    pub(crate) low: f64,
    pub(crate) median: f64,
    pub(crate) high: f64,
}

impl Spread {
    /// With fewer than five rounds, the range is that of them all.
    pub(crate) fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut sorted: Vec<f64> = values.collect();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len().saturating_sub(1);
        let at = |index: usize| sorted.get(index).copied().unwrap_or(f64::NAN);
        let median = at(last / 2).midpoint(at(last.div_ceil(2)));
        Self { low: at(last / 4), median, high: at(last - last / 4) }
    }
}

impl Figures {
    pub(crate) fn new(
        samples: &[Sample],
        peak_memory: Option<u64>,
        size_on_disk: Option<u64>,
    ) -> Self {
        let mut calls: Vec<u64> = samples.iter().flat_map(|it| &it.latencies).copied().collect();
        calls.sort_unstable();
        let below_one_in = |count: usize| {
            (calls.len() >= count).then(|| calls[calls.len() - 1 - calls.len() / count])
        };
        let per_unit = |it: &Sample| it.elapsed.as_nanos().max(1) as f64 / it.units.max(1) as f64;
        Self {
            round_nanos: samples.iter().map(per_unit).collect(),
            p50_nanos: below_one_in(2),
            p99_nanos: below_one_in(100),
            p999_nanos: below_one_in(1000),
            peak_memory,
            size_on_disk,
        }
    }

    pub(crate) fn time(&self) -> Spread {
        Spread::of(self.round_nanos.iter().copied())
    }
}

impl Measurement {
    /// Time through kv over time on the bare engine, pairing the rounds that ran side by side.
    pub(crate) fn ratio(&self) -> Option<Spread> {
        let pairs = self.layer.round_nanos.iter().zip(&self.bare.as_ref()?.round_nanos);
        Some(Spread::of(pairs.map(|(layer, bare)| layer / bare)))
    }

    pub(crate) fn size_ratio(&self) -> Option<f64> {
        Some(self.layer.size_on_disk? as f64 / self.bare.as_ref()?.size_on_disk? as f64)
    }
}

impl EngineResults {
    pub(crate) fn get(&self, workload: Workload) -> Option<&Measurement> {
        self.measurements.iter().find(|it| it.workload == workload)
    }

    pub(crate) fn ratio(&self, workload: Workload) -> Option<f64> {
        Some(self.get(workload)?.ratio()?.median)
    }

    pub(crate) fn has_ratios(&self) -> bool {
        self.measurements.iter().any(|it| it.bare.is_some())
    }

    /// The geometric mean of the headline workloads' ratios, if all were measured.
    pub(crate) fn mean_ratio(&self) -> Option<f64> {
        let logs = Workload::HEADLINE.iter().map(|&it| self.ratio(it).map(f64::ln));
        Some((logs.sum::<Option<f64>>()? / Workload::HEADLINE.len() as f64).exp())
    }
}

impl Results {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let read = || {
            let mut json = Vec::new();
            File::open(path)?.take(MAX_FILE_SIZE + 1).read_to_end(&mut json)?;
            ensure!(json.len() as u64 <= MAX_FILE_SIZE, "it is larger than 64 MiB");
            let Versioned { version } = serde_json::from_slice(&json)?;
            ensure!(
                version == VERSION,
                "it has version {version}, and this release reads {VERSION}"
            );
            let results: Self = serde_json::from_slice(&json)?;
            let measurements = results.engines.iter().flat_map(|it| &it.measurements);
            for figures in measurements.flat_map(|it| it.bare.iter().chain([&it.layer])) {
                let times = &figures.round_nanos;
                let is_sound = !times.is_empty() && times.iter().all(|&time| time > 0.0);
                ensure!(is_sound, "a workload has no times, or one that is not positive");
            }
            Ok(results)
        };
        read().with_context(|| format!("cannot read the results in {}", path.display()))
    }

    /// The workloads that any engine has figures for, in their usual order.
    pub(crate) fn workloads(&self) -> Vec<Workload> {
        let measurements = self.engines.iter().flat_map(|engine| &engine.measurements);
        let mut workloads: Vec<_> = measurements.map(|it| it.workload).collect();
        workloads.sort_unstable();
        workloads.dedup();
        workloads
    }

    pub(crate) fn engine(&self, label: &str) -> Option<&EngineResults> {
        self.engines.iter().find(|engine| engine.label == label)
    }

    /// Counts the workloads and conformance cases that failed.
    pub(crate) fn failures(&self) -> usize {
        let of = |it: &EngineResults| it.conformance.as_ref().map_or(0, Conformance::failures);
        self.engines.iter().map(|engine| engine.failed.len() + of(engine)).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spread_leaves_out_the_outer_quarters() {
        let of = |values: &[f64]| Spread::of(values.iter().copied());
        assert_eq!(of(&[9.0, 1.0, 3.0, 2.0, 4.0]), Spread { low: 2.0, median: 3.0, high: 4.0 });
        assert_eq!(of(&[2.0, 1.0]), Spread { low: 1.0, median: 1.5, high: 2.0 });
    }

    #[test]
    fn a_percentile_needs_a_call_above_it() {
        let of = |calls| {
            let sample = Sample { latencies: (1..=calls).rev().collect(), ..Sample::default() };
            let figures = Figures::new(&[sample], None, None);
            (figures.p50_nanos, figures.p99_nanos, figures.p999_nanos)
        };
        assert_eq!(of(99), (Some(50), None, None));
        assert_eq!(of(1000), (Some(500), Some(990), Some(999)));
    }
}
