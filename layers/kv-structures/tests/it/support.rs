//! Runs a structure beside its model.

use std::thread;

use fastrand::Rng;
use kv_core::{Database, Durability, ReadTx, Result, WriteTx};
use kv_structures::StructureError;

const STEPS: usize = 12;

/// Makes random changes in transactions that commit or roll back, and compares after each. It runs
/// `rounds` of them in memory, and an eighth as many on each other engine, with reopening.
pub(crate) fn against_model<M: Clone + Default>(
    rounds: usize,
    change: impl Fn(&WriteTx, &mut M, &mut Rng) -> Result<()>,
    compare: impl Fn(&ReadTx, &M, &mut Rng) -> Result<()>,
) -> Result<()> {
    let run = |db: &Database, model: &mut M, rng: &mut Rng, rounds: usize| -> Result<()> {
        db.view(|tx| compare(tx, model, rng))?;
        for round in 0..rounds {
            let tx = if rng.bool() { db.begin_write() } else { db.begin_optimistic() }?;
            let mut changed = model.clone();
            (0..STEPS).try_for_each(|_| change(&tx, &mut changed, rng))?;
            compare(&tx, &changed, rng)?;
            if round % 4 == 1 {
                tx.rollback();
            } else {
                tx.commit()?;
                *model = changed;
            }
            db.view(|tx| compare(tx, model, rng))?;
        }
        Ok(())
    };
    for (engine, seed) in kv_any::embedded_engines().into_iter().zip(1..) {
        println!("{engine}, seed {seed}");
        if engine == "memory" {
            run(&Database::in_memory(), &mut M::default(), &mut Rng::with_seed(seed), rounds)?;
            continue;
        }
        let builder = Database::builder(kv_any::backend(engine)?).durability(Durability::Relaxed);
        let (directory, mut model, mut rng) =
            (tempfile::tempdir()?, M::default(), Rng::with_seed(seed));
        for rounds in [rounds / 8, 1] {
            let db = builder.open(directory.path())?;
            run(&db, &mut model, &mut rng, rounds)?;
            db.close()?;
        }
    }
    Ok(())
}

pub(crate) fn all<T>(items: Result<impl Iterator<Item = Result<T>>>) -> Vec<T> {
    items.unwrap().collect::<Result<_>>().unwrap()
}

pub(crate) fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort();
    items
}

pub(crate) fn failure<T>(result: Result<T>) -> StructureError {
    let error = result.err().expect("the call should fail");
    error.downcast_ref::<StructureError>().unwrap_or_else(|| panic!("{error}")).clone()
}

/// The message of a call's [`StructureError`], which shows the variant's fields.
pub(crate) fn refusal<T>(result: Result<T>) -> String {
    failure(result).to_string()
}

pub(crate) fn in_threads<T: Send>(count: usize, body: impl Fn() -> T + Sync) -> Vec<T> {
    thread::scope(|scope| {
        let threads = Vec::from_iter((0..count).map(|_| scope.spawn(&body)));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

pub(crate) fn key_count(db: &Database, bucket: &str) -> u64 {
    db.view(|tx| tx.bucket(bucket).query().count()).unwrap()
}
