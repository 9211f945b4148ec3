//! What is asked of the engine for each durability, and what is there after reopening.

use std::{sync::Arc, thread, time::Duration};

use kv_core::{Database, Durability, Error, Result};

use crate::{
    context::{Context, Rivals},
    probe::{Probe, Probed},
    support::*,
};

pub(crate) fn commits_are_synced_by_default(cx: &Context) -> Result<()> {
    let probe = Arc::new(Probe::new());
    let db = cx.open_with(probe.builder(cx))?;
    store(&db, "fruit", "fig=green")?;
    probe.take_commits();
    store(&db, "fruit", "fig=ripe")?;
    db.transact(|tx| tx.bucket("fruit").put("kiwi", "hard"))?;
    db.put("fruit", "plum", "")?;
    assert_eq!(probe.take_commits(), [Durability::Sync; 3]);
    Ok(())
}

pub(crate) fn each_transaction_chooses_its_durability(Probed { db, probe }: &Probed) -> Result<()> {
    use Durability::{Relaxed, Sync};

    probe.take_commits();
    db.put("fruit", "fig", "the database's")?;
    db.transaction().durability(Sync).update(|tx| tx.bucket("fruit").put("fig", "update"))?;
    db.transaction().durability(Sync).transact(|tx| tx.bucket("fruit").put("fig", "transact"))?;
    for chosen in [Relaxed, Sync] {
        let mut tx = db.transaction().durability(Sync).begin_write()?;
        tx.bucket("fruit").put("fig", "chosen late")?;
        tx.set_durability(chosen);
        tx.commit()?;
    }
    assert_eq!(probe.take_commits(), [Relaxed, Sync, Sync, Relaxed, Sync]);
    Ok(())
}

pub(crate) fn flush_close_and_drop_reach_the_engine(cx: &Context) -> Result<()> {
    /// It returns the database if that is still open.
    type End = fn(Database) -> Result<Option<Database>>;

    let ends: [End; 3] =
        [|db| db.flush().map(|()| Some(db)), |db| db.close().map(|()| None), |_| Ok(None)];
    for end in ends {
        let other = cx.fresh()?;
        let Probed { db, probe } = Probed::open(&other)?;
        other.forget();
        store(&db, "fruit", "fig=ripe")?;
        let _still_open = end(db)?;
        assert!(probe.is_synced());
    }
    Ok(())
}

pub(crate) fn relaxed_commits_are_flushed_unasked(Probed { db, probe }: &Probed) -> Result<()> {
    store(db, "fruit", "fig=ripe")?;
    probe.wait_until_synced();
    Ok(())
}

pub(crate) fn close_reports_a_failed_flush(Probed { db, probe }: &Probed) -> Result<()> {
    probe.fail_flushes(Error::io("cannot sync", "failed on purpose"));
    store(db, "fruit", "fig=ripe")?;
    let error = db.clone().close().err().map(|error| error.to_string());
    assert!(error.as_ref().is_some_and(|it| it.contains("failed on purpose")), "{error:?}");
    Ok(())
}

pub(crate) fn every_kind_of_write_survives_reopening(cx: &Context) -> Result<()> {
    for durability in [Durability::Sync, Durability::Relaxed] {
        let cx = cx.fresh()?;
        let db = cx.open_with(cx.builder().durability(durability))?;
        store(&db, "draft", "= apple=1 fig=2 kiwi=3 plum=4")?;
        store(&db, "dropped", "pecan")?;
        db.close()?;
        let db = cx.open_with(cx.builder().durability(durability))?;
        db.update(|tx| tx.rename_bucket("draft", "fruit").and(tx.drop_bucket("dropped")))?;
        db.update(|tx| tx.create_bucket("empty").and(tx.bucket("fruit").set_metadata("sweet")))?;
        db.update(|tx| tx.bucket("fruit").query().from("k").delete())?;
        db.delete("fruit", "apple")?;
        db.close()?;

        let db = cx.open()?;
        assert_eq!([bucket_names(&db)?, stored(&db, "fruit")?], ["empty fruit", "= fig=2"]);
        assert_eq!(db.begin_read()?.bucket("fruit").metadata()?, "sweet");
        store(&db, "new", "only")?;
        assert_eq!(stored(&db, "new")?, "only=", "a new bucket must not inherit an id");
        db.check()?;
    }
    Ok(())
}

pub(crate) fn many_relaxed_commits_survive_a_drop(cx: &Context) -> Result<()> {
    let (db, count) = (cx.open()?, cx.scale(50, 300, 10_000));
    (0..count).try_for_each(|n| db.put("numbers", numbered(n), noise(300, n.into())))?;
    drop(db);
    let expected = (0..count).map(|n| (numbered(n).to_vec(), noise(300, n.into())));
    assert!(cx.open()?.query("numbers", |all| all)?.into_iter().eq(expected));
    Ok(())
}

pub(crate) fn sequence_numbers_grow_across_reopening(cx: &Context) -> Result<()> {
    let mut last = 0;
    for _ in 0..3 {
        let sequence = next_sequence(&cx.open()?)?;
        assert!(sequence > last, "{sequence} came after {last}");
        last = sequence;
    }
    Ok(())
}

