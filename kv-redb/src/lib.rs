//! The kv interface on [redb](https://www.redb.org), a copy-on-write B-tree in one file, with
//! checksums, written in Rust alone.
//!
//! All of [`kv_core`] is re-exported, so this is the only dependency that a program needs. Start
//! with `open`, or hand a `Redb` to [`Database::builder`] for options.

#[cfg(feature = "redb")]
mod apply;
#[cfg(feature = "redb")]
mod backend;
#[cfg(feature = "redb")]
mod disk;
#[cfg(feature = "redb")]
mod error;
#[cfg(feature = "redb")]
mod file;
#[cfg(feature = "redb")]
mod overlay;
#[cfg(feature = "redb")]
mod snapshot;
#[cfg(feature = "redb")]
mod store;

#[cfg(feature = "redb")]
pub use backend::{Redb, open};
pub use kv_core;
#[doc(no_inline)]
pub use kv_core::*;

#[cfg(all(doctest, feature = "redb"))]
#[doc = include_str!("../README.md")]
struct Readme;
