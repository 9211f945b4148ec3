//! Files that were harmed behind RocksDB's back.

use std::{fs, path::Path};

use kv_rocks::{Database, Error, Result, Rocks};
use tempfile::TempDir;

use crate::{BUCKET, crash_image, files, fill, keys, value_of};

/// Makes a closed database with the keys below 2,000.
fn create() -> Result<TempDir> {
    let directory = tempfile::tempdir()?;
    let db = kv_rocks::open(&directory)?;
    fill(&db, 0..2000)?;
    db.close()?;
    Ok(directory)
}

fn flip_a_bit(path: &Path) -> std::io::Result<()> {
    let mut bytes = fs::read(path)?;
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(path, bytes)
}

#[test]
fn a_missing_short_or_zeroed_file_is_an_error_that_destroys_nothing() -> Result<()> {
    let directory = create()?;
    for part in ["CURRENT", "MANIFEST", ".sst"] {
        let path = files(&directory, part).remove(0);
        let intact = fs::read(&path)?;
        let short = intact[..intact.len() - 1].to_vec();
        let zeroed_tail =
            [&intact[..intact.len() / 2], &vec![0; intact.len().div_ceil(2)]].concat();
        for harmed in [None, Some(vec![]), Some(short), Some(zeroed_tail)] {
            match &harmed {
                Some(bytes) => fs::write(&path, bytes)?,
                None => fs::remove_file(&path)?,
            }
            let read = kv_rocks::open(&directory).and_then(|db| keys(&db)).map(|keys| keys.len());
            let len = harmed.map(|bytes| bytes.len());
            assert!(matches!(read, Err(Error::Corrupt { .. })), "{part}, {len:?} bytes: {read:?}");
        }
        fs::write(&path, intact)?;
    }
    assert_eq!(keys(&kv_rocks::open(&directory)?)?.len(), 2000);
    Ok(())
}

#[test]
fn a_closed_database_needs_no_log() -> Result<()> {
    let directory = create()?;
    files(&directory, ".log").iter().try_for_each(fs::remove_file)?;
    assert_eq!(keys(&kv_rocks::open(&directory)?)?.len(), 2000);
    Ok(())
}

#[test]
fn a_crashed_database_is_refused_without_its_log() -> Result<()> {
    let directory = create()?;
    let db = kv_rocks::open(&directory)?;
    fill(&db, 2000..2001)?;
    let image = crash_image(&directory)?;
    files(&image, ".log").iter().try_for_each(fs::remove_file)?;
    assert!(matches!(kv_rocks::open(&image), Err(Error::Corrupt { .. })));
    Ok(())
}

#[test]
fn strict_recovery_reports_the_damaged_record_that_the_default_stops_at() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let db = kv_rocks::open(&directory)?;
    fill(&db, 0..10)?;
    fill(&db, 10..100)?;
    let image = crash_image(&directory)?;
    flip_a_bit(&files(&image, ".log")[0])?;
    let strict = Database::builder(Rocks::default().strict_recovery(true)).open(image.path());
    assert!(matches!(strict, Err(Error::Corrupt { .. })), "{strict:?}");
    assert_eq!(keys(&kv_rocks::open(&image)?)?, Vec::from_iter(0..10));
    Ok(())
}

#[test]
fn a_bad_block_fails_a_scan_and_does_not_end_it() -> Result<()> {
    let directory = create()?;
    flip_a_bit(&files(&directory, ".sst")[0])?;
    let db = kv_rocks::open(&directory)?;
    // Twice, as a scan may take over the iterator of the one before.
    for _ in 0..2 {
        assert!(matches!(keys(&db), Err(Error::Corrupt { .. })));
    }
    Ok(())
}

#[test]
fn check_finds_a_bad_block_that_the_cache_hides() -> Result<()> {
    let directory = create()?;
    let db = kv_rocks::open(&directory)?;
    db.check()?;
    assert_eq!(keys(&db)?.len(), 2000);
    flip_a_bit(&files(&directory, ".sst")[0])?;
    assert_eq!(keys(&db)?.len(), 2000);
    assert!(matches!(db.check(), Err(Error::Corrupt { .. })));
    Ok(())
}

