//! Loads into new buckets. A low limit on transactions stands in for a small memory.

use kv_core::{BulkLoad, Database, Error, Limits, Result};

use crate::{context::Context, probe::Probed, support::*};

/// Some twenty chunks.
const COUNT: u32 = 2000;

fn open_cramped(cx: &Context) -> Result<Database> {
    let mut limits = Limits::default();
    limits.transaction_bytes = 4096;
    cx.open_with(cx.builder().limits(limits))
}

fn load_numbers(db: &Database, numbers: impl IntoIterator<Item = u32>) -> Result<BulkLoad> {
    let mut load = db.begin_load()?;
    numbers.into_iter().try_for_each(|n| load.put("n", numbered(n), numbered(n)))?;
    Ok(load)
}

#[track_caller]
fn assert_holds_numbers(db: &Database, count: u32) -> Result<()> {
    let expected = (0..count).map(|n| (numbered(n).to_vec(), numbered(n).to_vec()));
    assert!(db.query("n", |all| all)?.into_iter().eq(expected));
    Ok(())
}

/// Asserts how many keys the buckets hold, and that nothing else takes up room.
#[track_caller]
fn assert_no_leftovers(db: &Database, keys: u64) -> Result<()> {
    let report = db.check()?;
    assert_eq!((report.keys, report.unreclaimed), (keys, 0));
    Ok(())
}

pub(crate) fn nothing_shows_until_all_is_published(cx: &Context) -> Result<()> {
    let db = open_cramped(cx)?;
    let mut load = load_numbers(&db, 0..COUNT)?;
    load.put("fruit", "", "")?;
    load.set_metadata("fruit", "sweet")?;
    load.create_bucket("empty")?;
    store(&db, "meanwhile", "others=write")?;
    let before = db.begin_read()?;
    load.commit()?;
    assert_eq!(before.bucket_names()?, [b"meanwhile"]);
    assert_eq!(before.bucket("n").query().count()?, 0);
    assert_eq!([bucket_names(&db)?, stored(&db, "fruit")?], ["empty fruit meanwhile n", "="]);
    assert_eq!(db.begin_read()?.bucket("fruit").metadata()?, "sweet");
    assert_holds_numbers(&db, COUNT)?;
    assert_no_leftovers(&db, u64::from(COUNT) + 2)
}

pub(crate) fn keys_come_in_any_order_and_the_last_value_holds(cx: &Context) -> Result<()> {
    let db = open_cramped(cx)?;
    let mut load = db.begin_load()?;
    let mut shuffled: Vec<_> = (0..COUNT).collect();
    cx.rng().shuffle(&mut shuffled);
    for n in (0..COUNT / 2).chain(shuffled.iter().copied()) {
        load.put("n", numbered(n), "replaced")?;
        load.put("other", numbered(n % 10), "")?;
    }
    shuffled.iter().rev().try_for_each(|n| load.put("n", numbered(*n), numbered(*n)))?;
    load.commit()?;
    assert_holds_numbers(&db, COUNT)?;
    assert_no_leftovers(&db, u64::from(COUNT) + 10)
}

pub(crate) fn a_load_that_is_dropped_leaves_nothing(cx: &Context) -> Result<()> {
    let db = open_cramped(cx)?;
    let load = load_numbers(&db, 0..COUNT)?;
    assert_eq!(db.check()?.unreclaimed, 1);
    drop(load);
    assert_eq!(bucket_names(&db)?, "");
    assert_no_leftovers(&db, 0)?;
    load_numbers(&db, 0..5)?.commit()?;
    assert_holds_numbers(&db, 5)
}

pub(crate) fn a_load_that_is_dropped_takes_no_other_with_it(cx: &Context) -> Result<()> {
    let db = open_cramped(cx)?;
    let (mut dropped, mut kept) = (db.begin_load()?, db.begin_load()?);
    for name in ["before", "n", "past"] {
        let load = if name == "n" { &mut kept } else { &mut dropped };
        (0..200).try_for_each(|n| load.put(name, numbered(n), numbered(n)))?;
    }
    assert_eq!(db.check()?.unreclaimed, 3);
    drop(dropped);
    assert_eq!(db.check()?.unreclaimed, 1);
    kept.commit()?;
    assert_holds_numbers(&db, 200)?;
    assert_no_leftovers(&db, 200)
}

