//! Channels of changes.

use std::{collections::BTreeMap, thread};

use kv_core::{Change, Database, Error, Result, WatchEvent, Watcher};

use crate::{context::Context, probe::Probed, support::*};

/// Returns the events that have arrived, a string for each.
fn drain(watcher: &Watcher) -> Result<Vec<String>> {
    let describe_change = |change: &Change| match change {
        Change::Put { key, value, .. } => format!("{}={}", text(key), text(value)),
        Change::Delete { key, .. } => format!("-{}", text(key)),
        Change::DeleteRange { from, to, .. } => {
            format!("-{}..{}", text(from), text(to.as_deref().unwrap_or_default()))
        }
        Change::Metadata { metadata, .. } => format!("metadata:{}", text(metadata)),
        Change::Replaced { .. } => "replaced".to_owned(),
        Change::Renamed { from, to } => format!("{}>{}", text(from), text(to)),
        Change::Dropped { .. } => "dropped".to_owned(),
        Change::Loaded { .. } => "loaded".to_owned(),
        other => format!("{other:?}"),
    };
    let describe = |event| match event {
        WatchEvent::Commit(it) => {
            it.changes.iter().map(describe_change).collect::<Vec<_>>().join(" ")
        }
        WatchEvent::Lagged { missed } => format!("missed {missed}"),
        other => format!("{other:?}"),
    };
    std::iter::from_fn(|| watcher.try_recv().transpose()).map(|it| it.map(describe)).collect()
}

pub(crate) fn later_commits_arrive_in_order(db: &Database) -> Result<()> {
    store(db, "fruit", "earlier")?;
    let watchers = [db.watch("fruit", "")?, db.watch("fruit", "")?];
    store(db, "fruit", "kiwi=hard fig=ripe")?;
    db.delete("fruit", "fig")?;
    db.transact(|tx| tx.bucket("fruit").clear().and(tx.bucket("fruit").put("plum", "")))?;
    for watcher in &watchers {
        assert_eq!(drain(watcher)?, ["fig=ripe kiwi=hard", "-fig", "-.. plum="]);
    }
    Ok(())
}

pub(crate) fn only_the_bucket_and_the_prefix_are_reported(db: &Database) -> Result<()> {
    let (watcher, last) = (db.watch("fruit", "f")?, db.watch("fruit", b"\xff")?);
    store(db, "fruits", "fig")?;
    store(db, "fruit", "apple g")?;
    store(db, "fruit", "apple f fig g")?;
    db.update(|tx| tx.bucket("fruit").query().to("f").delete())?;
    db.update(|tx| tx.bucket("fruit").query().from("fi").delete())?;
    db.put("fruit", b"\xff\xff", "")?;
    assert_eq!(drain(&watcher)?, ["f= fig=", "-fi..g"]);
    assert_eq!(drain(&last)?, [r"-\xff..", r"\xff\xff="]);
    Ok(())
}

pub(crate) fn renames_drops_and_loads_say_to_read_anew(db: &Database) -> Result<()> {
    store(db, "draft", "fig")?;
    let (draft, fruit) = (db.watch("draft", "f")?, db.watch("fruit", "f")?);
    db.update(|tx| tx.rename_bucket("draft", "fruit"))?;
    db.update(|tx| tx.drop_bucket("fruit"))?;
    let mut load = db.begin_load()?;
    load.put("fruit", "fig", "")?;
    load.commit()?;
    assert_eq!(drain(&draft)?, ["draft>fruit replaced"]);
    assert_eq!(drain(&fruit)?, ["draft>fruit replaced", "dropped replaced", "replaced loaded"]);
    Ok(())
}

pub(crate) fn nothing_arrives_unless_and_until_it_is_committed(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    let watcher = db.watch("fruit", "")?;
    db.begin_write()?.bucket("fruit").put("dropped", "")?;
    probe.fail_next_commit(Error::full("on purpose"));
    assert_fails!(db.put("fruit", "refused", ""), Error::Full { .. });
    thread::scope(|scope| {
        let hold = probe.hold_commits();
        let writer = scope.spawn(|| db.put("fruit", "fig", "ripe"));
        hold.wait_for_commit();
        assert_eq!(watcher.try_recv()?, None);
        drop(hold);
        assert!(matches!(watcher.recv_timeout(PATIENCE)?, Some(WatchEvent::Commit(_))));
        assert_eq!(stored(db, "fruit")?, "fig=ripe", "it arrived before it was visible");
        join(writer)
    })
}

pub(crate) fn a_slow_watcher_is_told_what_it_missed(db: &Database) -> Result<()> {
    let (slow, roomy) = (db.watch_with_capacity("n", "", 1000)?, db.watch("n", "")?);
    (0..50).try_for_each(|n| db.put("n", n.to_string(), ""))?;
    let (all, mut some) = (drain(&roomy)?, drain(&slow)?);
    assert_eq!(some.pop(), Some(format!("missed {}", 50 - some.len())));
    assert!(all.len() == 50 && !some.is_empty() && all.starts_with(&some), "{some:?}");
    db.put("n", "later", "")?;
    db.put("n", "larger than the channel", [0; 1000])?;
    db.put("n", "last", "")?;
    assert_eq!(drain(&slow)?, ["later=", "missed 1", "last="]);
    Ok(())
}

pub(crate) fn replaying_concurrent_commits_gives_the_state(cx: &Context) -> Result<()> {
    let (db, each) = (cx.open()?, cx.scale(10, 40, 2000));
    let watcher = db.watch("n", "")?;
    in_parallel(6, |thread| {
        (0..each).try_for_each(|n| match (thread + n) % 3 {
            0 => db.delete("n", numbered(n % 5)),
            1 => db.put("n", numbered(n % 5), numbered(thread)),
            _ => db.update(|tx| tx.bucket("n").put(numbered(n % 5), numbered(n))),
        })
    })?;
    let (mut replayed, mut sequences) = (BTreeMap::new(), Vec::new());
    while let Some(WatchEvent::Commit(commit)) = watcher.try_recv()? {
        sequences.push(commit.sequence);
        for change in commit.changes {
            match change {
                Change::Put { key, value, .. } => replayed.insert(key, value),
                Change::Delete { key, .. } => replayed.remove(&key),
                other => panic!("nobody made {other:?}"),
            };
        }
    }
    assert_eq!(sequences.len(), 6 * each as usize);
    assert!(sequences.is_sorted_by(|a, b| a < b), "{sequences:?}");
    assert_eq!(db.query("n", |all| all)?, Vec::from_iter(replayed));
    Ok(())
}

pub(crate) fn closing_ends_the_channel_after_its_last_event(cx: &Context) -> Result<()> {
    let db = cx.open()?;
    let (waiting, late) = (db.watch("fruit", "")?, db.watch("fruit", "")?);
    drop(db.watch("fruit", "")?);
    let received = thread::spawn(|| waiting.count());
    store(&db, "fruit", "fig")?;
    db.close()?;
    assert_eq!(received.join().ok(), Some(1));
    assert!(matches!(late.recv()?, WatchEvent::Commit(_)));
    assert_fails!(late.recv(), Error::Closed);
    Ok(())
}
