//! Scans in a transaction that has deleted many keys.

use std::collections::BTreeSet;

use kv_core::{BucketMut, Database, Error, Query, Result, Value, WriteTx, mode::Writable};

use crate::{
    context::{Context, Rivals},
    probe::Probed,
    support::*,
};

/// Takes one key out of the bucket `queue`. It is told how many have gone before.
type Take = fn(&WriteTx, u32) -> Result<()>;

/// Asserts that taking ten times the keys makes the engine's scans take under 20 times the steps.
fn assert_linear(
    Probed { db, probe }: &Probed,
    begin: fn(&Database) -> Result<WriteTx>,
    way: &str,
    take: Take,
) -> Result<()> {
    let steps = |count| -> Result<u64> {
        db.update(|tx| tx.bucket("queue").clear())?;
        fill(db, "queue", 0..count)?;
        let tx = begin(db)?;
        probe.take_steps();
        (0..count).try_for_each(|taken| take(&tx, taken))?;
        assert_eq!(keys(tx.bucket("queue").query())?, "", "{way}");
        Ok(probe.take_steps())
    };
    let count = writes_that_fit(db, 600) / 30;
    let (few, many) = (steps(count)?, steps(10 * count)?);
    assert!(many < 20 * few, "{way}: {few} steps grew to {many}");
    Ok(())
}

fn first<'tx>(query: Query<'tx, Writable>) -> Result<Value<'tx>> {
    query.first()?.map(|(key, _)| key).ok_or_else(|| Error::custom("a key is missing"))
}

fn pop(tx: &WriteTx, _: u32) -> Result<()> {
    let queue = tx.bucket("queue");
    queue.delete(first(queue.query())?)
}

pub(crate) fn every_way_of_deleting_takes_linear_steps(probed: &Probed) -> Result<()> {
    let check = |way, take| assert_linear(probed, Database::begin_write, way, take);
    check("from the front", pop)?;
    check("from both ends", |tx, taken| {
        let queue = tx.bucket("queue");
        queue.delete(first(if taken % 2 == 0 { queue.query() } else { queue.query().rev() })?)
    })?;
    check("under a prefix", |tx, _| {
        let queue = tx.bucket("queue");
        queue.delete(first(queue.query().prefix([0, 0]).rev())?)
    })?;
    check("by a cursor", |tx, _| {
        let queue = tx.bucket("queue");
        queue.query().cursor().last()?.map_or(Ok(()), |(key, _)| queue.delete(key))
    })?;
    check("by ranges of one key", |tx, _| {
        let queue = tx.bucket("queue");
        queue.query().key(first(queue.query())?).delete()
    })?;
    check("by an unwatched limit", |tx, _| {
        tx.bucket("queue").unwatched().query().limit(1).delete()
    })?;
    check("behind a key that stays", |tx, _| {
        let queue = tx.bucket("queue");
        let offset = queue.query().limit(2).count()? - 1;
        queue.query().offset(offset as usize).limit(1).delete()
    })?;
    check("after overwriting", |tx, taken| {
        tx.bucket("queue").put(numbered(taken), "taken").and_then(|()| pop(tx, taken))
    })?;
    check("with a count", |tx, taken| {
        assert_eq!(tx.bucket("queue").query().limit(1).count()?, 1);
        tx.bucket("queue").delete(numbered(taken))
    })
}

pub(crate) fn every_kind_of_transaction_takes_linear_steps(probed: &Probed) -> Result<()> {
    assert_linear(probed, Database::begin_optimistic, "optimistic", pop)?;
    assert_linear(probed, Database::begin_optimistic, "unwatched", |tx, _| {
        tx.bucket("queue").unwatched().query().limit(1).delete()
    })?;
    assert_linear(probed, |db| db.transaction().read_latest().begin_optimistic(), "latest", pop)?;
    assert_linear(probed, Database::begin_write, "nested", |tx, taken| {
        tx.nested(|tx| pop(tx, taken))
    })?;
    assert_linear(probed, Database::begin_write, "read under a rollback", |tx, _| {
        let (queue, savepoint) = (tx.bucket("queue"), tx.savepoint());
        queue.put("undone", "")?;
        let key = first(queue.query())?;
        queue.delete(&key)?;
        savepoint.rollback()?;
        queue.delete(key)
    })
}

pub(crate) fn a_cursor_crosses_deleted_keys_once(Probed { db, probe }: &Probed) -> Result<()> {
    let count = writes_that_fit(db, 200);
    fill(db, "queue", 0..count + 1)?;
    let tx = db.begin_write()?;
    (0..count).try_for_each(|n| tx.bucket("queue").delete(numbered(n)))?;
    let mut cursor = tx.bucket("queue").query().cursor();
    cursor.first()?;
    probe.take_steps();
    assert!(cursor.first()?.is_some_and(|(key, _)| key == numbered(count)));
    assert!(probe.take_steps() < 10);
    Ok(())
}

