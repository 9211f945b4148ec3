//! Reads among dead entries. Their cost is counted in RocksDB's comparisons of keys.

use std::{
    collections::BTreeSet,
    ops::Range,
    thread,
    time::{Duration, Instant},
};

use kv_rocks::{Database, Durability, Result, Rocks};
use rocksdb::{PerfContext, PerfMetric};
use tempfile::TempDir;

use crate::{BUCKET, bytes_in, crash_image, fill, keys};

const KEYS: u32 = 20_000;
/// A few seeks. Stepping over the dead keys takes 20 times as many, or more.
const FEW: u64 = 1000;

fn open(directory: &TempDir) -> Result<Database> {
    Database::builder(Rocks::default()).durability(Durability::Relaxed).open(directory)
}

fn comparisons(work: impl FnOnce() -> Result<()>) -> Result<u64> {
    let mut counters = PerfContext::default();
    counters.reset();
    work()?;
    Ok(counters.metric(PerfMetric::UserKeyComparisonCount))
}

fn delete_each(db: &Database, mut keys: Range<u32>) -> Result<()> {
    db.update(|tx| keys.try_for_each(|key| tx.bucket(BUCKET).delete(key.to_be_bytes())))
}

fn delete_range(db: &Database, keys: Range<u32>) -> Result<()> {
    let [from, to] = [keys.start, keys.end].map(u32::to_be_bytes);
    db.update(|tx| tx.bucket(BUCKET).query().from(from).to(to).delete())
}

fn eventually(mut holds: impl FnMut() -> Result<bool>) -> Result<()> {
    let started = Instant::now();
    while !holds()? {
        assert!(started.elapsed() < Duration::from_secs(30), "it never came to hold");
        thread::sleep(Duration::from_millis(20));
    }
    Ok(())
}

/// Whether the two keys that are left can be scanned cheaply, both ways.
fn scans_are_cheap(db: &Database) -> Result<bool> {
    let cost = comparisons(|| {
        assert_eq!(keys(db)?, [0, KEYS - 1]);
        assert_eq!(db.view(|tx| Ok(tx.bucket(BUCKET).query().rev().into_iter().count()))?, 2);
        Ok(())
    })?;
    Ok(cost < FEW)
}

#[test]
fn scans_across_dead_keys_become_cheap_with_nothing_more_written() -> Result<()> {
    let deletes: [fn(&Database) -> Result<()>; 4] = [
        |db| delete_each(db, 1..KEYS - 1),
        |db| delete_range(db, 1..KEYS - 1),
        |db| {
            (1..KEYS - 1)
                .step_by(200)
                .try_for_each(|it| delete_range(db, it..(it + 200).min(KEYS - 1)))
        },
        |db| delete_range(db, 1..KEYS - 1).and((0..5000).try_for_each(|_| fill(db, 0..1))),
    ];
    for delete in deletes {
        for is_in_tables in [false, true] {
            let directory = tempfile::tempdir()?;
            let mut db = open(&directory)?;
            fill(&db, 0..KEYS)?;
            if is_in_tables {
                db.close()?;
                db = open(&directory)?;
            }
            delete(&db)?;
            eventually(|| scans_are_cheap(&db))?;
        }
    }
    Ok(())
}

#[test]
fn dead_keys_go_though_nobody_reads_and_after_a_kill_or_closing() -> Result<()> {
    let delete = |directory| {
        let db = open(directory)?;
        fill(&db, 0..KEYS)?;
        let reader = db.begin_read()?;
        delete_each(&db, 1..KEYS - 1)?;
        // The reader keeps the files still.
        let image = crash_image(directory)?;
        drop(reader);
        Ok::<_, kv_rocks::Error>((db, image))
    };
    let directories = [tempfile::tempdir()?, tempfile::tempdir()?];
    let (db, image) = delete(&directories[0])?;
    for (db, directory) in [(db, &directories[0]), (open(&image)?, &image)] {
        eventually(|| Ok((500..10_000).contains(&bytes_in(directory, ".sst"))))?;
        assert!(scans_are_cheap(&db)?);
    }

    delete(&directories[1])?.0.close()?;
    let reader = Database::builder(Rocks::default()).read_only().open(&directories[1])?;
    assert!(scans_are_cheap(&reader)?);
    Ok(())
}

