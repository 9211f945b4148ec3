//! Whatever happens to `lock.mdb`, no reader's pages are reused under it.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use kv_lmdb::{Error, Result};
use rustix::thread::{CapabilitySet, CapabilitySets, set_capabilities};

use crate::support::{child_path, count, data_file, fill, open_read_only, run_child};

fn lock_file(database: &Path) -> PathBuf {
    database.join("engine/lock.mdb")
}

/// Makes the modes of files bind this thread, even if the user is root.
fn give_up_privileges() -> Result<()> {
    let none = CapabilitySet::empty();
    let sets = CapabilitySets { effective: none, permitted: none, inheritable: none };
    Ok(set_capabilities(None, sets).map_err(std::io::Error::from)?)
}

#[test]
fn copying_the_open_directory_leaves_a_snapshot_whole() -> Result<()> {
    if let Some(path) = child_path() {
        return count(&open_read_only(&path)?).map(drop);
    }
    let dir = tempfile::tempdir()?;
    let db = kv_lmdb::open(&dir)?;
    fill(&db, 0..2000, b"old")?;
    let reader = db.begin_read()?;
    for file in [lock_file(dir.path()), data_file(dir.path()), dir.path().join("kv.lock")] {
        fs::read(file)?;
    }
    run_child(dir.path(), "")?;
    (0..6).try_for_each(|round| fill(&db, 0..2000, &[round; 20]))?;

    let mut old = 0;
    reader.bucket("b").query().walk(|_, value| {
        old += u32::from(value == b"old");
        Ok(true)
    })?;
    assert_eq!(old, 2000);
    Ok(())
}

#[test]
fn a_reader_is_refused_beside_a_writer_whose_lock_file_was_removed() -> Result<()> {
    if let Some(path) = child_path() {
        assert!(matches!(open_read_only(&path), Err(Error::Locked { .. })));
        return Ok(());
    }
    let dir = tempfile::tempdir()?;
    let db = kv_lmdb::open(&dir)?;
    fs::remove_file(lock_file(dir.path()))?;
    run_child(dir.path(), "")?;
    fill(&db, 0..10, b"")?;
    db.close()?;
    assert_eq!(count(&open_read_only(dir.path())?)?, 10);
    Ok(())
}

#[test]
fn a_writer_is_refused_beside_a_reader_whose_lock_file_was_removed() -> Result<()> {
    if let Some(path) = child_path() {
        assert!(matches!(kv_lmdb::open(&path), Err(Error::Locked { .. })));
        return count(&open_read_only(&path)?).map(drop);
    }
    let dir = tempfile::tempdir()?;
    kv_lmdb::open(&dir)?.close()?;
    let _reader = open_read_only(dir.path())?;
    fs::remove_file(lock_file(dir.path()))?;
    run_child(dir.path(), "")
}

#[test]
fn a_visitor_makes_the_lock_file_whole_and_like_the_data_file() -> Result<()> {
    let dir = tempfile::tempdir()?;
    kv_lmdb::open(&dir)?.close()?;
    fs::remove_file(lock_file(dir.path()))?;
    fs::set_permissions(data_file(dir.path()), Permissions::from_mode(0o660))?;
    // This takes root, who is then the visitor.
    let _ = std::os::unix::fs::chown(data_file(dir.path()), Some(1234), Some(1234));
    open_read_only(dir.path())?.close()?;

    let (lock, data) = (lock_file(dir.path()).metadata()?, data_file(dir.path()).metadata()?);
    assert_eq!((lock.uid(), lock.gid(), lock.mode()), (data.uid(), data.gid(), data.mode()));
    assert!(lock.blocks() * 512 >= lock.len());
    Ok(())
}

#[test]
fn a_lock_file_that_cannot_be_written_locks_nobody_out() -> Result<()> {
    if let Some(path) = child_path() {
        assert!(matches!(kv_lmdb::open(path), Err(Error::Locked { .. })));
        return Ok(());
    }
    give_up_privileges()?;
    let dir = tempfile::tempdir()?;
    fill(&kv_lmdb::open(&dir)?, 0..10, b"")?;
    fs::set_permissions(lock_file(dir.path()), Permissions::from_mode(0o000))?;
    let reader = open_read_only(dir.path())?;
    assert_eq!(count(&reader)?, 10);
    // No writer could know of that reader.
    run_child(dir.path(), "")?;
    reader.close()?;
    fill(&kv_lmdb::open(&dir)?, 10..20, b"")
}

#[test]
fn a_process_id_that_is_taken_is_named_as_the_cause() -> Result<()> {
    if let Some(path) = child_path() {
        for opened in [open_read_only(&path), kv_lmdb::open(&path)] {
            assert!(opened.unwrap_err().to_string().contains("PID namespace"));
        }
        return Ok(());
    }
    let dir = tempfile::tempdir()?;
    kv_lmdb::open(&dir)?.close()?;
    // This takes every id at once.
    let lock = File::open(lock_file(dir.path()))?;
    rustix::fs::fcntl_lock(&lock, rustix::fs::FlockOperation::LockShared).unwrap();
    run_child(dir.path(), "")
}

#[test]
fn readers_left_by_a_dead_process_with_the_same_id_keep_no_pages() -> Result<()> {
    if let Some(path) = child_path() {
        // The slots start at 128, and hold a commit's number and then a process id.
        let slot = [&1u64.to_ne_bytes()[..], &std::process::id().to_ne_bytes()].concat();
        let lock = File::options().write(true).open(lock_file(&path))?;
        std::os::unix::fs::FileExt::write_all_at(&lock, &slot, 128)?;
        drop(lock);
        let db = kv_lmdb::open(&path)?;
        return (0..50).try_for_each(|round| fill(&db, 0..100, &[round; 1000]));
    }
    let dir = tempfile::tempdir()?;
    fill(&kv_lmdb::open(&dir)?, 0..10, b"")?;
    let _keeps_the_table = open_read_only(dir.path())?;
    run_child(dir.path(), "")?;
    assert!(data_file(dir.path()).metadata()?.len() < 1 << 20);
    Ok(())
}
