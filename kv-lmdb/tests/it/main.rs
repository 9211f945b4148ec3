//! The conformance suite, and what is particular to LMDB.
#![cfg(feature = "lmdb")]

mod allocations;
mod damage;
#[cfg(target_os = "linux")]
mod lock_file;
#[cfg(target_os = "linux")]
mod memory;
mod room;
mod sharing;
mod support;

kv_conformance::suite!(kv_lmdb::Lmdb::default());
