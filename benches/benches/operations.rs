//! The basic workloads under criterion, named `WORKLOAD/ENGINE` and `WORKLOAD/ENGINE-bare`.

use std::time::Duration;

use criterion::{Criterion, SamplingMode};
use kv_bench::{Bench, Side, Workload};

const KEYS: u64 = 100_000;

const WORKLOADS: [Workload; 10] = [
    Workload::RandomLoad,
    Workload::SortedLoad,
    Workload::Get,
    Workload::GetPerTx,
    Workload::Scan10,
    Workload::FullScan,
    Workload::ReverseScan,
    Workload::Batches,
    Workload::SyncedPut,
    Workload::Deletes,
];

fn main() -> anyhow::Result<()> {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    for workload in WORKLOADS {
        let mut group = criterion.benchmark_group(workload.to_string());
        group.sampling_mode(SamplingMode::Flat);
        for engine in kv_any::embedded_engines() {
            let bare = (engine != "memory").then_some((Side::Bare, "-bare"));
            for (side, suffix) in [(Side::Layer, "")].into_iter().chain(bare) {
                let mut bench = Bench::new(engine, side, workload, KEYS)?;
                group.bench_function(format!("{engine}{suffix}"), |bencher| {
                    bencher.iter_custom(|calls| bench.time(calls).expect("the workload failed"));
                });
            }
        }
        group.finish();
    }
    criterion.final_summary();
    Ok(())
}
