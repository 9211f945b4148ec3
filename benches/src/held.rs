//! Read workloads on what a read-only database already holds.
//!
//! They read its largest bucket, and check what they find against entries drawn at the start. The
//! bucket must not change meanwhile.

use std::hash::{BuildHasher, RandomState};

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;
use kv_core::{Bucket, Database, Query, Value};

use crate::{
    trial::Trial,
    workload::{Clock, Sample, Workload},
};

const DRAWN: usize = 200;
/// A full scan stops here, as the database may be of any size.
const MOST_ROWS: usize = 1_000_000;

pub(crate) fn can_run(workload: Workload) -> bool {
    (Workload::Get..=Workload::ReverseScan).contains(&workload)
}

pub(crate) fn start(url: &str, workload: Workload, threads: u64) -> Result<Box<dyn Trial>> {
    let db = kv_any::Location::parse(url)?.open_with(|builder| builder.read_only())?;
    let (tx, hasher) = (db.begin_read()?, RandomState::new());
    let mut sizes = Vec::new();
    for name in tx.bucket_names()? {
        sizes.push((tx.bucket(&name).query().estimate()?.keys, name));
    }
    let largest = sizes.into_iter().filter(|(keys, _)| *keys > 0).max();
    let (_, name) = largest.context("the database holds nothing to read")?;

    let bucket = tx.bucket(&name);
    let keys = bucket.query().sample_seeded(DRAWN, 0)?;
    let values = bucket.get_many(&keys)?;
    let hashes = values.iter().map(|value| hasher.hash_one(value.as_deref()));
    let known = keys.into_iter().map(Value::into_vec).zip(hashes).collect();
    let rows = bucket.query().limit(MOST_ROWS).count()?;
    Ok(Box::new(Held { db, bucket: name, workload, threads, rounds: 0, known, hasher, rows }))
}

struct Held {
    db: Database,
    bucket: Vec<u8>,
    workload: Workload,
    threads: u64,
    rounds: u64,
    /// Keys, and the hashes of their values.
    known: Vec<(Vec<u8>, u64)>,
    hasher: RandomState,
    rows: u64,
}

impl Held {
    fn check(&self, hash: u64, value: Option<Value<'_>>) -> Result<()> {
        let is_same = self.hasher.hash_one(value.as_deref()) == hash;
        ensure!(is_same, "a value differs from the one read first: is the bucket being written?");
        Ok(())
    }

    fn call(&self, bucket: Bucket<'_>, rng: &mut Rng, clock: &mut Clock) -> Result<()> {
        let mut draw = || &self.known[rng.usize(..self.known.len())];
        let (key, hash) = draw();
        match self.workload {
            Workload::Get => clock.call(1, || self.check(*hash, bucket.get(key)?)),
            Workload::GetPerTx => clock.call(1, || {
                self.db.view_custom(|tx| self.check(*hash, tx.bucket(&self.bucket).get(key)?))
            }),
            Workload::GetMany => {
                let asked: Vec<_> = (0..100).map(|_| draw()).collect();
                clock.call(asked.len() as u64, || {
                    let values = bucket.get_many(asked.iter().map(|(key, _)| key))?;
                    asked.iter().zip(values).try_for_each(|(it, value)| self.check(it.1, value))
                })
            }
            Workload::Scan10 => clock.call(1, || {
                let rows = count_in_order(bucket.query().from(key).limit(10), false)?;
                ensure!((1..=10).contains(&rows), "wrong answer: a scan of 10 gave {rows} rows");
                Ok(())
            }),
            Workload::FullScan | Workload::ReverseScan => clock.call(self.rows, || {
                let backward = self.workload == Workload::ReverseScan;
                let rows = count_in_order(bucket.query().limit(MOST_ROWS), backward)?;
                ensure!(rows == self.rows, "a scan gave {rows} rows, and a count {}", self.rows);
                Ok(())
            }),
            other => bail!("{other} needs data of its own"),
        }
    }
}

fn count_in_order(query: Query<'_>, backward: bool) -> Result<u64> {
    let (mut rows, mut last, mut in_order) = (0, Vec::new(), true);
    let query = if backward { query.rev() } else { query };
    query.walk(|key, _| {
        in_order = rows == 0 || if backward { key < &last[..] } else { key > &last[..] };
        key.clone_into(&mut last);
        rows += 1;
        Ok(in_order)
    })?;
    ensure!(in_order, "wrong answer: a scan gave rows out of order");
    Ok(rows)
}

impl Trial for Held {
    fn round(&mut self, calls: u64) -> Result<Sample> {
        self.rounds += 1;
        let seeds: Vec<_> = (0..self.threads).map(|thread| self.rounds << 32 | thread).collect();
        Clock::run_threads(&seeds, |&seed, clock| {
            let (tx, mut rng) = (self.db.begin_read()?, Rng::with_seed(seed));
            let bucket = tx.bucket(&self.bucket);
            (0..calls).try_for_each(|_| self.call(bucket, &mut rng, clock))
        })
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(self.db.close()?)
    }
}

#[cfg(test)]
mod tests {
    use clap::ValueEnum;

    use super::*;

    #[test]
    fn the_largest_bucket_is_read_and_an_empty_database_is_refused() -> Result<()> {
        let directory = tempfile::tempdir()?;
        let url = format!("lmdb:{}/db", directory.path().display());
        kv_any::open(&url)?.close()?;
        assert!(start(&url, Workload::Get, 1).is_err_and(|it| it.to_string().contains("nothing")));

        kv_any::open(&url)?.update(|tx| {
            tx.bucket("small").put("fig", "ripe")?;
            (0..30u8).try_for_each(|number| tx.bucket("large").put([number], [number; 5]))
        })?;
        let mut units = Vec::new();
        for &workload in Workload::value_variants().iter().filter(|&&it| can_run(it)) {
            units.push(start(&url, workload, 1)?.round(2)?.units);
        }
        assert_eq!(units, [2, 2, 200, 2, 60, 60]);
        assert_eq!(start(&url, Workload::Get, 3)?.round(2)?.units, 6);
        Ok(())
    }
}
