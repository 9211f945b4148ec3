//! The engine comparison. Run `kv-bench --help`, or read `docs/benchmarks.md`.
//!
//! The library exists so that the program and the criterion benchmarks share their workloads.

mod affinity;
mod bench;
mod compare;
mod data;
mod held;
mod large;
mod machine;
mod memory;
mod options;
mod random;
mod report;
mod results;
mod run;
mod store;
mod subject;
mod suite;
mod trial;
mod worker;
mod workload;

pub use bench::Bench;
pub use run::main;
pub use store::Side;
pub use workload::Workload;
