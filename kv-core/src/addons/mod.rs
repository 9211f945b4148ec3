//! Engines that wrap an engine.

#[cfg(feature = "cache")]
pub(crate) mod cache;
