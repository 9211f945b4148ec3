//! Readers, handles and processes.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use kv_lmdb::{Database, Error, Lmdb, Result};

use crate::support::{child, child_path, count, data_len, fill, open_read_only, run_child};

#[test]
fn read_only_handles_share_a_process() -> Result<()> {
    let dir = tempfile::tempdir()?;
    fill(&kv_lmdb::open(&dir)?, 0..10, b"")?;
    let (first, second) = (open_read_only(dir.path())?, open_read_only(dir.path())?);
    assert_eq!((count(&first)?, count(&second)?), (10, 10));
    drop(first);
    assert_eq!(count(&second)?, 10);
    assert!(matches!(kv_lmdb::open(&dir), Err(Error::Locked { .. })));

    drop(second);
    let _writer = kv_lmdb::open(&dir)?;
    assert!(matches!(open_read_only(dir.path()), Err(Error::Locked { .. })));
    Ok(())
}

#[test]
fn read_only_handles_come_and_go_on_many_threads() -> Result<()> {
    let dir = tempfile::tempdir()?;
    fill(&kv_lmdb::open(&dir)?, 0..10, b"")?;
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                for _ in 0..100 {
                    assert_eq!(count(&open_read_only(dir.path()).unwrap()).unwrap(), 10);
                }
            });
        }
    });
    Ok(())
}

#[cfg(unix)]
#[test]
fn a_replaced_database_is_not_served_from_the_old_one() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let [live, fresh, old] = ["live", "fresh", "old"].map(|name| dir.path().join(name));
    fill(&kv_lmdb::open(&live)?, 0..1, b"")?;
    fill(&kv_lmdb::open(&fresh)?, 0..2, b"")?;
    let stale = open_read_only(&live)?;
    std::fs::rename(&live, &old)?;
    std::fs::rename(&fresh, &live)?;

    assert!(matches!(open_read_only(&live), Err(Error::Locked { .. })));
    assert!(matches!(kv_lmdb::open(&old), Err(Error::Locked { .. })));
    drop(stale);
    assert_eq!(count(&open_read_only(&live)?)?, 2);
    Ok(())
}

#[cfg(unix)]
#[test]
fn a_reader_follows_another_processs_writer() -> Result<()> {
    if let Some(path) = child_path() {
        return fill(&kv_lmdb::open(path)?, 0..5000, &[7; 1000]);
    }
    let dir = tempfile::tempdir()?;
    fill(&kv_lmdb::open(&dir)?, 0..10, b"")?;
    let db = open_read_only(dir.path())?;
    let before = db.begin_read()?;
    assert_eq!((before.bucket("b").query().count()?, count(&db)?), (10, 10));

    run_child(dir.path(), "")?;
    assert_eq!((before.bucket("b").query().count()?, count(&db)?), (10, 5000));
    Ok(())
}

#[cfg(unix)]
#[test]
fn a_killed_reader_does_not_make_the_file_swell() -> Result<()> {
    if let Some(path) = child_path() {
        let db = open_read_only(&path)?;
        let tx = db.begin_read()?;
        println!("\nreading {}", tx.bucket("b").query().count()?);
        return Ok(std::io::stdin().read_line(&mut String::new()).map(drop)?);
    }
    let dir = tempfile::tempdir()?;
    let db = kv_lmdb::open(&dir)?;
    fill(&db, 0..100, b"")?;
    let name = "sharing::a_killed_reader_does_not_make_the_file_swell";
    let mut reader =
        child(name, dir.path(), "")?.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let mut lines = BufReader::new(reader.stdout.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap() == "reading 100"));
    reader.kill()?;
    reader.wait()?;

    // The writer looks for dead readers once a second.
    std::thread::sleep(std::time::Duration::from_secs(1));
    (0..50).try_for_each(|round| fill(&db, 0..100, &[round; 1000]))?;
    assert!(data_len(dir.path())? < 1 << 20);
    Ok(())
}

#[test]
fn ten_thousand_readers_need_no_option() -> Result<()> {
    let db = Database::builder(Lmdb::default()).open_temporary()?;
    fill(&db, 0..1, b"")?;
    let readers = (0..10_000).map(|_| db.begin_read()).collect::<Result<Vec<_>>>()?;
    for reader in &readers {
        assert!(reader.bucket("b").contains([0; 4])?);
    }
    Ok(())
}

#[test]
fn a_reader_too_many_is_told_the_limit() -> Result<()> {
    let db = Database::builder(Lmdb::default().max_readers(16)).open_temporary()?;
    let begin = || db.begin_read().and_then(|tx| tx.bucket("b").contains("k").map(|_| tx));
    let mut readers = (0..16).map(|_| begin()).collect::<Result<Vec<_>>>()?;
    assert!(matches!(begin(), Err(Error::TooLarge { limit: 16, .. })));
    readers.pop();
    begin().map(drop)
}

#[test]
fn many_databases_fit_in_the_address_space() -> Result<()> {
    // At 1 TiB each, 128 would use it up.
    let open = |_| Database::builder(Lmdb::default()).open_temporary();
    let databases = (0..140).map(open).collect::<Result<Vec<_>>>()?;
    fill(&databases[139], 0..10, &vec![7; 1 << 20])?;
    assert_eq!(count(&databases[139])?, 10);
    Ok(())
}
