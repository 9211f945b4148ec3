//! The engine stores a commit, and then reports a failure.

use std::sync::mpsc;

use kv_core::{Durability, Error, Result, WatchEvent};

use crate::{
    probe::{Moment, Probe, Probed},
    support::*,
};

pub(super) fn lose_the_next_answer(probe: &Probe) {
    probe.fail_next_commit_at(Moment::AfterApplying, Error::io("cannot sync", "failed on purpose"));
}

pub(crate) fn watchers_are_told_that_they_may_have_missed_it(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    let watched = [("fruit", "f"), ("empty", "any"), ("fruit", "k"), ("nuts", "")];
    let watchers = watched.map(|(bucket, prefix)| db.watch(bucket, prefix));
    lose_the_next_answer(probe);
    let outcome = db.update(|tx| tx.create_bucket("empty").and(tx.bucket("fruit").put("fig", "")));
    assert_fails!(outcome, Error::OutcomeUnknown { .. });
    assert_eq!(stored(db, "fruit")?, "fig=");
    let events = watchers.into_iter().map(|it| it?.try_recv()).collect::<Result<Vec<_>>>()?;
    let lagged = || Some(WatchEvent::Lagged { missed: 1 });
    assert_eq!(events, [lagged(), lagged(), None, None]);
    Ok(())
}

pub(crate) fn hooks_can_tell_it_from_a_rollback(Probed { db, probe }: &Probed) -> Result<()> {
    let (sender, told) = mpsc::channel();
    let tell = |what| {
        let sender = sender.clone();
        move || assert!(sender.send(what).is_ok())
    };
    let [committed, rolled_back, unknown] = ["committed", "rolled back", "unknown"].map(tell);
    let hooks = [
        db.on_post_commit(move |_, _| committed()),
        db.on_rollback(move |_| rolled_back()),
        db.on_outcome_unknown(move |_| unknown()),
    ];
    let later = db.begin_optimistic()?;
    later.bucket("fruit").put("kiwi", "")?;
    lose_the_next_answer(probe);
    assert_fails!(db.put("fruit", "fig", ""), Error::OutcomeUnknown { .. });
    assert_fails!(later.commit(), Error::NeedsRecovery { .. });
    assert_eq!(Vec::from_iter(told.try_iter()), ["unknown", "rolled back"]);
    assert!(hooks.into_iter().all(|hook| db.remove_hook(hook)));
    Ok(())
}

pub(crate) fn no_open_transaction_vouches_for_what_it_read(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    store(db, "fruit", "fig=green")?;
    db.flush()?;
    let before = db.begin_optimistic()?;
    before.bucket("fruit").watch_key("fig")?;
    let synced = db.transaction().durability(Durability::Sync).read_latest().begin_optimistic()?;
    lose_the_next_answer(probe);
    assert_fails!(db.put("fruit", "fig", "ripe"), Error::OutcomeUnknown { .. });
    assert_fails!(before.commit(), Error::Conflict);
    assert_eq!(read(&synced.bucket("fruit").unwatched(), "fig")?, "ripe");
    assert_fails!(synced.commit(), Error::NeedsRecovery { .. });
    Ok(())
}
