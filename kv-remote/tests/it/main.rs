//! Servers and clients on loopback, and the cache.

#![cfg_attr(feature = "remote", expect(clippy::unwrap_used, reason = "helpers fail by panicking"))]

mod cache;
#[cfg(feature = "remote")]
mod deadlines;
#[cfg(feature = "remote")]
mod failures;
#[cfg(feature = "remote")]
mod limits;
#[cfg(feature = "system-tests")]
mod python;
#[cfg(feature = "remote")]
mod read_ahead;
#[cfg(feature = "remote")]
mod reading;
#[cfg(feature = "remote")]
mod support;
#[cfg(feature = "system-tests")]
mod tls;
#[cfg(feature = "remote")]
mod tokens;