pub(crate) fn a_bad_entry_fails_the_call_alone(db: &Database) -> Result<()> {
    store(db, "taken", "fig=ripe")?;
    let mut load = load_numbers(db, 0..5)?;
    assert_fails!(load.put("taken", "fig", "rotten"), Error::BucketExists { .. });
    assert_fails!(load.put("new", vec![0; db.limits().key + 1], ""), Error::TooLarge { .. });
    assert_fails!(load.create_bucket(vec![0; db.limits().bucket_name + 1]), Error::TooLarge { .. });
    load.commit()?;
    assert_eq!([bucket_names(db)?, stored(db, "taken")?], ["n taken", "fig=ripe"]);
    assert_holds_numbers(db, 5)
}

pub(crate) fn a_name_that_was_taken_meanwhile_fails_the_whole_load(db: &Database) -> Result<()> {
    let (first, mut second) = (load_numbers(db, 0..5)?, load_numbers(db, 5..20)?);
    second.put("other", "fig", "")?;
    first.commit()?;
    assert_fails!(second.commit(), Error::BucketExists { bucket, .. } if bucket == b"n");
    assert_holds_numbers(db, 5)?;
    assert_no_leftovers(db, 5)
}

pub(crate) fn the_publishing_transaction_can_swap_buckets_or_fail(db: &Database) -> Result<()> {
    store(db, "live", "old")?;
    assert_fails!(load_numbers(db, 0..5)?.commit_with(|_| Err(refusal())), Error::Custom(_));
    assert_no_leftovers(db, 1)?;
    load_numbers(db, 0..5)?.commit_with(|tx| {
        assert_eq!(tx.bucket("n").query().count()?, 5);
        tx.bucket("n").delete(numbered(0))?;
        tx.drop_bucket("live")?;
        tx.rename_bucket("n", "live")
    })?;
    assert_eq!(bucket_names(db)?, "live");
    assert_no_leftovers(db, 4)
}

pub(crate) fn publishing_conflicts_with_one_who_saw_no_bucket(db: &Database) -> Result<()> {
    let tx = db.begin_optimistic()?;
    tx.bucket("notes").put("first", read(&tx.bucket("n"), numbered(0))?)?;
    load_numbers(db, 0..5)?.commit()?;
    assert_fails!(tx.commit(), Error::Conflict);
    Ok(())
}

pub(crate) fn a_large_dropped_bucket_is_reclaimed(db: &Database) -> Result<()> {
    load_numbers(db, 0..25_000)?.commit()?;
    let before = db.begin_read()?;
    db.update(|tx| tx.drop_bucket("n"))?;
    assert_eq!(before.bucket("n").query().count()?, 25_000);
    assert_no_leftovers(db, 0)
}

pub(crate) fn many_buckets_take_few_commits(cx: &Context) -> Result<()> {
    let (Probed { db, probe }, buckets) = (Probed::open(cx)?, cx.scale(200, 2000, 3000));
    let mut load = db.begin_load()?;
    for n in 0..buckets {
        load.put(numbered(n), "", numbered(n))?;
        load.set_metadata(numbered(n), "kept")?;
    }
    load.commit_with(|tx| tx.bucket("beside").put("", ""))?;
    let commits = probe.take_commits().len() as u32;
    // Each transaction's worth takes up to two commits for its ids, and one for its keys.
    let most = 3 * buckets.div_ceil(writes_that_fit(&db, buckets)) + 1;
    assert!(commits <= most, "{commits} commits");
    assert_eq!(db.get(numbered(buckets - 1), "")?, Some(numbered(buckets - 1).into()));
    assert_no_leftovers(&db, u64::from(buckets) + 1)
}

pub(crate) fn a_bucket_that_is_dropped_as_it_is_published_leaves_nothing(
    db: &Database,
) -> Result<()> {
    load_numbers(db, 0..5)?.commit_with(|tx| tx.drop_bucket("n").map(drop))?;
    assert_no_leftovers(db, 0)
}
