//! The intrinsics' rules through WebAssembly, and the context against a model, on every engine.

#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

mod model;
#[cfg(feature = "wasm")]
mod rules;
#[cfg(feature = "wasm")]
mod runner;
#[cfg(feature = "wasm")]
mod script;
mod storage;

use kv_core::{Database, Durability, Error};
use kv_eosio::{EosioError, Name};

const ME: Name = Name::new("me");
/// The next name up, so that its rows follow those of `ME` directly.
const OTHER: Name = Name::from_u64(ME.as_u64() + 1);

fn on_every_engine() -> impl Iterator<Item = Database> {
    kv_any::embedded_engines().into_iter().map(|name| {
        let builder = Database::builder(kv_any::backend(name).unwrap());
        builder.durability(Durability::Relaxed).open_temporary().unwrap()
    })
}

fn ours(error: Error) -> EosioError {
    error.downcast_ref().cloned().unwrap_or_else(|| panic!("not this crate's error: {error}"))
}

/// Returns the database, the contract, its usage and its quota.
fn exceeded(error: Error) -> (Name, Name, u64, u64) {
    match ours(error) {
        EosioError::QuotaExceeded { db, contract, usage, quota, .. } => {
            (db, contract, usage, quota)
        }
        other => panic!("not past a quota: {other}"),
    }
}
