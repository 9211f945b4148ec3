//! The tests that need an `etcd` on the path are behind the feature `system-tests`.

#![cfg(feature = "etcd")]
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod mock;
mod options;
mod refusals;
#[cfg(feature = "system-tests")]
mod with_etcd;
