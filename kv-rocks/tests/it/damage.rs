//! Files that were harmed behind RocksDB's back.

use std::{fs, path::Path};

use kv_rocks::{Database, Error, Result, Rocks};
use tempfile::TempDir;

use crate::{crash_image, files, fill, keys};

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
