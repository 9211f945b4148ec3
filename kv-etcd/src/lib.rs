//! The kv interface on [etcd](https://etcd.io): replicated, and written by any number of processes
//! at once.
//!
//! All of [`kv_core`] is re-exported, so this is the only dependency that a program needs. Start
//! with `open`, or hand an `Etcd` to [`Database::builder`] for TLS, a user or other limits.

#[cfg(feature = "etcd")]
mod etcd;

#[cfg(feature = "etcd")]
pub use etcd::{Etcd, EtcdError, open};
pub use kv_core;
#[doc(no_inline)]
pub use kv_core::*;

#[cfg(all(doctest, feature = "etcd"))]
#[doc = include_str!("../README.md")]
struct Readme;
