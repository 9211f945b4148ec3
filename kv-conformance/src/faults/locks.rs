//! One writer, whatever happens to processes, lock files and the directory.

use std::{fs, path::Path};

use kv_core::{Error, Result, engine::Sharing};

use super::{commit_all, files::Protection, ledger};
use crate::{
    context::{Context, check_and_close},
    crash::process::{in_a_child, run_child},
    support::assert_fails,
    system::{give_up_privileges, in_a_fork, open_files},
};

const INTRUDER: &str = "intruder";

/// As [`in_a_child`], for a case that starts an [`INTRUDER`], which must find the database locked.
fn with_intruders(cx: &Context, body: impl FnOnce() -> Result<()>) -> Result<()> {
    in_a_child(cx, || {
        if cx.role() != Some(INTRUDER) {
            return body();
        }
        if cx.sharing() != Sharing::ManyWriters {
            assert_fails!(cx.open(), Error::Locked { .. });
        }
        Ok(())
    })
}

pub(crate) fn a_forked_child_leaves_its_parents_database_alone(cx: &Context) -> Result<()> {
    with_intruders(cx, || {
        let (mut ledger, db) = (ledger(cx), cx.open()?);
        commit_all(&db, &ledger, 1..=5)?;
        let (reader, mut readers_ledger) = (db.begin_read()?, ledger.clone());
        let (mut load, writer) = (db.begin_load()?, db.begin_write()?);
        load.put("loaded", "a", "1")?;
        writer.bucket("forked").put("a", "1")?;

        let held = in_a_fork((db, reader, writer, load), drop)?;
        let held = in_a_fork(held, |(db, ..)| db.close().expect("closing does nothing"))?;
        run_child(cx, INTRUDER)?;
        let (db, reader, writer, load) = in_a_fork(held, |(db, reader, writer, _)| {
            assert_fails!(db.get("forked", "a"), Error::NeedsRecovery { .. });
            assert_fails!(reader.bucket("forked").get("a"), Error::NeedsRecovery { .. });
            assert_fails!(writer.commit(), Error::NeedsRecovery { .. });
        })?;

        drop(writer);
        load.commit()?;
        commit_all(&db, &ledger, 6..=30)?;
        assert_eq!(readers_ledger.verify(&reader)?, 5);
        drop(reader);
        db.close()?;
        let db = cx.open()?;
        assert_eq!(db.view(|tx| ledger.verify(tx))?, 30);
        assert_eq!((db.get("forked", "a")?, db.get("loaded", "a")?), (None, Some(b"1".into())));
        check_and_close(db)
    })
}

pub(crate) fn removing_the_lock_file_lets_no_second_writer_in(cx: &Context) -> Result<()> {
    with_intruders(cx, || {
        let mut ledger = ledger(cx);
        // The first opening creates the database, and the second finds it.
        for first in [1, 6] {
            let db = cx.open()?;
            let _ = fs::remove_file(cx.address().join("kv.lock"));
            run_child(cx, INTRUDER)?;
            commit_all(&db, &ledger, first..=first + 4)?;
            db.close()?;
        }
        assert_eq!(cx.open()?.view(|tx| ledger.verify(tx))?, 10);
        Ok(())
    })
}

#[cfg_attr(not(unix), expect(unused_variables, reason = "only Unix has modes"))]
fn forbid(path: &Path) -> Result<()> {
    #[cfg(unix)]
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o000))?;
    Ok(())
}

pub(crate) fn a_lock_file_that_cannot_be_used_locks_nobody_out(cx: &Context) -> Result<()> {
    with_intruders(cx, || {
        give_up_privileges()?;
        let (mut ledger, lock) = (ledger(cx), cx.address().join("kv.lock"));
        commit_all(&cx.open()?, &ledger, 1..=5)?;
        let mut read_protected = || -> Result<_> {
            let _protection = Protection::of(cx.address())?;
            let db = cx.builder().read_only().open(cx.address());
            Ok(db.and_then(|db| db.view(|tx| ledger.verify(tx))).ok())
        };
        let with_the_file = read_protected()?;
        let _ = fs::remove_file(&lock);
        assert_eq!(read_protected()?, with_the_file, "reading needs the lock file");

        // As another user may leave it.
        fs::write(&lock, "")?;
        forbid(&lock)?;
        let db = cx.open()?;
        run_child(cx, INTRUDER)?;
        commit_all(&db, &ledger, 6..=7)?;
        check_and_close(db)
    })
}

pub(crate) fn closing_reports_that_the_directory_was_removed(cx: &Context) -> Result<()> {
    // An engine may leave threads behind that fail for ever.
    in_a_child(cx, || {
        let db = cx.open()?;
        commit_all(&db, &ledger(cx), 1..=5)?;
        db.flush()?;
        fs::remove_dir_all(cx.address())?;
        if cx.sharing() != Sharing::ManyWriters {
            assert_fails!(db.close(), Error::Corrupt { .. });
        }
        Ok(())
    })
}

pub(crate) fn a_spawned_program_inherits_no_file(cx: &Context) -> Result<()> {
    in_a_child(cx, || {
        if cx.role() == Some("spawned") {
            let database = cx.address().canonicalize()?;
            let inherited = open_files()?.into_iter().find(|path| path.starts_with(&database));
            assert_eq!(inherited, None);
            return Ok(());
        }
        let db = cx.open()?;
        commit_all(&db, &ledger(cx), 1..=5)?;
        run_child(cx, "spawned")?;
        db.close()?;
        let _reader = cx.builder().read_only().open(cx.address())?;
        run_child(cx, "spawned")
    })
}
