//! The kv interface on [RocksDB](https://rocksdb.org), a log-structured merge tree for heavy
//! writes and data larger than memory.
//!
//! All of [`kv_core`] is re-exported, so this is the only dependency that a program needs. Start
//! with `open`, or hand a `Rocks` to [`Database::builder`] for options.

#[cfg(feature = "rocks")]
mod backend;

#[cfg(feature = "rocks")]
pub use backend::{Compression, Rocks, open};
pub use kv_core;
#[doc(no_inline)]
pub use kv_core::*;

#[cfg(all(doctest, feature = "rocks"))]
#[doc = include_str!("../README.md")]
struct Readme;
