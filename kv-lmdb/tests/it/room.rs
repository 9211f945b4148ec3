//! Caps, full disks, and the size of the file.

use kv_lmdb::{Database, Durability, Error, Lmdb, Result};

use crate::support::{child_path, count, data_len, fill, run_child};

#[test]
fn a_capped_map_fills_beside_a_reader_and_stays_usable() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let db = Database::builder(Lmdb::default().max_size(1_000_000)).open(&dir)?;
    fill(&db, 0..10, b"first")?;
    let reader = db.begin_read()?;

    let error = fill(&db, 0..2000, &[7; 1000]).unwrap_err();
    assert!(matches!(error, Error::Full { .. }) && error.to_string().contains("max_size"));
    assert_eq!(count(&db)?, 10);
    fill(&db, 10..20, b"second")?;
    assert_eq!(reader.bucket("b").query().count()?, 10);
    assert!(data_len(dir.path())? <= 1_000_000);

    drop(reader);
    db.close()?;
    fill(&kv_lmdb::open(&dir)?, 0..2000, &[7; 1000])
}

#[test]
fn the_least_cap_leaves_room_to_delete() -> Result<()> {
    let db = Database::builder(Lmdb::default().max_size(256 << 10)).open_temporary()?;
    let stored = (0..1000).take_while(|&n| fill(&db, n..n + 1, &[7; 1000]).is_ok()).count() as u32;
    assert!((30..256).contains(&stored), "{stored}");
    for n in 0..stored {
        db.update(|tx| tx.bucket("b").delete(n.to_be_bytes()))?;
    }
    fill(&db, 0..stored / 2, &[7; 1000])
}

#[test]
fn a_delete_too_large_for_the_room_is_refused_and_smaller_ones_pass() -> Result<()> {
    let db = Database::builder(Lmdb::default().max_size(4 << 20)).open_temporary()?;
    let batches = (0..1000).take_while(|n| fill(&db, n * 100..n * 100 + 100, &[7; 200]).is_ok());
    let every_other: Vec<u32> = (0..batches.count() as u32 * 100).step_by(2).collect();
    let delete = |keys: &[u32]| {
        db.update(|tx| keys.iter().try_for_each(|key| tx.bucket("b").delete(key.to_be_bytes())))
    };
    assert!(delete(&every_other).unwrap_err().to_string().contains("fewer keys"));
    every_other.chunks(100).try_for_each(delete)?;
    assert_eq!(count(&db)?, every_other.len() as u64);
    Ok(())
}

#[test]
fn impossible_options_are_refused() {
    for lmdb in [Lmdb::default().max_size(0), Lmdb::default().max_readers(0)] {
        let opened = Database::builder(lmdb).open_temporary();
        assert!(matches!(opened, Err(Error::InvalidInput { .. })));
    }
}

#[test]
fn the_largest_cap_is_no_cap() -> Result<()> {
    let db = Database::builder(Lmdb::default().max_size(u64::MAX)).open_temporary()?;
    fill(&db, 0..10, b"")?;
    assert_eq!(count(&db)?, 10);
    Ok(())
}

#[cfg(unix)]
#[test]
fn a_write_cut_short_is_full_and_gives_its_room_back() -> Result<()> {
    if let Some(path) = child_path() {
        let db = kv_lmdb::open(&path)?;
        let before = data_len(&path)?;
        assert!(matches!(fill(&db, 0..9000, &[7; 1000]), Err(Error::Full { .. })));
        assert_eq!((count(&db)?, data_len(&path)?), (10, before));
        return fill(&db, 10..20, b"second");
    }
    let dir = tempfile::tempdir()?;
    fill(&kv_lmdb::open(&dir)?, 0..10, b"first")?;
    run_child(dir.path(), "trap '' XFSZ; ulimit -f 4001")?;
    assert_eq!(count(&kv_lmdb::open(&dir)?)?, 20);
    Ok(())
}

/// A hole in it would be a `SIGBUS` on a full disk.
#[cfg(target_os = "linux")]
#[test]
fn the_lock_file_has_its_room_from_the_start() -> Result<()> {
    use std::os::unix::fs::MetadataExt;

    let dir = tempfile::tempdir()?;
    kv_lmdb::open(&dir)?.close()?;
    let lock = dir.path().join("engine/lock.mdb").metadata()?;
    assert!(lock.len() >= 1 << 20 && lock.blocks() * 512 >= lock.len());
    Ok(())
}

#[test]
fn relaxed_commits_reuse_their_pages() -> Result<()> {
    for lmdb in [Lmdb::default(), Lmdb::default().relaxed_may_corrupt(true).read_ahead(false)] {
        let dir = tempfile::tempdir()?;
        let db = Database::builder(lmdb).durability(Durability::Relaxed).open(&dir)?;
        for round in 0..200 {
            fill(&db, 0..100, &[round; 1000])?;
            assert_eq!(count(&db)?, 100);
        }
        assert!(data_len(dir.path())? < 1 << 20);
        db.close()?;
        assert_eq!(kv_lmdb::open(&dir)?.get("b", [0; 4])?, Some(vec![199; 1000]));
    }
    Ok(())
}

#[test]
fn a_sorted_load_fills_its_pages() -> Result<()> {
    let dir = tempfile::tempdir()?;
    fill(&kv_lmdb::open(&dir)?, 0..20_000, &[7; 150])?;
    assert!(data_len(dir.path())? < 20_000 * 180);
    Ok(())
}

#[test]
fn the_check_accepts_what_random_loads_and_range_deletes_leave() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let mut rng = fastrand::Rng::with_seed(3);
    let builder = || Database::builder(Lmdb::default().check_on_open(true));
    for _ in 0..60 {
        let db = builder().open(&dir)?;
        let start = rng.u32(..2000);
        fill(&db, start..start + rng.u32(..1000), &vec![7; rng.usize(..3000)])?;
        let from = rng.u32(..2000).to_be_bytes();
        db.update(|tx| tx.bucket("b").query().from(from).delete())?;
    }
    builder().open(&dir)?.check().map(drop)
}
