//! Other processes, and readers that are many or stay long.

use std::{io, thread, time::Duration};

use kv_core::{Database, Error, Result, engine::Sharing};

use super::{commit_all, ledger};
use crate::{
    context::Context,
    crash::process::{READY, Running, report},
    support::{assert_fails, join, numbered},
};

pub(crate) fn a_second_process_is_locked_out_until_the_first_dies(cx: &Context) -> Result<()> {
    let mut ledger = ledger(cx);
    let reader = || cx.builder().read_only().open(cx.address());
    if let Some(role) = cx.role() {
        let db = if role == "write" { cx.open()? } else { reader()? };
        if role == "write" {
            commit_all(&db, &ledger, 1..=5)?;
            db.flush()?;
        }
        let _open = db.begin_read()?;
        report(READY)?;
        // Until it is killed, or the parent has gone.
        return Ok(io::stdin().read_line(&mut String::new()).map(drop)?);
    }
    let sharing = cx.sharing();
    let mut expect = |opened: Result<Database>, allowed: bool| -> Result<()> {
        if allowed || sharing == Sharing::ManyWriters {
            assert_eq!(opened?.view(|tx| ledger.verify(tx))?, 5);
        } else {
            assert_fails!(opened, Error::Locked { .. });
        }
        Ok(())
    };
    let other = Running::start(cx.child("write")?)?;
    expect(cx.open(), false)?;
    expect(reader(), sharing == Sharing::WriterAndReaders)?;
    drop(other);
    expect(cx.open(), true)?;

    let other = Running::start(cx.child("read")?)?;
    expect(cx.open(), sharing == Sharing::WriterAndReaders)?;
    expect(reader(), sharing != Sharing::OneHandle)?;
    drop(other);
    expect(cx.open(), true)
}

pub(crate) fn a_long_reader_keeps_its_state_through_heavy_writes(cx: &Context) -> Result<()> {
    // A small cache, so that the old state must come from the files.
    let db = cx.open_with(cx.builder().cache_size(1 << 20))?;
    let (mut ledger, last) = (ledger(cx), cx.scale(40, 400, 10_000));
    commit_all(&db, &ledger, 1..=20)?;
    let (reader, mut readers_ledger) = (db.begin_read()?, ledger.clone());
    thread::scope(|scope| {
        let writer = scope.spawn(|| commit_all(&db, &ledger, 21..=last).and_then(|()| db.flush()));
        while !writer.is_finished() {
            assert_eq!(readers_ledger.verify(&reader)?, 20);
            thread::sleep(Duration::from_millis(10));
        }
        join(writer)
    })?;
    assert_eq!(readers_ledger.verify(&reader)?, 20);
    assert_eq!(db.view(|tx| ledger.verify(tx))?, last);
    Ok(())
}

pub(crate) fn a_thousand_readers_are_open_at_once(cx: &Context) -> Result<()> {
    let db = cx.open()?;
    // Readers of one commit may share a snapshot, so only a commit for each takes 1,000 of them.
    let readers_per_commit = cx.scale(10, 1, 1);
    let mut readers = Vec::new();
    for n in 0..1000 / readers_per_commit {
        db.put("latest", "", numbered(n))?;
        for _ in 0..readers_per_commit {
            readers.push((n, db.begin_read()?));
        }
    }
    cx.rng().shuffle(&mut readers);
    for (n, reader) in readers {
        assert_eq!(reader.bucket("latest").get("")?.as_deref(), Some(&numbered(n)[..]));
    }
    Ok(())
}
