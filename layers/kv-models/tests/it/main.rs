//! The models against naive ones, and their stored bytes.
#![expect(clippy::unwrap_used, reason = "the tests' helpers fail by panicking, as the tests do")]

mod concurrency;
mod conversions;
mod documents;
mod engines;
mod gather;
mod graphs;
mod index;
mod paths;
mod property_graphs;
mod stored_bytes;
mod support;
mod vectors;
