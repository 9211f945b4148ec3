//! Sizes up to the limits work, and past them the call alone fails.

use kv_core::{Database, Error, Limits, Result};

use crate::{
    context::{Context, Sides},
    support::*,
};

fn open_with_limits(cx: &Context, lower: impl FnOnce(&mut Limits)) -> Result<Database> {
    let mut limits = Limits::default();
    lower(&mut limits);
    cx.open_with(cx.builder().limits(limits))
}

/// Asserts that a call was refused for being one past `allowed`.
#[track_caller]
fn assert_one_too_large<T>(outcome: Result<T>, allowed: usize) {
    let allowed = allowed as u64;
    assert_fails!(outcome, Error::TooLarge { size, limit, .. } if (size, limit) == (allowed + 1, allowed));
}

pub(crate) fn the_limits_are_the_contracts_or_the_engines(cx: &Context) -> Result<()> {
    let (db, engine) = (cx.open()?, cx.backend().limits());
    let limits = db.limits();
    assert_eq!(limits.key, engine.key.min(1900));
    assert_eq!(limits.bucket_name, engine.bucket_name.min(255));
    assert_eq!(limits.value, engine.value.min(1 << 30));
    assert_eq!(limits.transaction_bytes, engine.transaction_bytes.min(4 << 30));
    assert_eq!(db.begin_read()?.limits(), limits);
    Ok(())
}

pub(crate) fn the_longest_name_key_and_metadata_fit(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    let limits = writer.limits();
    let (name, metadata) = (vec![0xff; limits.bucket_name], noise(limits.metadata, 0));
    // A key's sample is longer than the key itself.
    let mut candidates = (0..).map(|seed| noise(limits.key, seed));
    let sampled = candidates.find(|key| is_sampled(key)).unwrap_or_default();
    writer.update(|tx| tx.bucket(&name).set_metadata(&metadata))?;
    for key in [sampled, vec![0xff; limits.key]] {
        writer.put(&name, &key, "ripe")?;
        assert_eq!(reader.get(&name, &key)?, Some(b"ripe".to_vec()));
        assert!(reader.query(&name, |all| all.key(&key).rev())? == [(key.clone(), "ripe".into())]);
        writer.update(|tx| tx.bucket(&name).query().key(&key).delete())?;
        assert_eq!(stored(reader, &name)?, "");
    }
    assert!(reader.view(|tx| Ok(tx.bucket(&name).metadata()? == metadata))?);
    Ok(())
}

/// The value is as large as the engine allows, up to a size that suits the effort.
pub(crate) fn a_large_value_fits(cx: &Context) -> Result<()> {
    let db = cx.open()?;
    let value = noise(db.limits().value.min(cx.scale(4 << 20, 16 << 20, 256 << 20)), 0);
    db.put("blobs", "large", &value)?;
    assert!(db.get("blobs", "large")? == Some(value));
    Ok(())
}

/// Every key has a sample, so that the batch is as long as a transaction can make it.
pub(crate) fn a_transaction_of_the_most_writes_fits(db: &Database) -> Result<()> {
    let count = writes_that_fit(db, 500);
    let mut keys = (0..).map(numbered).filter(|key| is_sampled(key)).take(count as usize);
    db.update(|tx| keys.try_for_each(|key| tx.bucket("sampled").put(key, key)))?;
    assert_eq!(db.view(|tx| tx.bucket("sampled").query().count())?, u64::from(count));
    Ok(())
}

pub(crate) fn a_key_past_the_limit_fails_the_call_alone(db: &Database) -> Result<()> {
    let (limit, long) = (db.limits().key, vec![b'k'; db.limits().key + 1]);
    db.update(|tx| {
        let fruit = tx.bucket("fruit");
        fruit.put("fig", "before")?;
        assert_one_too_large(fruit.put(&long, ""), limit);
        assert_one_too_large(fruit.delete(&long), limit);
        assert_one_too_large(fruit.get(&long), limit);
        assert_one_too_large(fruit.get_many([b"fig", &long[..]]), limit);
        assert_one_too_large(tx.bucket("nuts").put(&long, ""), limit);
        fruit.put("kiwi", "after")
    })?;
    assert_one_too_large(db.get("fruit", &long), limit);
    assert_eq!([bucket_names(db)?, stored(db, "fruit")?], ["fruit", "fig=before kiwi=after"]);
    Ok(())
}

