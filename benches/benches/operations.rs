//! The basic workloads under criterion, named `WORKLOAD/ENGINE` and `WORKLOAD/ENGINE-bare`.

use std::time::Duration;

use criterion::{Criterion, SamplingMode};
use kv_bench::Bench;

const KEYS: u64 = 100_000;

const WORKLOADS: [&str; 10] = [
    "random-load",
    "sorted-load",
    "get",
    "get-per-tx",
    "scan-10",
    "full-scan",
    "reverse-scan",
    "batches",
    "synced-put",
    "deletes",
];

fn main() -> anyhow::Result<()> {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    for workload in WORKLOADS {
        let mut group = criterion.benchmark_group(workload);
        group.sampling_mode(SamplingMode::Flat);
        for engine in kv_any::embedded_engines() {
            let bare = (engine != "memory").then(|| format!("{engine}-bare"));
            for store in [engine.to_owned()].into_iter().chain(bare) {
                let mut bench = Bench::new(workload, &store, KEYS)?;
                group.bench_function(store, |bencher| {
                    bencher.iter_custom(|calls| bench.time(calls).expect("the workload failed"));
                });
            }
        }
        group.finish();
    }
    criterion.final_summary();
    Ok(())
}
