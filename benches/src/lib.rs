//! The program `kv-bench`, which compares kv's engines. Run `kv-bench --help`.
//!
//! This library has no stable API. It exists so that the program and its criterion benchmarks
//! share their workloads.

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

#[doc(hidden)]
pub use {bench::Bench, run::main};
