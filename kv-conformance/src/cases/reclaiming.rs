//! The room of dropped buckets and abandoned loads comes back.

use std::{sync::Arc, thread};

use kv_core::{
    Database, Error, Result,
    engine::{Batch, KeyRange, Snapshot, snapshot_of},
};

use crate::{
    context::Context,
    probe::{Probe, Probed},
    support::*,
};

/// In storage format 1, all but the header and the catalog.
const PAST_THE_CATALOG: KeyRange<'_> = KeyRange { start: &[0x02], end: &[0xff] };

/// Waits until a database with no keys stores nothing for them. Unlike `check`, it does not help.
fn wait_until_reclaimed(db: &Database) -> Result<()> {
    wait_until("the room to be reclaimed", || {
        db.view(|tx| Ok(snapshot_of(tx)?.count(PAST_THE_CATALOG, 1)? == 0))
    })
}

fn deletes_more_than(most: u64) -> impl Fn(&Batch<'_>, &dyn Snapshot) -> Result<bool> {
    move |batch, snapshot| {
        let counts = batch.deleted_ranges.iter().map(|range| snapshot.count(*range, u64::MAX));
        Ok(counts.sum::<Result<u64>>()? > most)
    }
}

pub(crate) fn a_drop_does_not_wait_for_its_keys_to_go(Probed { db, probe }: &Probed) -> Result<()> {
    fill(db, "n", 0..100)?;
    thread::scope(|scope| {
        let hold = probe.hold_commits_if(|batch| !batch.deleted_ranges.is_empty());
        let dropper = scope.spawn(|| db.update(|tx| tx.drop_bucket("n")));
        hold.wait_for_commit();
        wait_until("the drop to return", || Ok(dropper.is_finished()))?;
        join(dropper)
    })?;
    wait_until_reclaimed(db)
}

pub(crate) fn steps_shrink_until_they_fit(Probed { db, probe }: &Probed) -> Result<()> {
    fill(db, "n", 0..100)?;
    probe.refuse_if(deletes_more_than(10));
    db.update(|tx| tx.drop_bucket("n"))?;
    wait_until_reclaimed(db)?;
    assert!(probe.take_refusals() > 0);
    Ok(())
}

pub(crate) fn what_failed_is_tried_again_unasked(Probed { db, probe }: &Probed) -> Result<()> {
    fill(db, "n", 0..100)?;
    probe.refuse_if(deletes_more_than(0));
    db.update(|tx| tx.drop_bucket("n"))?;
    assert_eq!(db.check()?.unreclaimed, 1);
    db.update(|tx| tx.create_bucket("the handle goes on"))?;
    probe.heal();
    wait_until_reclaimed(db)
}

pub(crate) fn a_write_that_finds_no_room_takes_that_of_dropped_buckets(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    let writes: [fn(&Database) -> Result<()>; 3] = [
        |db| db.put("new", "", "large"),
        |db| store(db, "new", "=large"),
        |db| {
            let mut load = db.begin_load()?;
            load.put("new", "", "large")?;
            load.commit().map(drop)
        },
    ];
    probe.refuse_if(|batch, snapshot| {
        let is_large = batch.writes.iter().any(|write| write.value == Some(b"large"));
        Ok(is_large && snapshot.count(PAST_THE_CATALOG, 50)? == 50)
    });
    for write in writes {
        fill(db, "n", 0..100)?;
        assert_fails!(write(db), Error::Full { .. });
        db.update(|tx| tx.drop_bucket("n"))?;
        write(db)?;
        assert_eq!(stored(db, "new")?, "=large");
        db.update(|tx| tx.drop_bucket("new"))?;
    }
    Ok(())
}

pub(crate) fn many_buckets_are_reclaimed_in_few_commits(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    db.update(|tx| (0..200).try_for_each(|n| tx.bucket(numbered(n)).put("", "")))?;
    probe.take_commits();
    db.update(|tx| (0..200).try_for_each(|n| tx.drop_bucket(numbered(n)).map(drop)))?;
    wait_until_reclaimed(db)?;
    let commits = probe.take_commits().len();
    assert!(commits <= 5, "{commits} commits");
    Ok(())
}

pub(crate) fn closing_finishes_what_is_left(cx: &Context) -> Result<()> {
    let db = cx.open()?;
    fill(&db, "n", 0..100)?;
    db.update(|tx| tx.drop_bucket("n"))?;
    drop(db);
    assert_eq!(cx.builder().read_only().open(cx.address())?.check()?.unreclaimed, 0);
    Ok(())
}

pub(crate) fn the_next_handle_opens_whatever_fails_and_goes_on_later(cx: &Context) -> Result<()> {
    let Probed { db, probe } = Probed::open(cx)?;
    fill(&db, "n", 0..100)?;
    probe.fail_scans_after(0);
    db.update(|tx| tx.drop_bucket("n"))?;
    db.close()?;
    assert_eq!(cx.builder().read_only().open(cx.address())?.check()?.unreclaimed, 1);

    let probe = Arc::new(Probe::new());
    probe.fail_scans_after(0);
    let db = cx.open_with(probe.builder(cx))?;
    probe.heal();
    wait_until_reclaimed(&db)
}
