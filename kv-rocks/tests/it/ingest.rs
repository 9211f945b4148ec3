//! Commits that go straight to table files.

use std::{
    fs,
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    thread,
};

use kv_rocks::{Database, Durability, Result, Rocks};
use tempfile::TempDir;

use crate::{BUCKET, bytes_in, crash_image, engine_directory, files, fill, keys};

// The whole contract again, with all but the smallest commits ingested.
kv_conformance::suite!(kv_rocks::Rocks::default().ingest_may_corrupt(1024));

fn open(threshold: Option<usize>) -> Result<(TempDir, Database)> {
    let directory = tempfile::tempdir()?;
    let builder =
        Database::builder(threshold.into_iter().fold(Rocks::default(), Rocks::ingest_may_corrupt));
    let db = builder.durability(Durability::Relaxed).open(directory.path())?;
    Ok((directory, db))
}

#[test]
fn only_a_commit_past_the_threshold_skips_the_log() -> Result<()> {
    for (threshold, logged) in [(Some(50_000), false), (Some(500_000), true), (None, true)] {
        let (directory, db) = open(threshold)?;
        fill(&db, 0..1000)?;
        assert_eq!(bytes_in(&directory, ".log") > 100_000, logged, "{threshold:?}");
        assert_eq!(keys(&db)?, Vec::from_iter(0..1000));
        assert!(files(&directory, ".ingest").is_empty());
    }
    Ok(())
}

#[test]
fn logged_and_ingested_commits_keep_their_order_through_a_crash() -> Result<()> {
    let (directory, db) = open(Some(50_000))?;
    db.update(|tx| tx.bucket(BUCKET).put(1u32.to_be_bytes(), "overwritten by the table"))?;
    fill(&db, 5000..5002)?;
    db.update(|tx| {
        let bucket = tx.bucket(BUCKET);
        bucket.delete(5000u32.to_be_bytes())?;
        (0..1000u32).try_for_each(|key| bucket.put(key.to_be_bytes(), crate::value_of(key)))
    })?;
    db.update(|tx| tx.bucket(BUCKET).delete(0u32.to_be_bytes()))?;

    let expected = Vec::from_iter((1..1000).chain([5001]));
    assert_eq!(keys(&db)?, expected);
    let image = crash_image(&directory)?;
    assert_eq!(keys(&kv_rocks::open(&image)?)?, expected);
    Ok(())
}

#[test]
fn a_snapshot_taken_during_an_ingestion_does_not_change() -> Result<()> {
    let (_directory, db) = open(Some(0))?;
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        let reader = scope.spawn(|| {
            loop {
                let tx = db.begin_read()?;
                // In opposite directions, so that the second count has a new iterator.
                let first = tx.bucket(BUCKET).query().into_iter().count();
                thread::yield_now();
                assert_eq!(tx.bucket(BUCKET).query().rev().into_iter().count(), first);
                if done.load(SeqCst) {
                    return Ok(());
                }
            }
        });
        let written = (0..60).try_for_each(|key| fill(&db, key..key + 1));
        done.store(true, SeqCst);
        written.and(reader.join().unwrap())
    })
}

#[test]
fn a_commit_of_several_tables_is_whole() -> Result<()> {
    let (directory, db) = open(Some(0))?;
    let value = vec![7; 33 << 20];
    db.update(|tx| ["a", "b", "c"].iter().try_for_each(|key| tx.bucket(BUCKET).put(key, &value)))?;
    assert!(files(&directory, ".sst").len() >= 2);
    let tx = db.begin_read()?;
    for key in ["a", "b", "c"] {
        assert!(tx.bucket(BUCKET).get(key)?.as_deref() == Some(&value));
    }
    Ok(())
}

#[test]
fn a_leftover_link_to_a_live_table_is_removed_and_not_written_through() -> Result<()> {
    let (directory, db) = open(Some(50_000))?;
    fill(&db, 0..1000)?;
    db.close()?;
    let table = files(&directory, ".sst").pop().unwrap();
    fs::hard_link(table, engine_directory(&directory).join("0.ingest"))?;

    let rocks = Rocks::default().ingest_may_corrupt(50_000);
    let db = Database::builder(rocks).open(directory.path())?;
    assert!(files(&directory, ".ingest").is_empty());
    fill(&db, 1000..2000)?;
    assert_eq!(keys(&db)?, Vec::from_iter(0..2000));
    Ok(())
}
