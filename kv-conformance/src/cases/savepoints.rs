//! Undoing part of a transaction.

use kv_core::{Database, Error, Result};

use crate::support::*;

pub(crate) fn rolling_back_undoes_every_kind_of_write(db: &Database) -> Result<()> {
    store(db, "fruit", "apple=stored fig=stored kiwi=stored")?;
    store(db, "nuts", "pecan")?;
    db.update(|tx| {
        let fruit = tx.bucket("fruit");
        fruit.put("fig", "kept")?;
        let savepoint = tx.savepoint();
        put_all(&fruit, "fig=undone plum=undone")?;
        fruit.delete("apple")?;
        fruit.query().from("f").delete()?;
        fruit.set_metadata("undone")?;
        tx.rename_bucket("fruit", "berries")?;
        tx.drop_bucket("nuts")?;
        tx.bucket("seeds").put("flax", "")?;
        savepoint.rollback()?;
        assert_eq!(entries(fruit.query())?, "apple=stored fig=kept kiwi=stored");
        assert!(fruit.metadata()?.is_empty());
        fruit.put("lime", "later")
    })?;
    assert_eq!(stored(db, "fruit")?, "apple=stored fig=kept kiwi=stored lime=later");
    assert_eq!([bucket_names(db)?, stored(db, "nuts")?], ["fruit nuts", "pecan="]);
    Ok(())
}

pub(crate) fn releasing_keeps_the_writes_and_dropping_does_not(db: &Database) -> Result<()> {
    db.update(|tx| {
        let released = tx.savepoint();
        put_all(&tx.bucket("letters"), "released")?;
        released.release();
        let _dropped = tx.savepoint();
        put_all(&tx.bucket("letters"), "dropped")
    })?;
    assert_eq!(stored(db, "letters")?, "released=");
    Ok(())
}

pub(crate) fn an_outer_rollback_undoes_a_released_inner_one(db: &Database) -> Result<()> {
    let tx = db.begin_write()?;
    let letters = tx.bucket("letters");
    let outer = tx.savepoint();
    letters.put("a", "outer")?;
    let undone = tx.savepoint();
    letters.put("a", "undone")?;
    undone.rollback()?;
    let released = tx.savepoint();
    letters.put("b", "inner")?;
    released.release();
    assert_eq!(entries(letters.query())?, "a=outer b=inner");
    outer.rollback()?;
    assert!(!letters.exists()?);
    tx.commit()?;
    assert_eq!(bucket_names(db)?, "");
    Ok(())
}

pub(crate) fn ending_a_savepoint_ends_the_later_ones(db: &Database) -> Result<()> {
    db.update(|tx| {
        let (outer, inner) = (tx.savepoint(), tx.savepoint());
        outer.release();
        let newer = [tx.savepoint(), tx.savepoint()];
        put_all(&tx.bucket("letters"), "kept")?;
        assert_fails!(inner.rollback(), Error::InvalidInput { .. });
        newer.into_iter().for_each(|savepoint| savepoint.release());
        Ok(())
    })?;
    assert_eq!(stored(db, "letters")?, "kept=");
    Ok(())
}

pub(crate) fn nested_keeps_its_writes_only_on_success(db: &Database) -> Result<()> {
    db.update(|tx| {
        let letters = tx.bucket("letters");
        tx.nested(|_| letters.put("ok", ""))?;
        let failed = tx.nested(|_| letters.put("failed", "").and(Err::<(), _>(refusal())));
        assert_fails!(failed, Error::Custom(_));
        assert_panics(|| tx.nested(|_| letters.put("panicked", "").map(|()| panic_on_purpose())));
        Ok(())
    })?;
    assert_eq!(stored(db, "letters")?, "ok=");
    Ok(())
}

pub(crate) fn values_and_iterators_outlive_a_rollback(db: &Database) -> Result<()> {
    let tx = db.begin_write()?;
    let fruit = tx.bucket("fruit");
    let savepoint = tx.savepoint();
    fruit.put("fig", "undone")?;
    let (value, iterator) = (fruit.get("fig")?, fruit.query().into_iter());
    savepoint.rollback()?;
    put_all(&fruit, "fig=second kiwi=second")?;
    assert_eq!(value.as_deref(), Some(&b"undone"[..]));
    assert_eq!(entries(iterator)?, "fig=undone");
    Ok(())
}

pub(crate) fn what_was_read_stays_watched_after_a_rollback(db: &Database) -> Result<()> {
    store(db, "fruit", "fig=green")?;
    let tx = db.begin_optimistic()?;
    let savepoint = tx.savepoint();
    let seen = read(&tx.bucket("fruit"), "fig")?;
    savepoint.rollback()?;
    tx.bucket("notes").put("fig", seen)?;
    db.put("fruit", "fig", "ripe")?;
    assert_fails!(tx.commit(), Error::Conflict);
    Ok(())
}