/// Pops the even numbers below 60, and returns the open transaction. The key 60 is left.
fn with_even_keys_popped(db: &Database, read_latest: bool) -> Result<WriteTx> {
    write_each(db, "queue", 0..31, |queue, n| queue.put(numbered(2 * n), ""))?;
    let builder = db.transaction();
    let tx = if read_latest { builder.read_latest() } else { builder }.begin_optimistic()?;
    let queue = tx.bucket("queue").unwatched();
    (0..30).try_for_each(|_| queue.delete(first(queue.query())?))?;
    Ok(tx)
}

pub(crate) fn a_key_put_among_the_deleted_ones_stays(Rivals { db, rival }: &Rivals) -> Result<()> {
    for (read_latest, expected) in [(false, 60), (true, 7)] {
        let tx = with_even_keys_popped(db, read_latest)?;
        rival.put("queue", numbered(7), "")?;
        assert_eq!(number(&first(tx.bucket("queue").unwatched().query())?)?, expected);
        tx.commit()?;
        assert_eq!(db.view(|tx| numbers(tx.bucket("queue").query()))?, [7, 60]);
        db.delete("queue", numbered(7))?;
    }
    Ok(())
}

pub(crate) fn a_scan_watches_what_it_jumps_over(Rivals { db, rival }: &Rivals) -> Result<()> {
    let tx = with_even_keys_popped(db, false)?;
    first(tx.bucket("queue").query())?;
    rival.put("queue", numbered(7), "")?;
    assert_fails!(tx.commit(), Error::Conflict);
    Ok(())
}

fn numbers<'tx>(
    entries: impl IntoIterator<Item = Result<(Value<'tx>, Value<'tx>)>>,
) -> Result<Vec<u32>> {
    entries.into_iter().map(|entry| number(&entry?.0)).collect()
}

/// Deletes, or now and then puts, a few neighbouring keys in the bucket and in its model.
fn change_at_random(
    rng: &mut fastrand::Rng,
    queue: &BucketMut<'_>,
    model: &mut BTreeSet<u32>,
) -> Result<()> {
    let start = rng.u32(..80);
    let (run, kind) = (start..start + rng.u32(1..12), rng.u8(..6));
    model.retain(|n| !run.contains(n));
    match kind {
        0 => queue.query().from(numbered(run.start)).to(numbered(run.end)).delete(),
        1 => run.into_iter().try_for_each(|n| queue.query().key(numbered(n)).delete()),
        2 => {
            model.extend(run.clone());
            run.into_iter().try_for_each(|n| queue.put(numbered(n), ""))
        }
        _ => run.into_iter().try_for_each(|n| queue.delete(numbered(n))),
    }
}

/// The programs of the group `model` have too few keys for long runs of deleted ones.
pub(crate) fn scans_agree_with_a_set_across_savepoints(cx: &Context) -> Result<()> {
    let (db, mut rng) = (cx.open()?, cx.rng());
    fill(&db, "queue", 0..80)?;
    for _ in 0..cx.scale(5, 20, 1000) {
        let tx = db.begin_write()?;
        let (queue, mut model) = (tx.bucket("queue"), (0..80).collect::<BTreeSet<u32>>());
        let (mut savepoints, mut old_cursors) = (Vec::new(), Vec::new());
        for _ in 0..writes_that_fit(&db, 1200) / 12 {
            match rng.u8(..12) {
                0 | 1 => savepoints.push((tx.savepoint(), model.clone())),
                2 | 3 if !savepoints.is_empty() => {
                    let at = rng.usize(..savepoints.len());
                    let (savepoint, saved) = savepoints.swap_remove(at);
                    if rng.bool() {
                        savepoint.rollback()?;
                        model = saved;
                    } else {
                        savepoint.release();
                    }
                    savepoints.truncate(at);
                }
                4 => old_cursors.push((queue.query().cursor(), model.clone())),
                5 if !old_cursors.is_empty() => {
                    let (at, from) = (rng.usize(..old_cursors.len()), rng.u32(..80));
                    let (cursor, then) = &mut old_cursors[at];
                    let found = numbers(cursor.seek(numbered(from)).transpose())?;
                    assert_eq!(found.first(), then.range(from..).next());
                }
                6 => assert!(numbers(queue.query())?.iter().eq(&model)),
                7 => assert!(numbers(queue.query().rev())?.iter().eq(model.iter().rev())),
                _ => change_at_random(&mut rng, &queue, &mut model)?,
            }
        }
    }
    Ok(())
}
