//! Running out of room, under a limit on the size of files and on a small file system.
#![cfg(target_os = "linux")]

use std::{env, fs::File, io, ops::Range, path::Path, process::Command, thread};

use kv_sled::{Database, Durability, Error, Result, Sled};

use crate::{BUCKET, open_read_only};

const MIB: &str = "KV_TEST_MIB_OF_ROOM";
const FILE_SIZE: &str = r#"ulimit -f $((KV_TEST_MIB_OF_ROOM << 10)); exec "$@""#;
const MOUNTED: &str = r#"exec unshare -rm sh -ec \
    'mount -t tmpfs -o size=${KV_TEST_MIB_OF_ROOM}m tmpfs "$TMPDIR"; exec "$@"' - "$@""#;
const ROW: usize = 3000;

/// Has `script` start the calling test again with 81 MiB of room, where it runs `body`.
fn with_room(script: &str, body: fn(&Path) -> Result<()>) -> Result<()> {
    let directory = tempfile::tempdir()?;
    if env::var_os(MIB).is_some() {
        return body(directory.path());
    }
    let mut shell = Command::new("bash");
    shell.args(["-ec", script, "-"]).arg(env::current_exe()?);
    shell.args(["--include-ignored", "--nocapture", "--exact", thread::current().name().unwrap()]);
    let ran = shell.env(MIB, "81").env("TMPDIR", directory.path()).output()?;
    let text = String::from_utf8_lossy(&[ran.stdout, ran.stderr].concat()).into_owned();
    assert!(ran.status.success() && text.contains("1 passed"), "{}: {text}", ran.status);
    Ok(())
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

/// Takes all that is left of the disk, until the file is dropped.
fn another_program() -> Result<File> {
    let mut file = tempfile::tempfile()?;
    let error = io::copy(&mut io::repeat(1), &mut file).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::StorageFull);
    Ok(file)
}

#[test]
fn deleting_makes_room_under_a_file_size_limit() -> Result<()> {
    with_room(FILE_SIZE, deleting_makes_room)
}

#[test]
fn dropping_makes_room_under_a_file_size_limit() -> Result<()> {
    with_room(FILE_SIZE, dropping_makes_room)
}

#[test]
#[ignore = "it mounts"]
fn deleting_makes_room_on_a_mounted_disk() -> Result<()> {
    with_room(MOUNTED, deleting_makes_room)
}

#[test]
#[ignore = "it mounts"]
fn dropping_makes_room_on_a_mounted_disk() -> Result<()> {
    with_room(MOUNTED, dropping_makes_room)
}

#[test]
#[ignore = "it mounts"]
fn a_mounted_disk_that_another_program_fills_still_opens_and_deletes() -> Result<()> {
    with_room(MOUNTED, |path| {
        let db = open(path)?;
        (0..3000).try_for_each(|row| db.put(BUCKET, key(row), [row as u8; ROW]))?;
        let (mut others, end) = (vec![another_program()?], fill(&db, 3000)?);
        delete(&db, 0..500)?;
        db.close()?;
        for deleted in (500..2500).step_by(500) {
            others.push(another_program()?);
            assert_holds(&open_read_only(path)?, deleted..end)?;
            others.push(another_program()?);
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
    with_room(MOUNTED, |path| {
        let db = open(path)?;
        db.put(BUCKET, key(0), [0; ROW])?;
        db.close()?;
        // As release 0.1.0 leaves its files after a crash, with not a byte to spare.
        std::fs::remove_file(crate::engine_directory(path).join("spare"))?;
        let log = crate::engine_directory(path).join("db");
        let written = std::fs::read(&log)?.iter().rposition(|&byte| byte != 0).unwrap();
        File::options().write(true).open(log)?.set_len(written as u64 + 2 * ROW as u64)?;

        let other = another_program()?;
        let error = open_read_only(path).unwrap_err();
        assert!(matches!(error, Error::Full { .. }) && error.to_string().contains("free 5 MiB"));
        other.set_len(other.metadata()?.len() - (5 << 20))?;
        assert_holds(&open_read_only(path)?, 0..1)
    })
}
