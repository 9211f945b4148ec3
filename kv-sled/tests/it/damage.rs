//! Files that were harmed while the database was closed.

use std::{
    fs::{self, File},
    io::{Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use kv_sled::{Error, Result};
use tempfile::TempDir;

use crate::{Contents, contents, engine_directory, put_all};

/// Makes a closed database whose log spans a few segments.
fn create() -> Result<(TempDir, Contents)> {
    let directory = tempfile::tempdir()?;
    let entries = (0..1000u16).map(|n| (n.to_be_bytes().to_vec(), vec![1; 4000])).collect();
    let db = kv_sled::open(&directory)?;
    put_all(&db, &entries)?;
    db.close()?;
    Ok((directory, entries))
}

fn file(directory: &TempDir, prefix: &str) -> PathBuf {
    let entries = engine_directory(directory.path()).read_dir().unwrap().map(Result::unwrap);
    let mut found = entries.filter(|it| it.file_name().to_string_lossy().starts_with(prefix));
    found.next().unwrap().path()
}

fn zero(path: &Path, from: u64, len: u64) -> std::io::Result<()> {
    let mut file = File::options().write(true).open(path)?;
    file.seek(SeekFrom::Start(from))?;
    file.write_all(&vec![0; len as usize])
}

#[test]
fn a_missing_short_or_zeroed_file_is_refused_untouched() -> Result<()> {
    let (directory, entries) = create()?;
    for path in ["conf", "db", "snap."].map(|prefix| file(&directory, prefix)) {
        let intact = fs::read(&path)?;
        let half = intact[..intact.len() / 2].to_vec();
        for harmed in [None, Some(vec![]), Some(half), Some(vec![0; intact.len()])] {
            match &harmed {
                Some(bytes) => fs::write(&path, bytes)?,
                None => fs::remove_file(&path)?,
            }
            let case = format!("{path:?} of {:?} bytes", harmed.as_ref().map(Vec::len));
            let opened = kv_sled::open(&directory);
            assert!(matches!(opened, Err(Error::Corrupt { .. })), "{case}: {opened:?}");
            assert!(fs::read(&path).ok() == harmed, "{case} was changed");
        }
        fs::write(&path, intact)?;
    }
    assert!(kv_sled::open(&directory)?.view(contents)? == entries);
    Ok(())
}

#[test]
fn a_hole_in_the_middle_of_the_log_is_an_error_and_not_a_shorter_database() -> Result<()> {
    let (directory, _) = create()?;
    zero(&file(&directory, "db"), 1 << 20, 2 << 20)?;
    let read = kv_sled::open(&directory).and_then(|db| db.view(contents)).map(|all| all.len());
    assert!(matches!(read, Err(Error::Corrupt { .. })), "{read:?}");
    Ok(())
}

#[test]
fn zeroed_segment_headers_are_refused_as_later_commits_would_be_lost() -> Result<()> {
    let (directory, _) = create()?;
    let log = file(&directory, "db");
    for offset in (0..fs::metadata(&log)?.len()).step_by(4 << 20) {
        zero(&log, offset, 20)?;
    }
    assert!(matches!(kv_sled::open(&directory), Err(Error::Corrupt { .. })));
    Ok(())
}

#[test]
fn a_page_table_that_a_crash_left_half_written_is_ignored() -> Result<()> {
    let (directory, entries) = create()?;
    fs::write(engine_directory(directory.path()).join("snap.7FFFFFFFFFFFFFFF.generating"), "hal")?;
    assert!(kv_sled::open(&directory)?.view(contents)? == entries);
    Ok(())
}
