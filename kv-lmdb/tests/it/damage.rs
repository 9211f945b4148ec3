//! Damage that would crash LMDB, or make it start afresh, is an error.

use std::fs;
use std::path::Path;

use kv_lmdb::{Database, Error, Lmdb, Result};

use crate::support::{count, data_file, data_len, fill, open_read_only};

const PAGE: usize = 4096;

/// Makes a database with branches, overflow pages and free pages, and returns its data file.
fn make(path: &Path) -> Result<Vec<u8>> {
    let db = kv_lmdb::open(path)?;
    fill(&db, 0..1000, &[7; 100])?;
    fill(&db, 500..505, &[8; 10_000])?;
    db.close()?;
    Ok(fs::read(data_file(path))?)
}

fn open_checked(path: &Path) -> Result<Database> {
    Database::builder(Lmdb::default().check_on_open(true)).read_only().open(path)
}

#[test]
fn a_truncated_file_is_refused_untouched() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let whole = make(dir.path())?;
    for len in (0..whole.len()).step_by(PAGE / 2).chain([1, whole.len() - 1]) {
        fs::write(data_file(dir.path()), &whole[..len])?;
        assert!(matches!(kv_lmdb::open(&dir), Err(Error::Corrupt { .. })), "at {len}");
        assert!(matches!(open_read_only(dir.path()), Err(Error::Corrupt { .. })), "at {len}");
        assert_eq!(data_len(dir.path())?, len as u64);
    }
    Ok(())
}

/// LMDB leaves such a file when a commit frees pages that it had just allocated.
#[test]
fn a_file_that_lacks_only_free_pages_is_sound() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let db = kv_lmdb::open(&dir)?;
    fill(&db, 0..3000, &[7; 1000])?;
    db.update(|tx| tx.bucket("b").query().from(10u32.to_be_bytes()).delete())?;
    // These move what is left to the front of the file.
    (0..5).try_for_each(|round| fill(&db, 0..10, &[round]))?;
    db.close()?;
    let file = fs::File::options().write(true).open(data_file(dir.path()))?;
    file.set_len(data_len(dir.path())? / 2)?;

    assert_eq!(count(&open_checked(dir.path())?)?, 10);
    let db = kv_lmdb::open(&dir)?;
    fill(&db, 0..3000, &[7; 1000])?;
    db.check().map(drop)
}

#[test]
fn no_changed_bit_of_a_commits_number_takes_the_last_commit_away() -> Result<()> {
    /// Where a header has its commit's number.
    const NUMBER: usize = 40 + 13 * size_of::<usize>();
    let dir = tempfile::tempdir()?;
    for commits in 1..=7 {
        fill(&kv_lmdb::open(&dir)?, 0..commits, b"")?;
        let whole = fs::read(data_file(dir.path()))?;
        for bit in (0..8).chain([20, 31]).flat_map(|bit| [bit, 8 * PAGE + bit]) {
            let mut bytes = whole.clone();
            bytes[NUMBER + bit / 8] ^= 1 << (bit % 8);
            fs::write(data_file(dir.path()), bytes)?;
            for open in [open_read_only, |path: &Path| kv_lmdb::open(path)] {
                match open(dir.path()) {
                    Err(Error::Corrupt { .. }) => {}
                    opened => assert_eq!(count(&opened?)?, u64::from(commits), "bit {bit}"),
                }
            }
        }
        fs::write(data_file(dir.path()), whole)?;
    }
    Ok(())
}

#[cfg(unix)]
#[test]
fn a_data_file_that_is_removed_while_open_takes_no_more_commits() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let db = kv_lmdb::open(&dir)?;
    fs::remove_file(data_file(dir.path()))?;
    assert!(matches!(fill(&db, 0..1, b""), Err(Error::NeedsRecovery { .. })));
    assert!(matches!(db.close(), Err(Error::Corrupt { .. })));
    Ok(())
}

#[test]
fn a_missing_file_is_not_made_anew() -> Result<()> {
    let dir = tempfile::tempdir()?;
    make(dir.path())?;
    fs::remove_file(data_file(dir.path()))?;
    assert!(matches!(kv_lmdb::open(&dir), Err(Error::Corrupt { .. })));
    assert!(!data_file(dir.path()).exists());
    Ok(())
}

#[test]
fn the_lock_file_holds_no_data() -> Result<()> {
    let dir = tempfile::tempdir()?;
    make(dir.path())?;
    let lock = data_file(dir.path()).with_file_name("lock.mdb");
    fs::write(&lock, "scribble")?;
    assert_eq!(count(&kv_lmdb::open(&dir)?)?, 1000);
    fs::remove_file(&lock)?;
    assert_eq!(count(&open_read_only(dir.path())?)?, 1000);
    Ok(())
}

#[test]
fn a_zeroed_page_fails_the_check_or_was_not_needed() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let whole = make(dir.path())?;
    let mut refused = 0;
    for start in (0..whole.len()).step_by(PAGE) {
        let mut bytes = whole.clone();
        bytes[start..start + PAGE].fill(0);
        fs::write(data_file(dir.path()), bytes)?;
        match open_checked(dir.path()) {
            Err(Error::Corrupt { .. }) => refused += 1,
            opened => assert_eq!(count(&opened?)?, 1000),
        }
    }
    assert!(refused >= 25, "{refused} pages");
    Ok(())
}

#[test]
fn what_passes_the_check_can_be_read_to_the_end() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let whole = make(dir.path())?;
    let mut rng = fastrand::Rng::with_seed(2);
    let mut refused = 0;
    for _ in 0..500 {
        let mut bytes = whole.clone();
        // The structure is at the start of a page.
        bytes[rng.usize(..whole.len() / PAGE) * PAGE + rng.usize(..160)] = rng.u8(..);
        fs::write(data_file(dir.path()), bytes)?;
        let read = open_checked(dir.path()).and_then(|db| {
            db.view(|tx| tx.bucket("b").query().rev().walk(|_, value| Ok(!value.contains(&0xfe))))
        });
        match read {
            Err(Error::Corrupt { .. }) => refused += 1,
            read => read?,
        }
    }
    assert!(refused >= 100, "{refused} changes");
    Ok(())
}

#[test]
fn check_finds_damage_done_while_open() -> Result<()> {
    use std::io::{Seek, SeekFrom, Write};

    let dir = tempfile::tempdir()?;
    let whole = make(dir.path())?;
    let db = kv_lmdb::open(&dir)?;
    db.check()?;
    let leaf = whole.windows(4).position(|key| key == 900u32.to_be_bytes()).unwrap() / PAGE;
    let mut file = fs::File::options().write(true).open(data_file(dir.path()))?;
    file.seek(SeekFrom::Start((leaf * PAGE) as u64))?;
    file.write_all(&[0xff; 4])?;
    assert!(db.check().unwrap_err().to_string().contains(&format!("page {leaf} ")));
    Ok(())
}
