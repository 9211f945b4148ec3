//! The commit path under a model checker, which runs each test in many seeded schedules.
//!
//! A schedule in which some thread never wakes fails as a deadlock.

mod disk;
mod flushing;
mod queue;
mod snapshots;

use shuttle::rand::Rng;

use crate::{
    Database, Result,
    base::sync::{explore, thread},
};

const SCHEDULES: usize = 300;

/// Runs `work` on a thread of the model's, with its own clone of the database.
fn spawn<T: Send + 'static>(
    db: &Database,
    work: impl FnOnce(&Database) -> Result<T> + Send + 'static,
) -> impl FnOnce() -> T + 'static {
    let db = db.clone();
    let thread = thread::spawn(move || {
        linger();
        work(&db)
    });
    move || thread.join().unwrap().unwrap()
}

/// Takes no time, a little or much. The faults that matter need one thread to stall at the right
/// place while another does a whole transaction, which a uniform choice of steps hardly ever gives.
fn linger() {
    let steps = [0, 0, 8, 100][shuttle::rand::thread_rng().gen_range(0..4)];
    (0..steps).for_each(|_| thread::yield_now());
}

/// Reads the one-byte counter under `key`.
fn count(tx: &crate::ReadTx, key: &str) -> Result<u8> {
    Ok(tx.bucket("counts").get(key)?.map_or(0, |value| value[0]))
}

fn increment(tx: &crate::WriteTx) -> Result<u8> {
    let next = count(tx, "n")? + 1;
    tx.bucket("counts").put("n", [next]).map(|()| next)
}
