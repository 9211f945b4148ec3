//! What the fixtures hold.
//!
//! Old fixtures are compared with these values, so a sample that has been released never changes.
//! New data gets a new sample, in buckets of its own.

mod buckets;
mod eosio;
mod keys;
mod models;
mod structures;
mod tables;
mod tuples;
mod ukv;

use kv_core::{ReadTx, Result, WriteTx};

/// Some data, and three steps that each take the database's URL.
pub(crate) struct Sample {
    pub(crate) name: &'static str,
    /// The first release whose fixtures hold it, or `"next"` until there is one.
    pub(crate) since: &'static str,
    pub(crate) write: fn(&str) -> Result<()>,
    /// Reads it all back, and changes nothing.
    pub(crate) check: fn(&str) -> Result<()>,
    /// Makes writes that depend on the stored indexes and counters, and asserts their results.
    pub(crate) change: fn(&str) -> Result<()>,
}

macro_rules! samples {
    ($($module:ident since $release:literal),+ $(,)?) => {
        &[$(Sample {
            name: stringify!($module),
            since: $release,
            write: $module::write,
            check: $module::check,
            change: $module::change,
        }),+]
    };
}

pub(crate) const SAMPLES: &[Sample] = samples![
    buckets since "0.1.0",
    keys since "0.1.0",
    tables since "0.1.0",
    structures since "0.1.0",
    tuples since "0.1.0",
    models since "0.1.0",
    eosio since "0.1.0",
    ukv since "0.1.0",
];

fn view(url: &str, body: impl FnOnce(&ReadTx) -> Result<()>) -> Result<()> {
    kv_any::open(url)?.view(body)
}

fn update(url: &str, body: impl FnOnce(&WriteTx) -> Result<()>) -> Result<()> {
    let db = kv_any::open(url)?;
    db.update(body)?;
    db.close()
}

fn all<T>(items: impl IntoIterator<Item = Result<T>>) -> Result<Vec<T>> {
    items.into_iter().collect()
}

/// Bytes that compress well, and whose period divides no page or chunk.
fn pattern(length: usize) -> Vec<u8> {
    (0..251).cycle().take(length).collect()
}
