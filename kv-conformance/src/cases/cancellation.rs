//! Deadlines and tokens.

use std::{
    thread,
    time::{Duration, Instant},
};

use kv_core::{CancelToken, Database, Error, Result};

use crate::{context::Sides, probe::Probed, support::*};

pub(crate) fn nothing_begins_once_it_is_cancelled(db: &Database) -> Result<()> {
    let token = CancelToken::new();
    token.cancel();
    for options in
        [db.transaction().cancel_token(&token), db.transaction().deadline(Instant::now())]
    {
        assert_fails!(options.begin_read(), Error::Cancelled);
        assert_fails!(options.try_begin_write(), Error::Cancelled);
        assert_fails!(options.update(|tx| tx.create_bucket("fruit")), Error::Cancelled);
        assert_fails!(options.transact(|tx| tx.create_bucket("fruit")), Error::Cancelled);
    }
    assert_eq!(bucket_names(db)?, "");
    Ok(())
}

pub(crate) fn a_distant_deadline_changes_nothing(db: &Database) -> Result<()> {
    for timeout in [Duration::from_secs(86_400), Duration::MAX] {
        let options = db.transaction().timeout(timeout).cancel_token(&CancelToken::new());
        options.transact(|tx| put_all(&tx.bucket("fruit"), "fig kiwi plum"))?;
        assert_eq!(options.view(|tx| tx.bucket("fruit").query().offset(1).count())?, 2);
    }
    Ok(())
}

pub(crate) fn every_later_read_fails(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "fig kiwi")?;
    let token = CancelToken::new();
    let tx = reader.transaction().cancel_token(&token).begin_read()?;
    let (fruit, mut cursor) = (tx.bucket("fruit"), tx.bucket("fruit").query().cursor());
    token.clone().cancel();
    assert_fails!(fruit.get("fig"), Error::Cancelled);
    assert_fails!(fruit.get_many(["fig"]), Error::Cancelled);
    assert_fails!(fruit.metadata(), Error::Cancelled);
    assert_fails!(keys(fruit.query()), Error::Cancelled);
    assert_fails!(fruit.query().count(), Error::Cancelled);
    assert_fails!(fruit.query().estimate(), Error::Cancelled);
    assert_fails!(cursor.next(), Error::Cancelled);
    assert_fails!(tx.bucket_names(), Error::Cancelled);
    assert_fails!(tx.check_cancelled(), Error::Cancelled);
    assert_eq!(stored(reader, "fruit")?, "fig= kiwi=", "other transactions go on");
    Ok(())
}

pub(crate) fn a_scan_under_way_fails_and_does_not_just_end(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    fill(writer, "n", 0..3000)?;
    let token = CancelToken::new();
    let tx = reader.transaction().cancel_token(&token).begin_read()?;
    let (mut iterator, mut seen) = (tx.bucket("n").query().into_iter(), 0);
    iterator.next().transpose()?;
    let outcome = tx.bucket("n").query().walk(|_, _| {
        token.cancel();
        seen += 1;
        Ok(true)
    });
    assert_fails!(outcome, Error::Cancelled if seen < 2000);
    assert_fails!(keys(iterator), Error::Cancelled);
    Ok(())
}

pub(crate) fn nothing_is_written_or_committed_afterwards(db: &Database) -> Result<()> {
    for exclusive in [true, false] {
        let token = CancelToken::new();
        let options = db.transaction().cancel_token(&token);
        let tx = if exclusive { options.begin_write() } else { options.begin_optimistic() }?;
        tx.bucket("fruit").put("fig", "ripe")?;
        token.cancel();
        assert_fails!(tx.bucket("fruit").put("kiwi", ""), Error::Cancelled);
        assert_fails!(tx.bucket("fruit").delete("fig"), Error::Cancelled);
        assert_fails!(tx.bucket("fruit").clear(), Error::Cancelled);
        assert_fails!(tx.drop_bucket("fruit"), Error::Cancelled);
        assert_fails!(tx.commit(), Error::Cancelled);
    }
    assert!(db.begin_write()?.bucket_names()?.is_empty());
    Ok(())
}

pub(crate) fn a_deadline_ends_the_wait_for_the_writer_lock(db: &Database) -> Result<()> {
    let holder = db.begin_write()?;
    let soon = || db.transaction().timeout(Duration::from_millis(20));
    assert_fails!(elsewhere(|| soon().begin_write()), Error::Cancelled);
    assert_fails!(elsewhere(|| soon().transact(|tx| tx.create_bucket("late"))), Error::Cancelled);
    holder.commit()?;
    db.put("fruit", "fig", "")?;
    assert_eq!(bucket_names(db)?, "fruit");
    Ok(())
}

pub(crate) fn a_token_ends_one_wait_and_leaves_the_others(db: &Database) -> Result<()> {
    for round in 0..20 {
        let token = CancelToken::new();
        let options = db.transaction().cancel_token(&token);
        thread::scope(|scope| {
            let holder = db.begin_write()?;
            let cancelled = [
                scope.spawn(|| options.update(|tx| tx.create_bucket("cancelled"))),
                scope.spawn(|| options.transact(|tx| tx.create_bucket("cancelled"))),
            ];
            let patient = scope.spawn(|| db.put("patient", numbered(round), ""));
            // Some rounds cancel before the wait, and some during it.
            (0..round).for_each(|_| thread::yield_now());
            token.cancel();
            for waiter in cancelled {
                assert_fails!(join(waiter), Error::Cancelled);
            }
            drop(holder);
            join(patient)
        })?;
    }
    assert_eq!((&*bucket_names(db)?, db.check()?.keys), ("patient", 20));
    Ok(())
}

pub(crate) fn a_commit_that_has_reached_the_engine_finishes_and_says_so(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    let token = CancelToken::new();
    let options = db.transaction().cancel_token(&token);
    thread::scope(|scope| {
        let hold = probe.hold_commits();
        let writer = scope.spawn(|| options.transact(|tx| tx.bucket("fruit").put("fig", "ripe")));
        hold.wait_for_commit();
        token.cancel();
        drop(hold);
        join(writer)
    })?;
    assert_eq!(stored(db, "fruit")?, "fig=ripe");
    Ok(())
}
