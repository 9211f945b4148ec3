//! sled, which needs a larger disk than the other engines, and has limits of its own.

use std::{fs::File, ops::Range, path::Path};

use kv_sled::{Database, Durability, Error, Result, Sled};

use super::limits::Limit;

const BUCKET: &str = "rows";
const ROW: usize = 3000;

fn with_room(limit: Limit, body: fn(&Path) -> Result<()>) -> Result<()> {
    limit.run(81 << 20, || body(tempfile::tempdir()?.path()))
}

fn open_read_only(path: &Path) -> Result<Database> {
    Database::builder(Sled::default()).read_only().open(path)
}

fn open(path: &Path) -> Result<Database> {
    Database::builder(Sled::default()).durability(Durability::Relaxed).open(path)
}

/// Scattered, so that deleting the oldest rows empties no part of the tree.
fn key(row: u32) -> [u8; 4] {
    row.reverse_bits().to_be_bytes()
}

/// Puts rows from `first` on, and returns the first one that was refused.
fn fill(db: &Database, first: u32) -> Result<u32> {
    for row in first.. {
        match db.put(BUCKET, key(row), [row as u8; ROW]) {
            Err(Error::Full { .. }) => return Ok(row),
            outcome => outcome?,
        }
    }
    unreachable!("room never ran out")
}

fn delete(db: &Database, rows: Range<u32>) -> Result<()> {
    rows.into_iter().try_for_each(|row| db.update(|tx| tx.bucket(BUCKET).delete(key(row))))
}

fn assert_holds(db: &Database, rows: Range<u32>) -> Result<()> {
    assert_eq!(db.check()?.keys, rows.len() as u64);
    for row in rows {
        assert!(db.get(BUCKET, key(row))? == Some(vec![row as u8; ROW]), "row {row}");
    }
    Ok(())
}

fn deleting_makes_room(path: &Path) -> Result<()> {
    let mut db = open(path)?;
    let mut rows = 0..fill(&db, 0)?;
    let at_first = rows.end;
    assert!(at_first as usize * ROW > 12 << 20, "only {at_first} rows fit");
    for round in 0..2 {
        if round == 1 {
            db.close()?;
            assert_holds(&open_read_only(path)?, rows.clone())?;
            db = open(path)?;
        }
        let kept = rows.end - rows.len() as u32 / 4;
        delete(&db, rows.start..kept)?;
        let end = fill(&db, rows.end)?;
        assert!(end - rows.end > at_first / 4, "{} of {at_first} fit again", end - rows.end);
        rows = kept..end;
    }
    assert_holds(&db, rows)?;
    db.close()
}

fn dropping_makes_room(path: &Path) -> Result<()> {
    let db = open(path)?;
    let too_large = db.put(BUCKET, "large", vec![1; 90 << 20]);
    assert!(matches!(too_large, Err(Error::Full { .. })), "{too_large:?}");
    let at_first = fill(&db, 0)?;
    for _ in 0..2 {
        db.update(|tx| tx.drop_bucket(BUCKET))?;
        let again = fill(&db, 0)?;
        assert!(again > at_first / 2, "{again} of {at_first} fit again");
        assert_holds(&db, 0..again)?;
    }
    db.close()
}

#[test]
fn a_limit_too_low_for_the_reserve_still_takes_a_small_database() -> Result<()> {
    Limit::FileSize.run(8 << 20, || {
        let directory = tempfile::tempdir()?;
        let stored = fill(&open(directory.path())?, 0)?;
        assert!(stored > 100, "only {stored} rows fit");
        assert_holds(&open_read_only(directory.path())?, 0..stored)
    })
}

#[test]
fn deleting_makes_room_under_a_file_size_limit() -> Result<()> {
    with_room(Limit::FileSize, deleting_makes_room)
}

#[test]
fn dropping_makes_room_under_a_file_size_limit() -> Result<()> {
    with_room(Limit::FileSize, dropping_makes_room)
}

#[test]
#[ignore = "it mounts"]
fn deleting_makes_room_on_a_mounted_disk() -> Result<()> {
    with_room(Limit::Disk, deleting_makes_room)
}

#[test]
#[ignore = "it mounts"]
fn dropping_makes_room_on_a_mounted_disk() -> Result<()> {
    with_room(Limit::Disk, dropping_makes_room)
}

#[test]
#[ignore = "it mounts"]
fn a_mounted_disk_that_another_program_fills_still_opens_and_deletes() -> Result<()> {
    with_room(Limit::Disk, |path| {
        let db = open(path)?;
        (0..3000).try_for_each(|row| db.put(BUCKET, key(row), [row as u8; ROW]))?;
        let (mut others, end) = (vec![Limit::Disk.take_the_rest()?], fill(&db, 3000)?);
        delete(&db, 0..500)?;
        db.close()?;
        for deleted in (500..2500).step_by(500) {
            others.push(Limit::Disk.take_the_rest()?);
            assert_holds(&open_read_only(path)?, deleted..end)?;
            others.push(Limit::Disk.take_the_rest()?);
            let db = open(path)?;
            delete(&db, deleted..deleted + 500)?;
            db.close()?;
        }
        Ok(())
    })
}

#[test]
#[ignore = "it mounts"]
fn with_no_room_held_on_a_mounted_disk_the_error_names_the_way_out() -> Result<()> {
    with_room(Limit::Disk, |path| {
        let db = open(path)?;
        db.put(BUCKET, key(0), [0; ROW])?;
        db.close()?;
        // As release 0.1.0 leaves its files after a crash, with not a byte to spare.
        std::fs::remove_file(path.join("engine/spare"))?;
        let log = path.join("engine/db");
        let written = std::fs::read(&log)?.iter().rposition(|&byte| byte != 0).unwrap();
        File::options().write(true).open(log)?.set_len(written as u64 + 2 * ROW as u64)?;

        let other = Limit::Disk.take_the_rest()?;
        let error = open_read_only(path).unwrap_err();
        assert!(matches!(error, Error::Full { .. }) && error.to_string().contains("free 5 MiB"));
        other.set_len(other.metadata()?.len() - (5 << 20))?;
        assert_holds(&open_read_only(path)?, 0..1)
    })
}
