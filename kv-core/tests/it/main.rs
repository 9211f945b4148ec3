//! What only this crate can test. The contract itself is tested in `kv-conformance`.

#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

#[cfg(feature = "async")]
mod asynchronous;
#[cfg(target_os = "linux")]
mod creation;
mod format;
mod key;
#[cfg(feature = "async")]
mod observed;
mod types;