#[test]
fn a_queue_costs_the_same_however_much_has_passed_through_it() -> Result<()> {
    for (is_reversed, pops_a_range) in [(false, false), (true, false), (false, true)] {
        let directory = tempfile::tempdir()?;
        let db = open(&directory)?;
        let key = |n: u32| if is_reversed { !n } else { n }.to_be_bytes();
        db.update(|tx| tx.bucket(BUCKET).put(key(0), ""))?;
        // No compaction can help while this is open.
        let _reader = db.begin_read()?;
        let cycle = |n| {
            db.update(|tx| tx.bucket(BUCKET).put(key(n + 1), ""))?;
            db.update(|tx| {
                let bucket = tx.bucket(BUCKET);
                let query = if is_reversed { bucket.query().rev() } else { bucket.query() };
                assert_eq!(query.first()?.unwrap().0, key(n));
                if pops_a_range {
                    bucket.query().through(key(n)).delete()
                } else {
                    bucket.delete(key(n))
                }
            })
        };
        // Comparisons also vary with the memtable's random shape, so the ratio is of tombstones.
        let tombstones_met = |mut cycles: Range<u32>| {
            let cost = comparisons(|| cycles.try_for_each(cycle))?;
            assert!(cost < 500 * FEW, "{cost}");
            let met = PerfContext::default().metric(PerfMetric::InternalDeleteSkippedCount);
            Ok::<_, kv_rocks::Error>(met)
        };
        let early = tombstones_met(0..500)?;
        (500..4500).try_for_each(cycle)?;
        let late = tombstones_met(4500..5000)?;
        assert!(late < 2 * early, "{early}, then {late}");
    }
    Ok(())
}

#[test]
fn a_key_that_is_put_among_dead_ones_is_found_by_every_snapshot_that_has_it() -> Result<()> {
    const SPAN: u32 = 3000;
    let directory = tempfile::tempdir()?;
    let db = open(&directory)?;
    fill(&db, 0..SPAN)?;
    let mut readers = vec![(db.begin_read()?, BTreeSet::from_iter(0..SPAN))];
    delete_each(&db, 0..SPAN)?;
    let (mut random, mut model) = (fastrand::Rng::with_seed(3), BTreeSet::new());
    for _ in 0..1500 {
        // Few keys, so that puts land on the very ends of what is known to be empty.
        let mut key = || random.u32(..12) * (SPAN / 12) + random.u32(..2);
        let (key, from, to) = (key(), key(), key());
        match random.u8(..6) {
            0 => fill(&db, key..key + 1).map(|()| model.insert(key)).map(drop)?,
            1 => {
                delete_range(&db, from..to).map(|()| model.retain(|it| !(from..to).contains(it)))?
            }
            2 => readers.push((db.begin_read()?, model.clone())),
            _ => {}
        }
        let latest = (db.begin_read()?, model.clone());
        let recent = readers.len().saturating_sub(4)..readers.len();
        for (tx, model) in [&latest, &readers[random.usize(recent)]] {
            let bucket = tx.bucket(BUCKET);
            let query = || bucket.query().from(from.to_be_bytes()).to(to.to_be_bytes());
            let within = || model.iter().filter(|it| (from..to).contains(it));
            for (query, expected) in
                [(query(), within().next()), (query().rev(), within().next_back())]
            {
                let found = query.first()?.map(|(key, _)| key.to_vec());
                assert_eq!(found, expected.map(|key| key.to_be_bytes().to_vec()), "{from}..{to}");
            }
        }
    }
    Ok(())
}
