//! The built `kv` binary, as a user runs it, and the library where a process cannot show a thing.

#![expect(clippy::unwrap_used, reason = "helpers of tests fail by panicking")]

mod commands;
mod copy;
mod csv;
mod damage;
mod damaged_source;
mod import;
mod import_damage;
mod import_lmdb;
mod import_redb;
#[cfg(feature = "rocks")]
mod import_rocks;
mod jsonl;
#[cfg(feature = "system-tests")]
mod lmdb_utils;
mod load;
mod mdb;
mod round_trips;
#[cfg(all(unix, feature = "remote"))]
mod serve;
mod support;
