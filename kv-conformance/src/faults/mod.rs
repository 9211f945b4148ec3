//! The world misbehaves, and each call gives a clear error or the right data.

mod files;
mod locks;
mod room;
mod sharing;

use std::{
    fs,
    ops::RangeInclusive,
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant},
};

use kv_core::{Database, Durability, Result};

pub(crate) use self::{files::*, locks::*, room::*, sharing::*};
use crate::{
    context::Context,
    crash::{ledger::Ledger, process::in_a_child},
    support::numbered,
    system::threads_and_descriptors,
};

/// How long an engine's threads may take to end once it is closed.
const WIND_DOWN: Duration = Duration::from_secs(10);

pub(crate) fn opening_and_closing_leaks_no_thread_or_descriptor(cx: &Context) -> Result<()> {
    in_a_child(cx, || {
        let cycle = |n: u32| {
            let builder = if n % 4 == 3 { cx.builder().read_only() } else { cx.builder() };
            let db = builder.open(cx.address())?;
            if n.is_multiple_of(4) {
                db.put("cycles", "last", numbered(n))?;
            }
            assert_eq!(db.get("cycles", "last")?, Some(numbered(n - n % 4).into()));
            if n.is_multiple_of(3) { db.close() } else { Ok(()) }
        };
        // An engine may start a pool of threads for the whole process.
        (0..4).try_for_each(cycle)?;
        let (threads, descriptors) = threads_and_descriptors()?;
        let cycles = cx.scale(8, 200, 1000);
        (0..cycles).try_for_each(cycle)?;

        // Such a pool may also grow a little under load. A leak grows with the cycles.
        let pool_growth = cycles as usize / 8 + 4;
        let started = Instant::now();
        loop {
            let now = threads_and_descriptors()?;
            if now.0 <= threads + pool_growth && now.1 <= descriptors {
                return Ok(());
            }
            assert!(
                started.elapsed() < WIND_DOWN,
                "({threads}, {descriptors}) threads and descriptors became {now:?}"
            );
            thread::sleep(Duration::from_millis(20));
        }
    })
}

fn ledger(cx: &Context) -> Ledger {
    Ledger::new(cx.settings.seed, 0)
}

fn commit_all(db: &Database, ledger: &Ledger, mut numbers: RangeInclusive<u32>) -> Result<()> {
    numbers.try_for_each(|n| ledger.commit(db, n, Durability::Relaxed).map(drop))
}

/// Returns `root` and all that lies under it, each directory before its entries.
fn tree(root: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = vec![root.to_owned()];
    if root.is_dir() {
        for entry in fs::read_dir(root)? {
            paths.extend(tree(&entry?.path())?);
        }
    }
    paths.sort();
    Ok(paths)
}
