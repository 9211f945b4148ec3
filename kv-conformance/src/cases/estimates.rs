//! Estimates and random samples.

use std::collections::BTreeSet;

use kv_core::{Database, Estimate, Query, Result};

use crate::{context::Sides, probe::Probed, support::*};

/// Enough keys that estimates come from the stored samples.
const MANY: u32 = 40_000;

fn exact(keys: u64, bytes: u64) -> Estimate {
    Estimate::new(keys, bytes, true)
}

/// Asserts that an estimate is within 15% of so many keys of `size` bytes each.
#[track_caller]
fn assert_near(query: Query<'_>, keys: u32, size: u64) -> Result<()> {
    let (estimate, keys) = (query.estimate()?, u64::from(keys));
    let is_near = |found: u64, truth: u64| found.abs_diff(truth) * 100 <= truth * 15;
    assert!(is_near(estimate.keys, keys) && is_near(estimate.bytes, keys * size), "{estimate:?}");
    assert!(!estimate.exact || estimate == exact(keys, keys * size), "{estimate:?}");
    Ok(())
}

pub(crate) fn small_ranges_are_exact(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "apple=1 fig=22 kiwi= plum=4444")?;
    store(writer, "nuts", "pecan=dry")?;
    let tx = reader.begin_read()?;
    let all = || tx.bucket("fruit").query();
    assert_eq!(all().estimate()?, exact(4, 23));
    assert_eq!(all().key("fig").estimate()?, exact(1, 5));
    assert_eq!(all().from("b").to("p").estimate()?, exact(2, 9));
    assert_eq!(all().offset(3).estimate()?, exact(1, 8));
    assert_eq!(all().rev().offset(1).limit(2).estimate()?, exact(2, 9));
    for nothing in [all().key("lime"), all().from("z").to("a"), tx.bucket("none").query()] {
        assert_eq!(nothing.estimate()?, exact(0, 0));
    }
    assert_eq!(tx.estimate()?, exact(5, 31));
    Ok(())
}

pub(crate) fn large_ranges_are_near_before_and_after_deletes(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    fill(writer, "n", 0..MANY)?;
    reader.view(|tx| {
        let all = || tx.bucket("n").query();
        assert_near(all(), MANY, 8)?;
        assert_near(all().from(numbered(10_000)).rev(), MANY - 10_000, 8)?;
        assert_near(all().offset(5000).limit(20_000), 20_000, 8)?;
        assert_eq!(all().from(numbered(100)).to(numbered(5100)).estimate()?, exact(5000, 40_000));
        Ok(())
    })?;
    writer
        .update(|tx| tx.bucket("n").query().from(numbered(5000)).to(numbered(20_000)).delete())?;
    reader.view(|tx| assert_near(tx.bucket("n").query(), MANY - 15_000, 8))
}

pub(crate) fn a_transactions_own_writes_count(db: &Database) -> Result<()> {
    fill(db, "n", 0..MANY)?;
    let (tx, added) = (db.begin_write()?, writes_that_fit(db, MANY) - 3);
    let (numbers, reading) = (tx.bucket("n"), || (*tx).bucket("n").query());
    numbers.query().to(numbered(10_000)).delete()?;
    assert_near(reading(), MANY - 10_000, 8)?;
    (MANY..MANY + added).try_for_each(|n| numbers.put(numbered(n), numbered(n)))?;
    assert_near(reading(), MANY - 10_000 + added, 8)?;
    numbers.put(numbered(10_000), "longer value")?;
    numbers.delete(numbered(10_001))?;
    assert_eq!(reading().to(numbered(10_003)).estimate()?, exact(2, 24));
    Ok(())
}

pub(crate) fn a_large_range_is_not_read_whole(Probed { db, probe }: &Probed) -> Result<()> {
    fill(db, "n", 0..MANY)?;
    let tx = db.begin_read()?;
    probe.take_steps();
    assert!(!tx.bucket("n").query().estimate()?.exact);
    let steps = probe.take_steps();
    assert!(steps < u64::from(MANY / 10), "an estimate took {steps} steps");

    // Keys that have a stored sample are one in 64, and must be no likelier than the rest.
    let mut drawn = Vec::new();
    for seed in 0..40 {
        drawn.extend(tx.bucket("n").query().from(numbered(1000)).sample_seeded(1, seed)?);
    }
    let steps = probe.take_steps() / 40;
    assert!(steps < u64::from(MANY / 4), "a sample took {steps} steps");
    assert!(drawn.iter().filter(|key| is_sampled(key)).count() < 8);
    let drawn = drawn.iter().map(|key| number(key)).collect::<Result<BTreeSet<_>>>()?;
    assert!(drawn.len() > 35 && drawn.iter().all(|n| (1000..MANY).contains(n)), "{drawn:?}");
    assert!((8..32).contains(&drawn.range(MANY / 2..).count()), "{drawn:?}");
    Ok(())
}

pub(crate) fn a_sample_has_different_keys_of_the_selection(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    fill(writer, "n", 0..100)?;
    let tx = reader.begin_read()?;
    let range = || tx.bucket("n").query().from(numbered(20)).limit(30);
    for count in [0, 1, 10, 30, usize::MAX] {
        let sample = range().sample(count)?;
        let numbers = sample.iter().map(|key| number(key)).collect::<Result<BTreeSet<_>>>()?;
        assert_eq!([sample.len(), numbers.len()], [count.min(30); 2]);
        assert!(numbers.iter().all(|n| (20..50).contains(n)), "{numbers:?}");
    }
    assert_eq!(range().sample_seeded(5, 7)?, range().sample_seeded(5, 7)?);
    assert_ne!(range().sample_seeded(5, 7)?, range().sample_seeded(5, 8)?);
    assert!(tx.bucket("none").query().sample(5)?.is_empty());
    Ok(())
}

pub(crate) fn every_key_is_equally_likely_own_writes_included(db: &Database) -> Result<()> {
    fill(db, "n", 0..8)?;
    let tx = db.begin_write()?;
    tx.bucket("n").delete(numbered(0))?;
    (8..11).try_for_each(|n| tx.bucket("n").put(numbered(n), ""))?;
    let mut tallies = [0; 11];
    for seed in 0..300 {
        for key in tx.bucket("n").query().sample_seeded(3, seed)? {
            tallies[number(&key)? as usize] += 1;
        }
    }
    // 90 are expected of each, with a standard deviation of 8.
    assert!(tallies[0] == 0 && tallies[1..].iter().all(|it| (55..125).contains(it)), "{tallies:?}");
    Ok(())
}
