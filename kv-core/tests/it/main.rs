//! What only this crate can test. The contract itself is tested in `kv-conformance`.

#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

#[cfg(feature = "async")]
mod asynchronous;
#[cfg(feature = "cache")]
mod cache;
#[cfg(target_os = "linux")]
mod creation;
mod errors;
mod floors;
mod format;
#[cfg(feature = "system-tests")]
mod growth;
mod key;
#[cfg(feature = "async")]
mod observed;
mod overlay;
mod paged;
mod types;
#[cfg(feature = "async")]
mod wakers;
mod wrapper;
