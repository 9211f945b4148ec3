//! Writes and verifies the compatibility fixtures: a database from each release on each engine.

#[cfg(feature = "system-tests")]
mod etcd;
mod fixture;
mod listing;
#[cfg(doctest)]
mod manual;
mod samples;

pub use fixture::{ENGINES, Fixture, NEXT_RELEASE, RELEASES, fixtures_directory};
