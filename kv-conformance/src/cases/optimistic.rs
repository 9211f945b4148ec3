//! What conflicts and what does not, and how `transact` retries.

use std::thread;

use kv_core::{BucketMut, Database, Error, Result, WriteTx};

use crate::{context::Rivals, probe::Probed, support::*};

/// Returns whether a transaction that `reads` the keys `b d f`, and writes elsewhere, conflicts
/// with another's `change`.
fn conflicts<T, U>(
    Rivals { db, rival }: &Rivals,
    reads: impl FnOnce(&WriteTx, BucketMut<'_>) -> Result<T>,
    change: impl FnOnce(&WriteTx, BucketMut<'_>) -> Result<U>,
) -> Result<bool> {
    db.update(|tx| {
        tx.drop_bucket("letters")?;
        tx.drop_bucket("other")?;
        tx.bucket("notes").delete("done")?;
        put_all(&tx.bucket("notes"), "exists")?;
        put_all(&tx.bucket("letters"), "b=1 d=2 f=3")
    })?;
    let tx = db.begin_optimistic()?;
    reads(&tx, tx.bucket("letters"))?;
    tx.bucket("notes").put("done", "")?;
    assert!(!tx.would_conflict()?, "nothing has changed yet");
    rival.update(|tx| change(tx, tx.bucket("letters")))?;
    let foreseen = tx.would_conflict()?;
    let conflicted = match tx.commit() {
        Err(Error::Conflict) => true,
        outcome => outcome.map(|_| false)?,
    };
    assert_eq!(foreseen, conflicted, "`would_conflict` against the commit");
    assert_eq!(db.get("notes", "done")?.is_none(), conflicted);
    Ok(conflicted)
}

/// Returns those of the keys `a` to `g` at which another's put conflicts with `reads`.
fn watched<T>(rivals: &Rivals, reads: impl Fn(BucketMut<'_>) -> Result<T>) -> Result<String> {
    let mut keys = String::new();
    for key in 'a'..='g' {
        if conflicts(rivals, |_, it| reads(it), |_, it| it.put([key as u8], "changed"))? {
            keys.push(key);
        }
    }
    Ok(keys)
}

pub(crate) fn keys_read_are_checked_whether_present_or_absent(rivals: &Rivals) -> Result<()> {
    assert_eq!(watched(rivals, |it| it.get("b").and(it.contains("e")))?, "be");
    assert_eq!(watched(rivals, |it| it.get_many(["f", "a"]).map(drop))?, "af");
    Ok(())
}

pub(crate) fn a_range_read_is_checked_up_to_its_bounds(rivals: &Rivals) -> Result<()> {
    assert_eq!(watched(rivals, |it| keys(it.query().from("c").to("f")))?, "cde");
    assert_eq!(watched(rivals, |it| it.query().after("f").count())?, "g");
    Ok(())
}

pub(crate) fn a_range_is_checked_only_as_far_as_it_was_read(rivals: &Rivals) -> Result<()> {
    assert_eq!(watched(rivals, |it| keys(it.query().into_iter().take(2)))?, "abcd");
    assert_eq!(watched(rivals, |it| it.query().rev().walk(|_, _| Ok(false)))?, "fg");
    assert_eq!(watched(rivals, |it| it.query().cursor().seek("c").map(drop))?, "cd");
    Ok(())
}

pub(crate) fn deleting_what_was_read_conflicts(rivals: &Rivals) -> Result<()> {
    let changes: [fn(&WriteTx, BucketMut<'_>) -> Result<()>; 5] = [
        |_, it| it.delete("d"),
        |_, it| it.query().from("c").to("e").delete(),
        |_, it| it.clear(),
        |tx, _| tx.drop_bucket("letters").map(drop),
        |tx, _| tx.rename_bucket("letters", "other"),
    ];
    for (n, change) in changes.into_iter().enumerate() {
        assert!(conflicts(rivals, |_, it| it.contains("d"), change)?, "a get and change {n}");
        assert!(conflicts(rivals, |_, it| it.query().count(), change)?, "a scan and change {n}");
    }
    Ok(())
}

pub(crate) fn the_catalog_is_checked(rivals: &Rivals) -> Result<()> {
    let create = |tx: &WriteTx, _: BucketMut<'_>| tx.bucket("other").put("a", "");
    assert!(conflicts(rivals, |tx, _| tx.bucket_names(), create)?);
    assert!(conflicts(rivals, |tx, _| tx.bucket("other").exists(), create)?);
    assert!(conflicts(rivals, |tx, _| tx.bucket("other").contains("a"), create)?);
    assert!(conflicts(rivals, |tx, _| tx.bucket("other").query().count(), create)?);
    assert!(conflicts(rivals, |tx, _| tx.rename_bucket("letters", "other"), create)?);
    assert!(conflicts(rivals, |_, it| it.metadata().map(drop), |_, it| it.set_metadata("new"))?);
    assert!(conflicts(rivals, |tx, _| tx.bucket_names(), |tx, _| tx.drop_bucket("letters"))?);
    Ok(())
}

pub(crate) fn changes_to_what_was_not_read_do_not_conflict(rivals: &Rivals) -> Result<()> {
    let get = |_: &WriteTx, it: BucketMut<'_>| it.contains("b");
    assert!(!conflicts(rivals, get, |_, it| it.delete("d"))?);
    assert!(!conflicts(rivals, get, |_, it| it.query().after("b").delete())?);
    assert!(!conflicts(rivals, get, |tx, _| tx.bucket("other").put("b", ""))?);
    assert!(!conflicts(rivals, |tx, _| tx.bucket_names(), |_, it| it.put("b", ""))?);
    Ok(())
}

pub(crate) fn blind_writes_never_conflict(rivals: &Rivals) -> Result<()> {
    let own = |it: BucketMut<'_>| {
        it.delete("b")?;
        it.query().from("f").delete()?;
        it.put("d", "mine").and(it.contains("d"))
    };
    assert_eq!(watched(rivals, own)?, "");
    assert_eq!(stored(&rivals.db, "letters")?, "d=mine");
    assert!(!conflicts(rivals, |_, it| it.put("a", "mine"), |tx, _| tx.drop_bucket("letters"))?);
    assert_eq!(stored(&rivals.db, "letters")?, "a=mine");
    Ok(())
}

pub(crate) fn two_first_writers_of_a_bucket_do_not_conflict(
    Rivals { db, rival }: &Rivals,
) -> Result<()> {
    let (first, second) = (db.begin_optimistic()?, rival.begin_optimistic()?);
    for (tx, key) in [(&first, "fig"), (&second, "kiwi")] {
        assert!(!tx.bucket("fruit").contains(key)?);
        tx.bucket("fruit").put(key, "")?;
    }
    assert!(first.commit()? < second.commit()?);
    assert_eq!(stored(db, "fruit")?, "fig= kiwi=");
    Ok(())
}

pub(crate) fn reads_can_opt_out_of_the_check(rivals: &Rivals) -> Result<()> {
    let reads = |it: BucketMut<'_>| {
        it.unwatched().get("b")?;
        it.unwatched().query().count()?;
        it.query().estimate()?;
        it.query().sample(2)?;
        it.contains("d")
    };
    assert_eq!(watched(rivals, reads)?, "d");
    Ok(())
}

pub(crate) fn a_key_can_be_watched_without_reading_it(rivals: &Rivals) -> Result<()> {
    let watch =
        |it: BucketMut<'_>| it.put("d", "mine").and(it.watch_key("c")).and(it.watch_key("d"));
    assert_eq!(watched(rivals, watch)?, "cd");
    let tx = rivals.db.begin_optimistic()?;
    tx.bucket("letters").watch_key("b")?;
    rivals.rival.delete("letters", "b")?;
    assert_fails!(tx.commit(), Error::Conflict);
    Ok(())
}

pub(crate) fn a_transaction_that_only_reads_commits(Rivals { db, rival }: &Rivals) -> Result<()> {
    store(db, "fruit", "fig=green")?;
    let tx = db.begin_optimistic()?;
    assert_eq!(read(&tx.bucket("fruit"), "fig")?, "green");
    rival.put("fruit", "fig", "ripe")?;
    assert_eq!(read(&tx.bucket("fruit"), "fig")?, "green");
    tx.commit().map(drop)
}

pub(crate) fn read_latest_conflicts_only_with_later_changes(
    Rivals { db, rival }: &Rivals,
) -> Result<()> {
    let begin = || db.transaction().read_latest().begin_optimistic();
    let (current, outdated) = (begin()?, begin()?);
    store(rival, "fruit", "fig=green")?;
    assert_eq!(read(&outdated.bucket("fruit"), "fig")?, "green");
    store(rival, "fruit", "fig=ripe")?;
    for tx in [&current, &outdated] {
        assert_eq!(read(&tx.bucket("fruit"), "fig")?, "ripe");
    }
    current.bucket("notes").put("fig", "eat")?;
    current.commit()?;
    assert_fails!(outdated.commit(), Error::Conflict);
    Ok(())
}

pub(crate) fn reads_are_checked_against_a_commit_in_flight(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    store(db, "fruit", "fig=green")?;
    thread::scope(|scope| {
        let hold = probe.hold_commits();
        let writer = scope.spawn(|| db.put("fruit", "fig", "ripe"));
        hold.wait_for_commit();
        // It begins after the other has passed its checks, and cannot see it.
        let tx = db.begin_optimistic()?;
        tx.bucket("notes").put("fig", read(&tx.bucket("fruit"), "fig")?)?;
        let late = scope.spawn(|| tx.commit());
        drop(hold);
        assert_fails!(join(late), Error::Conflict);
        join(writer)
    })
}

pub(crate) fn an_old_transaction_is_checked_against_many_commits(rivals: &Rivals) -> Result<()> {
    let Rivals { db, rival } = rivals;
    store(db, "fruit", "fig=green kiwi=hard")?;
    let (stale, fresh) = (db.begin_optimistic()?, db.begin_optimistic()?);
    stale.bucket("notes").put("fig", read(&stale.bucket("fruit"), "fig")?)?;
    fresh.bucket("notes").put("kiwi", read(&fresh.bucket("fruit"), "kiwi")?)?;
    rival.put("fruit", "fig", "ripe")?;
    (0..200).try_for_each(|n| rival.put("fruit", numbered(n), ""))?;
    fresh.commit()?;
    assert_fails!(stale.commit(), Error::Conflict);
    Ok(())
}

pub(crate) fn transact_runs_again_after_a_conflict(Rivals { db, rival }: &Rivals) -> Result<()> {
    store(db, "fruit", "fig=green")?;
    let mut attempts = 0;
    let seen = db.transact(|tx| {
        attempts += 1;
        let seen = read(&tx.bucket("fruit"), "fig")?;
        tx.bucket("notes").put(&seen, "")?;
        if attempts == 1 {
            elsewhere(|| rival.put("fruit", "fig", "ripe"))?;
        }
        Ok(seen)
    })?;
    assert_eq!((attempts, &*seen, &*stored(db, "notes")?), (2, "ripe", "ripe="));
    Ok(())
}

/// Reads a key, has it overwritten if the writer lock is free, and writes.
fn get_overtaken(db: &Database, tx: &WriteTx, attempts: &mut u32) -> Result<()> {
    *attempts += 1;
    tx.bucket("fruit").get("fig")?;
    let overtake =
        |tx: WriteTx| tx.bucket("fruit").put("fig", numbered(*attempts)).and(tx.commit());
    elsewhere(|| db.try_begin_write()?.map(overtake).transpose())?;
    tx.bucket("notes").put("finished", "")
}

pub(crate) fn retries_are_bounded(db: &Database) -> Result<()> {
    let mut attempts = 0;
    let outcome =
        db.transaction().max_attempts(3).transact(|tx| get_overtaken(db, tx, &mut attempts));
    assert_fails!(outcome, Error::Conflict);
    assert_eq!((attempts, &*stored(db, "notes")?), (3, ""));
    Ok(())
}

pub(crate) fn a_transaction_that_is_always_overtaken_still_finishes(db: &Database) -> Result<()> {
    let mut attempts = 0;
    db.transact(|tx| get_overtaken(db, tx, &mut attempts))?;
    assert_eq!((attempts, &*stored(db, "notes")?), (5, "finished="));
    Ok(())
}

pub(crate) fn only_conflicts_and_expired_snapshots_are_retried(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    for (error, retried) in [(Error::SnapshotExpired, true), (Error::full("on purpose"), false)] {
        let mut attempts = 0;
        probe.fail_next_commit(error);
        let outcome = db.transact(|tx| {
            attempts += 1;
            tx.bucket("fruit").put("fig", "")
        });
        assert_eq!((outcome.is_ok(), attempts), (retried, 1 + u32::from(retried)));
    }
    Ok(())
}

pub(crate) fn an_optimistic_commit_waits_for_update_and_is_checked_against_it(
    db: &Database,
) -> Result<()> {
    store(db, "fruit", "fig=green")?;
    thread::scope(|scope| {
        let (exclusive, optimistic) = (db.begin_write()?, db.begin_optimistic()?);
        for tx in [&exclusive, &optimistic] {
            tx.bucket("fruit").put("fig", read(&tx.bucket("fruit"), "fig")? + "er")?;
        }
        let waiting = scope.spawn(|| optimistic.commit());
        thread::yield_now();
        exclusive.commit()?;
        assert_fails!(join(waiting), Error::Conflict);
        Ok(())
    })
}
