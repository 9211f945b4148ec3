//! Iterators that are reused, values that are pinned, and the tombstones that reads meet.

use std::fs;

use kv_rocks::{Database, Result, Rocks};

use crate::{BUCKET, bytes_in, files, fill, keys};

#[test]
fn scans_that_take_over_an_iterator_keep_their_own_bounds_and_snapshot() -> Result<()> {
    let db = Database::builder(Rocks::default()).open_temporary()?;
    fill(&db, 0..8)?;
    let tx = db.begin_read()?;
    let bucket = tx.bucket(BUCKET);
    assert_eq!(bucket.query().count()?, 8);
    fill(&db, 8..12)?;

    let mut random = fastrand::Rng::with_seed(5);
    let (mut from, mut to) = (0u32, 12u32);
    for _ in 0..2000 {
        *(if random.bool() { &mut from } else { &mut to }) = random.u32(..12);
        let mut query = bucket.query().from(from.to_be_bytes()).to(to.to_be_bytes());
        let mut expected = Vec::from_iter(from..to.min(8));
        if random.bool() {
            query = query.rev();
            expected.reverse();
        }
        let taken = random.usize(..10);
        expected.truncate(taken);
        let found = query.into_iter().take(taken).map(|entry| Ok(u32::from(entry?.0[3])));
        assert_eq!(found.collect::<Result<Vec<_>>>()?, expected, "{from}..{to}");
    }
    Ok(())
}

#[test]
fn a_pinned_value_in_scope_does_not_keep_the_database_open() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let db = kv_rocks::open(&directory)?;
    db.update(|tx| tx.bucket(BUCKET).put("big", [7; 100_000]))?;
    db.close()?;

    let db = kv_rocks::open(&directory)?;
    let tx = db.begin_read()?;
    let value = tx.bucket(BUCKET).get("big")?.unwrap();
    assert!(value == [7; 100_000]);
    drop(tx);
    db.close()?;
    // `value` is dropped only after this.
    kv_rocks::open(&directory)?.close()
}

#[test]
fn only_large_ranges_are_deleted_with_a_tombstone() -> Result<()> {
    for (width, tombstones) in [(5u32, false), (500, true)] {
        let directory = tempfile::tempdir()?;
        let db = kv_rocks::open(&directory)?;
        fill(&db, 0..2000)?;
        let logged = bytes_in(&directory, ".log") as usize;
        let (from, to) = (1000u32.to_be_bytes(), (1000 + width).to_be_bytes());
        db.update(|tx| tx.bucket(BUCKET).query().from(from).to(to).delete())?;
        assert_eq!(keys(&db)?, Vec::from_iter((0..1000).chain(1000 + width..2000)));

        // A range tombstone's record: its tag, then the length and bytes of its first key.
        let record = [&[0x0f, 5, 0x10][..], &from].concat();
        let log = fs::read(&files(&directory, ".log")[0])?;
        assert_eq!(log[logged..].windows(record.len()).any(|it| it == record), tombstones);
    }
    Ok(())
}

#[test]
fn a_read_only_handle_honours_a_range_tombstone() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let db = kv_rocks::open(&directory)?;
    fill(&db, 0..1000)?;
    db.update(|tx| tx.bucket(BUCKET).query().from(1u32.to_be_bytes()).delete())?;
    db.close()?;
    let db = Database::builder(Rocks::default()).read_only().open(directory.path())?;
    assert_eq!(keys(&db)?, [0]);
    assert!(!db.view(|tx| tx.bucket(BUCKET).contains(500u32.to_be_bytes()))?);
    Ok(())
}
