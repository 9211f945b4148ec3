//! Writes and verifies the compatibility fixtures: a database from each release on each engine.

#[cfg(feature = "system-tests")]
mod etcd;
mod fixture;
mod listing;
mod samples;

pub use fixture::{ENGINES, Fixture, NEXT_RELEASE, RELEASES, fixtures_directory};

#[cfg(doctest)]
#[doc = include_str!("../../docs/migrating.md")]
struct Manual;
