//! The kv interface on [sled](https://sled.rs) 0.34, with the snapshots and the real fsync that
//! sled lacks.
//!
//! All of [`kv_core`] is re-exported, so this is the only dependency that a program needs. Start
//! with `open`, or hand a `Sled` to [`Database::builder`] for options.

#[cfg(feature = "sled")]
mod backend;

#[cfg(feature = "sled")]
pub use backend::{Sled, open};
pub use kv_core;
#[doc(no_inline)]
pub use kv_core::*;

#[cfg(all(doctest, feature = "sled"))]
#[doc = include_str!("../README.md")]
struct Readme;