#[test]
fn check_finds_damage_to_the_files_that_only_the_next_opening_reads() -> Result<()> {
    for (part, is_cut) in [(".log", false), (".log", true), ("MANIFEST", false), ("CURRENT", true)]
    {
        let directory = create()?;
        let db = kv_rocks::open(&directory)?;
        fill(&db, 2000..2100)?;
        fill(&db, 2100..2110)?;
        db.check()?;
        let path = files(&directory, part).pop().unwrap();
        if is_cut {
            fs::File::options().write(true).open(&path)?.set_len(path.metadata()?.len() - 1)?;
        } else {
            flip_a_bit(&path)?;
        }
        let checked = db.check();
        assert!(matches!(checked, Err(Error::Corrupt { .. })), "{part}, {is_cut}: {checked:?}");
    }
    Ok(())
}

#[test]
fn check_takes_no_commit_flush_or_compaction_for_damage() -> Result<()> {
    let db = Database::builder(Rocks::default().write_buffer_size(64 << 10)).open_temporary()?;
    std::thread::scope(|scope| {
        let writer =
            scope.spawn(|| (0..300).try_for_each(|n| fill(&db, n % 7 * 50..n % 7 * 50 + 90)));
        while !writer.is_finished() {
            db.check()?;
        }
        writer.join().unwrap()
    })?;
    assert_eq!(keys(&db)?, Vec::from_iter(0..390));
    Ok(())
}

#[test]
fn no_changed_byte_gives_a_wrong_answer_or_gets_past_check() -> Result<()> {
    // A second table has both kinds of tombstone.
    let directory = create()?;
    let db = kv_rocks::open(&directory)?;
    db.update(|tx| {
        tx.bucket(BUCKET).delete(7u32.to_be_bytes())?;
        tx.bucket(BUCKET).query().from(300u32.to_be_bytes()).delete()
    })?;
    db.close()?;
    let expected = Vec::from_iter((0..300).filter(|&key| key != 7));
    let read = |db: &Database| {
        assert_eq!(keys(db)?, expected);
        db.view(|tx| {
            let (bucket, probes) = (tx.bucket(BUCKET), [0u32, 7, 299, 300, 1999]);
            assert_eq!(bucket.query().rev().into_iter().collect::<Result<Vec<_>>>()?.len(), 299);
            for (key, many) in probes.iter().zip(bucket.get_many(probes.map(u32::to_be_bytes))?) {
                let value = expected.contains(key).then(|| value_of(*key));
                assert_eq!(many.as_deref(), value.as_deref());
                assert_eq!(bucket.get(key.to_be_bytes())?.as_deref(), value.as_deref());
            }
            Ok(())
        })
    };

    let paths =
        [".sst", "MANIFEST", "CURRENT", "SEAL"].map(|part| files(&directory, part)).concat();
    let (mut random, mut found) = (fastrand::Rng::with_seed(9), 0);
    for _ in 0..500 {
        let path = random.choice(&paths).unwrap();
        let intact = fs::read(path)?;
        // A table's index, filter, range tombstones and footer are at its end.
        let span = if random.bool() { intact.len() } else { intact.len().min(1500) };
        let (at, mut bytes) = (intact.len() - random.usize(1..=span), intact.clone());
        bytes[at] ^= random.u8(1..);
        fs::write(path, bytes)?;
        let outcome =
            Database::builder(Rocks::default()).read_only().open(&directory).and_then(|db| {
                let (checked, read) = (db.check(), read(&db));
                assert!(checked.is_err() || read.is_ok(), "{path:?} at {at}: {read:?}");
                read.and(checked)
            });
        assert!(
            matches!(outcome, Ok(_) | Err(Error::Corrupt { .. })),
            "{path:?} at {at}: {outcome:?}"
        );
        found += u32::from(outcome.is_err());
        fs::write(path, intact)?;
    }
    assert!(found > 400, "{found}");
    Ok(())
}

#[test]
fn the_seal_is_pinned_and_can_be_removed() -> Result<()> {
    let directory = create()?;
    let (seal, manifest) = (&files(&directory, "SEAL")[0], &files(&directory, "MANIFEST")[0]);
    let (name, bytes) = (manifest.file_name().unwrap().display(), fs::read(manifest)?);
    let expected = format!("{name} {} {:08x}\n", bytes.len(), crc32fast::hash(&bytes));
    assert_eq!(fs::read_to_string(seal)?, expected);

    fs::write(seal, [0; 30])?;
    assert!(kv_rocks::open(&directory).unwrap_err().to_string().contains("remove it"));
    fs::remove_file(seal)?;
    assert_eq!(keys(&kv_rocks::open(&directory)?)?.len(), 2000);
    Ok(())
}
