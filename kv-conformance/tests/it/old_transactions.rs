//! The bound on what is kept for an optimistic transaction that never ends. No engine has a part
//! in it, and reaching it takes 64 MiB of keys, so it runs in memory alone.

use kv_core::{Database, Error, Result, WriteTx};

fn begin_with_a_read(db: &Database) -> Result<WriteTx> {
    let tx = db.begin_optimistic()?;
    tx.bucket("notes").get("untouched")?;
    tx.bucket("notes").put("done", "")?;
    Ok(tx)
}

fn commit_unrelated_keys(db: &Database, mebibytes: u16) -> Result<()> {
    let key = |n: u16| [&n.to_be_bytes()[..], &[0; 1022]].concat();
    (0..mebibytes)
        .try_for_each(|_| db.update(|tx| (0..1024).try_for_each(|n| tx.bucket("n").delete(key(n)))))
}

#[test]
fn one_that_is_too_old_conflicts_and_a_younger_one_commits() -> Result<()> {
    let db = Database::in_memory();
    db.update(|tx| tx.create_bucket("n").and(tx.create_bucket("notes")))?;
    let old = begin_with_a_read(&db)?;
    commit_unrelated_keys(&db, 40)?;
    assert!(!old.would_conflict()?);
    let younger = begin_with_a_read(&db)?;
    commit_unrelated_keys(&db, 30)?;
    assert!(matches!(old.commit(), Err(Error::Conflict)));
    younger.commit().map(drop)
}
