//! The tests of `kv-tables`.

#![expect(clippy::unwrap_used, reason = "helpers of tests fail by panicking")]

mod codecs;
mod files;
mod files_model;
mod format;
mod map;
mod multi_index;
mod table;
mod table_model;

use std::{fmt::Debug, ops::Bound};

use fastrand::Rng;
use kv_core::{Database, Result, WriteTx};
use kv_tables::TableError;

static_assertions::assert_impl_all!(kv_tables::Map<u8, u8>: Clone, Debug, Send, Sync);
static_assertions::assert_impl_all!(kv_tables::Table<u8, u8>: Clone, Debug, Send, Sync);
static_assertions::assert_impl_all!(kv_tables::MultiIndex<u8>: Clone, Debug, Send, Sync);

/// Returns this crate's error, which `result` must hold.
#[track_caller]
fn failure<T: Debug>(result: Result<T>) -> TableError {
    let error = result.unwrap_err();
    error.downcast_ref().cloned().unwrap_or_else(|| panic!("another kind of error: {error}"))
}

/// Runs `step` many times on each embedded engine, in transactions of both kinds. A quarter of
/// them roll back, and the model with them.
fn against_model<M: Clone + Default>(
    step: impl Fn(&WriteTx, &mut M, &mut Rng) -> Result<()>,
    compare: impl Fn(&WriteTx, &M, &mut Rng) -> Result<()>,
) -> Result<()> {
    for (seed, engine) in (1..).zip(kv_any::embedded_engines()) {
        println!("{engine}, seed {seed}");
        let db = Database::builder(kv_any::backend(engine)?).open_temporary()?;
        let rng = &mut Rng::with_seed(seed);
        let mut committed = M::default();
        for _ in 0..40 {
            let tx = if rng.bool() { db.begin_write()? } else { db.begin_optimistic()? };
            compare(&tx, &committed, rng)?;
            let mut model = committed.clone();
            for _ in 0..rng.usize(..30) {
                step(&tx, &mut model, rng)?;
            }
            compare(&tx, &model, rng)?;
            if rng.u8(..4) > 0 {
                tx.commit()?;
                committed = model;
            }
        }
    }
    Ok(())
}

fn random_bounds<T>(rng: &mut Rng, key: impl Fn(&mut Rng) -> T) -> (Bound<T>, Bound<T>) {
    let mut bound = || match rng.u8(..5) {
        0 => Bound::Unbounded,
        1 | 2 => Bound::Included(key(rng)),
        _ => Bound::Excluded(key(rng)),
    };
    (bound(), bound())
}

/// Text from so few letters that keys collide, and start with each other.
fn random_text(rng: &mut Rng) -> String {
    (0..rng.usize(..4)).map(|_| ['\0', 'a', 'A', 'b'][rng.usize(..4)]).collect()
}
