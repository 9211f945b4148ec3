//! The conformance suite on RocksDB, and what only this backend does.
#![cfg(feature = "rocks")]
#![expect(clippy::unwrap_used, reason = "a test's helpers fail it by panicking")]

mod damage;
mod ingest;
mod options;
mod reads;
#[cfg(target_os = "linux")]
mod room;
mod tombstones;

use std::{
    fs,
    ops::Range,
    path::{Path, PathBuf},
};

use kv_rocks::{Database, Result};
use tempfile::TempDir;

kv_conformance::suite!(kv_rocks::Rocks::default());

/// The bucket that these tests use.
const BUCKET: &str = "b";

fn value_of(key: u32) -> Vec<u8> {
    key.to_be_bytes().repeat(25)
}

fn fill(db: &Database, mut keys: Range<u32>) -> Result<()> {
    db.update(|tx| keys.try_for_each(|key| tx.bucket(BUCKET).put(key.to_be_bytes(), value_of(key))))
}

/// Returns the bucket's keys, having checked their values.
fn keys(db: &Database) -> Result<Vec<u32>> {
    let mut keys = Vec::new();
    db.view(|tx| {
        tx.bucket(BUCKET).query().walk(|key, value| {
            let key = u32::from_be_bytes(key.try_into().unwrap());
            assert_eq!(value, value_of(key));
            keys.push(key);
            Ok(true)
        })
    })?;
    Ok(keys)
}

fn entries_of(directory: &Path) -> Vec<PathBuf> {
    directory.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// The directory of RocksDB's own files.
fn engine_directory(database: &TempDir) -> PathBuf {
    entries_of(database.path()).into_iter().find(|path| path.is_dir()).unwrap()
}

/// RocksDB's files whose names hold `part`.
fn files(database: &TempDir, part: &str) -> Vec<PathBuf> {
    let mut paths = entries_of(&engine_directory(database));
    paths.retain(|path| path.file_name().unwrap().to_string_lossy().contains(part));
    paths.sort();
    paths
}

fn bytes_in(database: &TempDir, part: &str) -> u64 {
    files(database, part).iter().flat_map(fs::metadata).map(|it| it.len()).sum()
}

/// Copies an open and idle database, which gives what a kill would leave.
fn crash_image(database: &TempDir) -> Result<TempDir> {
    fn copy(from: &Path, to: &Path) -> std::io::Result<()> {
        fs::create_dir_all(to)?;
        entries_of(from).iter().try_for_each(|path| {
            let target = to.join(path.file_name().unwrap());
            if path.is_dir() { copy(path, &target) } else { fs::copy(path, target).map(drop) }
        })
    }
    let image = tempfile::tempdir()?;
    copy(database.path(), image.path())?;
    Ok(image)
}