pub(crate) fn a_name_past_the_limit_fails_every_call(db: &Database) -> Result<()> {
    let (limit, long) = (db.limits().bucket_name, vec![b'n'; db.limits().bucket_name + 1]);
    db.update(|tx| {
        tx.create_bucket("fruit")?;
        assert_one_too_large(tx.bucket(&long).put("fig", ""), limit);
        assert_one_too_large(tx.bucket(&long).get("fig"), limit);
        assert_one_too_large(keys(tx.bucket(&long).query()), limit);
        assert_one_too_large(tx.bucket(&long).clear(), limit);
        assert_one_too_large(tx.create_bucket(&long), limit);
        assert_one_too_large(tx.rename_bucket("fruit", &long), limit);
        Ok(())
    })?;
    assert_eq!(bucket_names(db)?, "fruit");
    Ok(())
}

pub(crate) fn a_value_or_metadata_past_the_limit_fails_the_call_alone(cx: &Context) -> Result<()> {
    let db = open_with_limits(cx, |limits| (limits.value, limits.metadata) = (4, 8))?;
    db.update(|tx| {
        tx.bucket("fruit").put("fig", "ripe")?;
        assert_one_too_large(tx.bucket("fruit").put("fig", "green"), 4);
        assert_one_too_large(tx.bucket("fruit").set_metadata("too sweet"), 8);
        Ok(())
    })?;
    assert_eq!(stored(&db, "fruit")?, "fig=ripe");
    Ok(())
}

pub(crate) fn a_full_transaction_still_commits(cx: &Context) -> Result<()> {
    // A write counts its key, its value and 32 more.
    let by_bytes = |limits: &mut Limits| limits.transaction_bytes = 5 * (4 + 64 + 32);
    for lower in [by_bytes, |limits: &mut Limits| limits.transaction_writes = 5] {
        let cx = cx.fresh()?;
        let db = open_with_limits(&cx, lower)?;
        db.update(|tx| {
            (0..5).try_for_each(|n| tx.bucket("blobs").put(numbered(n), [0; 64]))?;
            assert_fails!(tx.bucket("blobs").put(numbered(5), [0; 64]), Error::TooLarge { .. });
            assert_fails!(tx.bucket("blobs").delete(numbered(0)), Error::TooLarge { .. });
            Ok(())
        })?;
        assert_eq!(db.check()?.keys, 5);
    }
    Ok(())
}

pub(crate) fn what_was_stored_under_higher_limits_can_be_read_and_deleted(
    cx: &Context,
) -> Result<()> {
    store(&cx.open()?, "fruit", "kumquat=overripe")?;
    let db = open_with_limits(cx, |it| (it.key, it.value, it.bucket_name) = (2, 2, 2))?;
    assert_eq!(db.get("fruit", "kumquat")?, Some(b"overripe".to_vec()));
    db.delete("fruit", "kumquat")?;
    assert_eq!(stored(&db, "fruit")?, "");
    assert!(db.update(|tx| tx.drop_bucket("fruit"))?);
    Ok(())
}

pub(crate) fn the_database_grows_while_a_reader_is_open(cx: &Context) -> Result<()> {
    let db = cx.open()?;
    let value = noise(db.limits().value.min(256 << 10), 0);
    let count = cx.scale(16, 96, 4096);
    store(&db, "blobs", "first")?;
    let reader = db.begin_read()?;
    (0..count).try_for_each(|n| db.put("blobs", numbered(n), &value))?;
    assert_eq!(keys(reader.bucket("blobs").query())?, "first");
    let tx = db.begin_read()?;
    for n in 0..count {
        assert!(tx.bucket("blobs").get(numbered(n))?.is_some_and(|it| it == value), "blob {n}");
    }
    Ok(())
}
