//! Damage is an error, where redb would panic.

use std::fs;
use std::path::Path;

use kv_redb::{Database, Error, Redb, Result};

use crate::support::{count, data_file, fill, open_read_only};

const PAGE: usize = 4096;

/// Makes a closed database, and returns its data file.
fn make(path: &Path) -> Result<Vec<u8>> {
    let db = kv_redb::open(path)?;
    fill(&db, 0..600, &[7; 100])?;
    fill(&db, 300..301, b"a needle")?;
    db.close()?;
    Ok(fs::read(data_file(path))?)
}

fn spoil_the_needle(path: &Path) -> Result<()> {
    let mut bytes = fs::read(data_file(path))?;
    while let Some(at) = bytes.windows(8).position(|window| window == b"a needle") {
        bytes[at] = b'A';
    }
    Ok(fs::write(data_file(path), bytes)?)
}

#[test]
fn a_truncated_zeroed_or_missing_file_is_refused() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let whole = make(dir.path())?;
    let assert_refused = |case: &str| {
        for opened in [open_read_only(dir.path()), kv_redb::open(&dir)] {
            assert!(matches!(opened, Err(Error::Corrupt { .. })), "{case}: {opened:?}");
        }
    };
    for len in [0, 1, 100, PAGE, whole.len() / 2, whole.len() - PAGE, whole.len() - 1] {
        fs::write(data_file(dir.path()), &whole[..len])?;
        assert_refused(&format!("cut to {len}"));
    }
    fs::write(data_file(dir.path()), vec![0; whole.len()])?;
    assert_refused("zeroed");
    fs::remove_file(data_file(dir.path()))?;
    assert_refused("missing");
    assert!(!data_file(dir.path()).exists());
    Ok(())
}

#[test]
fn no_panic_escapes_from_a_damaged_page() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let whole = make(dir.path())?;
    let mut rng = fastrand::Rng::with_seed(4);
    let mut refused = 0;
    for (start, round) in (0..whole.len()).step_by(PAGE).flat_map(|at| [(at, 0), (at, 1)]) {
        let mut bytes = whole.clone();
        match round {
            0 => bytes[start..start + PAGE].fill(0),
            // A leaf's offsets follow its first four bytes.
            _ if bytes[start] == 1 => rng.fill(&mut bytes[start + 4..start + 200]),
            _ => continue,
        }
        fs::write(data_file(dir.path()), bytes)?;
        let used = kv_redb::open(&dir).and_then(|db| {
            let read =
                db.view(|tx| tx.bucket("b").query().into_iter().try_for_each(|e| e.map(drop)));
            let written = fill(&db, 0..600, b"new");
            read.and(written).and(db.close())
        });
        match used {
            Err(error) if error.to_string().contains("corrupt") => refused += 1,
            used => used?,
        }
    }
    assert!(refused >= 30, "{refused} changes");
    Ok(())
}

#[test]
fn check_on_open_finds_one_changed_byte() -> Result<()> {
    let dir = tempfile::tempdir()?;
    make(dir.path())?;
    let checked = || Database::builder(Redb::default().check_on_open(true));
    assert_eq!(count(&checked().open(&dir)?)?, 600);
    spoil_the_needle(dir.path())?;
    assert!(matches!(checked().read_only().open(&dir), Err(Error::Corrupt { .. })));
    assert!(matches!(checked().open(&dir), Err(Error::Corrupt { .. })));
    assert!(matches!(open_read_only(dir.path())?.check(), Err(Error::Corrupt { .. })));
    Ok(())
}

#[test]
fn check_reads_the_latest_commit_from_the_disk_beside_a_reader() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let db = kv_redb::open(&dir)?;
    fill(&db, 0..600, &[7; 100])?;
    let reader = db.begin_read()?;
    assert!(reader.bucket("b").contains([0; 4])?);
    db.check()?;

    fill(&db, 600..601, b"a needle")?;
    spoil_the_needle(dir.path())?;
    assert!(matches!(db.check(), Err(Error::Corrupt { .. })));
    assert_eq!(reader.bucket("b").query().count()?, 600);
    Ok(())
}

#[cfg(unix)]
#[test]
fn a_data_file_that_is_replaced_while_open_takes_no_more_commits() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let whole = make(dir.path())?;
    let db = kv_redb::open(&dir)?;
    fs::remove_file(data_file(dir.path()))?;
    fs::write(data_file(dir.path()), whole)?;
    assert!(matches!(fill(&db, 0..1, b""), Err(Error::NeedsRecovery { .. })));
    assert!(matches!(db.close(), Err(Error::Corrupt { .. })));
    Ok(())
}
