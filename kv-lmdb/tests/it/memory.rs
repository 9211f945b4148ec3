//! The address space and the heap that a database takes.

use std::path::Path;

use kv_lmdb::{Database, Error, Result};

use crate::support::{child_path, count, fill, open_read_only, run_child};

const TWO_GIGABYTES: &str = "export MALLOC_ARENA_MAX=1; ulimit -v 2150400";

/// Returns a figure of `/proc/self/status` in MiB.
fn status(field: &str) -> Result<u64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let kib = status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().next());
    Ok(kib.and_then(|kib| kib.parse::<u64>().ok()).expect("Linux has that field") >> 10)
}

/// Where address space is scarce, each of them gets a smaller map than the one before.
fn open_many(path: &Path, count: u32) -> Result<Vec<Database>> {
    (0..count).map(|n| kv_lmdb::open(path.join(n.to_string()))).collect()
}

#[test]
fn a_limited_address_space_is_left_to_the_program() -> Result<()> {
    let Some(path) = child_path() else {
        return run_child(tempfile::tempdir()?.path(), TWO_GIGABYTES);
    };
    let databases = open_many(&path, 100)?;
    assert!(Vec::<u8>::new().try_reserve(1 << 30).is_ok(), "{} MiB are taken", status("VmSize:")?);
    // The first has room for this, and the last must make it.
    for db in [&databases[0], &databases[99]] {
        fill(db, 0..30, &vec![7; 1 << 20])?;
        assert_eq!(count(db)?, 30);
    }
    Ok(())
}

#[test]
fn a_small_map_grows_only_between_transactions() -> Result<()> {
    let Some(path) = child_path() else {
        return run_child(tempfile::tempdir()?.path(), TWO_GIGABYTES);
    };
    let databases = open_many(&path, 10)?;
    let (db, large) = (&databases[9], vec![8; 1 << 20]);
    fill(db, 0..10, b"first")?;
    let reader = db.begin_read()?;
    let value = reader.bucket("b").get([0; 4])?;
    let error = fill(db, 0..10, &large).unwrap_err();
    assert!(
        matches!(error, Error::Full { .. }) && error.to_string().contains("no transaction is open")
    );
    assert_eq!(value.as_deref(), Some(&b"first"[..]));
    drop(value);
    drop(reader);
    fill(db, 0..10, &large)
}

#[test]
fn a_readers_small_map_follows_the_writer() -> Result<()> {
    let Some(path) = child_path() else {
        return run_child(tempfile::tempdir()?.path(), TWO_GIGABYTES);
    };
    let grown = path.join("grown");
    if grown.exists() {
        return fill(&kv_lmdb::open(grown)?, 0..20, &vec![7; 1 << 20]);
    }
    let _others = open_many(&path, 9)?;
    fill(&kv_lmdb::open(&grown)?, 0..1, b"")?;
    let reader = open_read_only(&grown)?;
    run_child(&path, "")?;
    assert_eq!(count(&reader)?, 20);
    Ok(())
}

#[test]
fn a_large_commit_keeps_little_of_its_heap() -> Result<()> {
    let Some(path) = child_path() else { return run_child(tempfile::tempdir()?.path(), "") };
    let db = kv_lmdb::open(path)?;
    let before = status("RssAnon:")?;
    fill(&db, 0..150_000, &[7; 1000])?;
    let kept = status("RssAnon:")? - before;
    assert!(kept < 50, "{kept} MiB");
    // Pages that were written early must be found again.
    db.update(|tx| {
        (0..150_000u32).step_by(7).try_for_each(|n| tx.bucket("b").delete(n.to_be_bytes()))
    })?;
    db.update(|tx| tx.bucket("b").query().from(7u32.to_be_bytes()).delete())?;
    assert_eq!(db.check()?.keys, 6);
    Ok(())
}
