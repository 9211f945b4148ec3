//! What readers see while others write.

use std::{sync::Barrier, thread};

use kv_core::Result;

use crate::{context::Sides, probe::Probed, support::*};

pub(crate) fn a_reader_sees_no_later_commit(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "fig=green kiwi=hard")?;
    // It reads nothing yet: the snapshot dates from here, not from the first read.
    let tx = reader.begin_read()?;
    store(writer, "fruit", "apple=new fig=ripe")?;
    writer.delete("fruit", "kiwi")?;
    let fruit = tx.bucket("fruit");
    assert_eq!([read(&fruit, "apple")?, read(&fruit, "fig")?], [ABSENT, "green"]);
    assert!(fruit.get_many(["kiwi"])?[0].is_some());
    assert_eq!(entries(fruit.query())?, "fig=green kiwi=hard");
    assert_eq!(entries(fruit.query().rev())?, "kiwi=hard fig=green");
    assert_eq!(fruit.query().to("fig").count()?, 0);
    Ok(())
}

pub(crate) fn a_new_reader_sees_the_latest_commit(Sides { writer, reader }: &Sides) -> Result<()> {
    for n in 0..20 {
        writer.put("counter", "n", numbered(n))?;
        assert_eq!(reader.get("counter", "n")?, Some(numbered(n).into()));
        let seen = elsewhere(|| reader.view(|tx| read(&tx.bucket("counter"), "n")))?;
        assert_eq!(seen, text(&numbered(n)));
    }
    Ok(())
}

pub(crate) fn the_catalog_is_part_of_the_snapshot(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "dropped", "fig=old")?;
    store(writer, "renamed", "kiwi=old")?;
    let tx = reader.begin_read()?;
    writer.update(|tx| {
        tx.drop_bucket("dropped")?;
        tx.rename_bucket("renamed", "dropped")?;
        tx.bucket("dropped").set_metadata("new")?;
        tx.bucket("created").put("plum", "new")
    })?;
    assert_eq!([stored(reader, "dropped")?, stored(reader, "created")?], ["kiwi=old", "plum=new"]);
    assert_eq!(tx.bucket_names()?, [b"dropped", b"renamed"]);
    assert_eq!(entries(tx.bucket("dropped").query())?, "fig=old");
    assert_eq!(entries(tx.bucket("renamed").query())?, "kiwi=old");
    assert!(tx.bucket("dropped").metadata()?.is_empty() && !tx.bucket("created").exists()?);
    assert_eq!(stored(reader, "renamed")?, "", "the old reader must not mislead a new one");
    Ok(())
}

pub(crate) fn each_of_many_readers_keeps_its_own_state(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    let mut readers = Vec::new();
    for n in 0..24 {
        writer.update(|tx| {
            tx.bucket("log").clear()?;
            put_all(&tx.bucket("log"), &format!("{n} last={n}"))
        })?;
        readers.push((n, reader.begin_read()?));
    }
    // They end out of order, with commits in between that may free what no reader needs.
    fastrand::Rng::with_seed(0).shuffle(&mut readers);
    while readers.pop().is_some() {
        writer.put("log", "last", "newer")?;
        for (n, tx) in &readers {
            assert_eq!(entries(tx.bucket("log").query())?, format!("{n}= last={n}"));
        }
    }
    Ok(())
}

pub(crate) fn a_scan_under_way_sees_no_later_commit(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    fill(writer, "numbers", 0..1500)?;
    let tx = reader.begin_read()?;
    let query = tx.bucket("numbers").query().prefetch(100);
    let mut scans = [query.clone().into_iter(), query.rev().into_iter()];
    for scan in &mut scans {
        scan.next().transpose()?;
    }
    write_each(writer, "numbers", 0..1500, |bucket, n| match n % 3 {
        0 => bucket.delete(numbered(n)),
        1 => bucket.put(numbered(n), "changed"),
        _ => bucket.put([&numbered(n)[..], b"new"].concat(), ""),
    })?;
    for scan in scans {
        let rest = scan.collect::<Result<Vec<_>>>()?;
        assert_eq!(rest.iter().find(|(key, value)| key != value), None);
        assert_eq!(rest.len(), 1499);
    }
    Ok(())
}

pub(crate) fn an_open_writer_blocks_no_reader(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "fig=green")?;
    let tx = writer.begin_write()?;
    tx.bucket("fruit").put("fig", "ripe")?;
    assert_eq!(elsewhere(|| stored(reader, "fruit"))?, "fig=green");
    assert_eq!(stored(reader, "fruit")?, "fig=green");
    Ok(())
}

pub(crate) fn a_commit_in_flight_blocks_no_reader(Probed { db, probe }: &Probed) -> Result<()> {
    store(db, "fruit", "fig=green")?;
    thread::scope(|scope| {
        let hold = probe.hold_commits();
        let writer = scope.spawn(|| db.put("fruit", "fig", "ripe"));
        hold.wait_for_commit();
        assert_eq!(stored(db, "fruit")?, "fig=green");
        assert_eq!(read(&db.begin_optimistic()?.bucket("fruit"), "fig")?, "green");
        drop(hold);
        join(writer)
    })?;
    assert_eq!(stored(db, "fruit")?, "fig=ripe");
    Ok(())
}

pub(crate) fn many_threads_read_at_once(Sides { writer, reader }: &Sides) -> Result<()> {
    const THREADS: u32 = 16;
    fill(writer, "numbers", 0..200)?;
    let all_open = Barrier::new(THREADS as usize);
    let counts = in_parallel(THREADS, |n| {
        let tx = reader.begin_read();
        all_open.wait();
        tx?.bucket("numbers").query().from(numbered(n)).count()
    })?;
    assert!(counts.iter().copied().eq((0..THREADS).map(|n| u64::from(200 - n))), "{counts:?}");
    Ok(())
}

pub(crate) fn read_latest_follows_commits_but_a_scan_does_not(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    let tx = reader.transaction().read_latest().begin_read()?;
    let fruit = tx.bucket("fruit");
    assert_eq!(read(&fruit, "fig")?, ABSENT);
    store(writer, "fruit", "fig=green")?;
    let (green, scan) = (fruit.get("fig")?, fruit.query().into_iter());
    writer
        .update(|tx| tx.drop_bucket("fruit").and(put_all(&tx.bucket("fruit"), "fig=ripe kiwi")))?;
    assert_eq!([read(&fruit, "fig")?, entries(fruit.query())?], ["ripe", "fig=ripe kiwi="]);
    assert_eq!(entries(scan)?, "fig=green");
    assert_eq!(green.as_deref(), Some(&b"green"[..]));
    Ok(())
}