pub(crate) fn sequence_numbers_can_continue_anothers(Rivals { db, rival }: &Rivals) -> Result<()> {
    // Each hop takes the numbers further than an engine's own count goes.
    let mut source = Database::in_memory();
    for _ in 0..1000 {
        let next = Database::in_memory();
        next.continue_sequence(&source.begin_read()?)?;
        next_sequence(&next)?;
        source = next;
    }
    let last = next_sequence(&source)?;
    db.continue_sequence(&source.begin_read()?)?;
    let numbers = [last, next_sequence(db)?, next_sequence(rival)?, next_sequence(db)?];
    assert!(numbers.is_sorted_by(|a, b| a < b), "{numbers:?}");
    assert_fails!(db.continue_sequence(&source.begin_read()?), Error::InvalidInput { .. });

    let back = Database::in_memory();
    back.continue_sequence(&db.begin_read()?)?;
    assert!(next_sequence(&back)? > numbers[3]);
    Ok(())
}

/// Asserts that the handle still reads, and writes only once it has been reopened.
fn assert_writes_need_reopening(cx: &Context, db: Database) -> Result<()> {
    assert_fails!(db.put("fruit", "kiwi", ""), Error::NeedsRecovery { .. });
    assert_fails!(db.begin_write(), Error::NeedsRecovery { .. });
    assert_eq!(stored(&db, "fruit")?, "fig=ripe");
    drop(db);
    cx.open()?.put("fruit", "kiwi", "hard")
}

pub(crate) fn an_unknown_outcome_stops_writes_until_reopening(cx: &Context) -> Result<()> {
    let Probed { db, probe } = Probed::open(cx)?;
    store(&db, "fruit", "fig=ripe")?;
    let open = db.begin_optimistic()?;
    open.bucket("fruit").put("plum", "begun earlier")?;
    probe.fail_next_commit(Error::io("cannot sync", "failed on purpose"));
    assert_fails!(db.put("fruit", "fig", "rotten"), Error::OutcomeUnknown { .. });
    assert_fails!(open.commit(), Error::NeedsRecovery { .. });
    assert_writes_need_reopening(cx, db)
}

pub(crate) fn a_failed_flush_stops_writes_until_reopening(cx: &Context) -> Result<()> {
    let Probed { db, probe } = Probed::open(cx)?;
    probe.fail_flushes(Error::io("cannot sync", "failed on purpose"));
    store(&db, "fruit", "fig=ripe")?;
    assert!(db.flush().is_err());
    probe.heal();
    assert!(db.flush().is_err(), "a second sync cannot vouch for what the first lost");
    assert_writes_need_reopening(cx, db)
}

pub(crate) fn a_failed_flush_never_says_to_try_again(Probed { db, probe }: &Probed) -> Result<()> {
    probe.fail_flushes(Error::full("failed on purpose"));
    store(db, "fruit", "fig=ripe")?;
    assert_fails!(db.flush(), Error::NeedsRecovery { .. });
    Ok(())
}

pub(crate) fn a_sync_commit_with_nothing_to_do_still_syncs_earlier_ones(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    let synced = db.transaction().durability(Durability::Sync);
    for deletes in [true, false] {
        store(db, "fruit", "fig=ripe")?;
        // Unlike a drop, a rename leaves nothing for the background to commit and so to sync.
        db.update(|tx| tx.rename_bucket("fruit", deletes.to_string()))?;
        synced.update(|tx| if deletes { tx.bucket("fruit").delete("fig") } else { Ok(()) })?;
        assert!(probe.is_synced(), "a crash could bring back a key that was seen to be gone");
    }
    Ok(())
}

pub(crate) fn a_sync_commit_syncs_a_relaxed_one_that_it_saw_in_flight(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    let confirmations: [fn(&Database) -> Result<()>; 2] =
        [|db| db.transaction().durability(Durability::Sync).transact(|_| Ok(())), Database::flush];
    for (n, confirm) in (0..).zip(confirmations) {
        thread::scope(|scope| {
            let hold = probe.hold_applied_commits();
            let writer = scope.spawn(move || db.put("n", "", numbered(n)));
            hold.wait_for_commit();
            let confirmer = scope.spawn(|| {
                confirm(db).map(|()| probe.take_commits().len() == 1 && probe.is_synced())
            });
            assert_eq!(db.get("n", "")?, Some(numbered(n).into()));
            // Only a confirmer that does not wait, as it must, needs this time.
            thread::sleep(Duration::from_millis(50));
            drop(hold);
            assert!(join(confirmer)?, "a crash could take back what was confirmed");
            join(writer)
        })?;
    }
    Ok(())
}

pub(crate) fn a_sync_commit_syncs_what_a_crashed_handle_left(cx: &Context) -> Result<()> {
    let probe = Arc::new(Probe::new());
    let db = cx.open_with(probe.builder(cx))?;
    probe.assume_unsynced();
    db.update(|tx| tx.bucket("fruit").get("fig").map(drop))?;
    assert!(probe.is_synced());
    Ok(())
}
