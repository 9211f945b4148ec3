//! The kv interface on [LMDB](http://www.lmdb.tech/doc/), a copy-on-write B-tree in one
//! memory-mapped file. Reads copy nothing and allocate nothing.
//!
//! All of [`kv_core`] is re-exported, so this is the only dependency that a program needs. Start
//! with `open`, or hand an `Lmdb` to [`Database::builder`] for options.

#[cfg(feature = "lmdb")]
mod apply;
#[cfg(feature = "lmdb")]
mod backend;
#[cfg(feature = "lmdb")]
mod environment;
#[cfg(feature = "lmdb")]
mod error;
#[cfg(feature = "lmdb")]
mod file;
#[cfg(feature = "lmdb")]
mod lock_file;
#[cfg(feature = "lmdb")]
mod map;
#[cfg(feature = "lmdb")]
mod prefetch;
#[cfg(feature = "lmdb")]
mod room;
#[cfg(feature = "lmdb")]
mod sharing;
#[cfg(feature = "lmdb")]
mod snapshot;
#[cfg(feature = "lmdb")]
mod store;
#[cfg(feature = "lmdb")]
mod system;
#[cfg(feature = "lmdb")]
mod writer;

#[cfg(feature = "lmdb")]
pub use backend::{Lmdb, open};
pub use kv_core;
#[doc(no_inline)]
pub use kv_core::*;

#[cfg(all(doctest, feature = "lmdb"))]
#[doc = include_str!("../README.md")]
struct Readme;
