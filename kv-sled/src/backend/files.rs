//! sled's directory while sled is not running.
//!
//! sled takes a missing or empty file for a new database, and "repairs" a short one by writing
//! over it. These checks come first, and leave damaged files as they are.

use std::{
    fs::{self, File, TryLockError},
    io::{self, Read, Seek, SeekFrom},
    path::Path,
    thread,
    time::{Duration, Instant},
};

use kv_core::{Error, Result};

use super::error::{damaged, from_io};

/// The unit of sled's log, fixed for a database's life. A quarter of it holds the largest node:
/// some 320 of the longest keys, or some 20 pieces.
pub(super) const SEGMENT: u64 = 4 << 20;

pub(super) const LOG: &str = "db";
const SETTINGS: &str = "conf";
const SEGMENT_HEADER: usize = 20;
/// The most that sled leaves unwritten at the end of a segment that it counts as full.
const SEGMENT_SLACK: u64 = 32;
const RELEASE_TIMEOUT: Duration = Duration::from_secs(10);

/// Waits for sled's threads, which hold its lock and may write for a moment after it is dropped.
pub(super) fn await_release(directory: &Path) -> Result<()> {
    let path = directory.join(LOG);
    let log = File::open(&path).map_err(|error| from_io(&path, error))?;
    let started = Instant::now();
    loop {
        match log.try_lock() {
            Ok(()) => return log.unlock().map_err(|error| from_io(&path, error)),
            Err(TryLockError::Error(error)) => return Err(from_io(&path, error)),
            Err(TryLockError::WouldBlock) if started.elapsed() > RELEASE_TIMEOUT => {
                return Err(Error::Locked { path: directory.parent().unwrap_or(directory).into() });
            }
            Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(1)),
        }
    }
}

/// Checks that the files of an existing database reach as far as its last checkpoint.
pub(super) fn prepare(directory: &Path) -> Result<()> {
    await_release(directory)?;

    let path = directory.join(SETTINGS);
    let settings = fs::read(&path).map_err(|error| from_io(&path, error))?;
    let intact = settings.split_last_chunk().is_some_and(|(text, checksum)| {
        !text.is_empty() && crc32fast::hash(text) == u32::from_le_bytes(*checksum)
    });
    if !intact {
        return Err(damaged(&path, "its checksum is wrong"));
    }

    let checkpoint = last_checkpoint(directory)
        .map_err(|error| from_io(directory, error))?
        .ok_or_else(|| damaged(directory, "the page table, a file named snap.*, is missing"))?;
    let path = directory.join(LOG);
    if log_end(&path).map_err(|error| from_io(&path, error))?
        < checkpoint.saturating_sub(SEGMENT_SLACK)
    {
        return Err(damaged(&path, "its latest part is cut off or overwritten"));
    }
    // sled is about to save a page table, and skips the sync before it if the log ends with a full
    // segment. What a killed process wrote may still be in the system's cache alone.
    let synced = File::options().write(true).open(&path).and_then(|log| log.sync_data());
    synced.map_err(|error| from_io(&path, error))
}

/// Returns the position in the log that the newest page table covers.
fn last_checkpoint(directory: &Path) -> io::Result<Option<u64>> {
    let mut last = None;
    for entry in fs::read_dir(directory)? {
        let entry = entry?;
        let name = entry.file_name();
        let Some(suffix) = name.to_str().and_then(|name| name.strip_prefix("snap.")) else {
            continue;
        };
        if suffix.ends_with(".generating") {
            // Left by a crash during recovery. sled would read it, and refuse to open.
            fs::remove_file(entry.path())?;
        } else {
            last = last.max(u64::from_str_radix(suffix, 16).ok());
        }
    }
    Ok(last)
}

/// Returns the length of the newest page table, or 0 if it cannot be told.
pub(super) fn table_len(directory: &Path) -> u64 {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    let tables = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("snap."));
    tables.filter_map(|table| Some(table.metadata().ok()?.len())).max().unwrap_or(0)
}

/// Returns the furthest position that the log's segments can hold.
fn log_end(path: &Path) -> io::Result<u64> {
    let mut log = File::open(path)?;
    let len = log.metadata()?.len();
    let mut end = 0;
    for offset in (0..len.saturating_sub(SEGMENT_HEADER as u64 - 1)).step_by(SEGMENT as usize) {
        let (mut checksum, mut start, mut stable) = ([0; 4], [0; 8], [0; 8]);
        log.seek(SeekFrom::Start(offset))?;
        for field in [&mut checksum[..], &mut start, &mut stable] {
            log.read_exact(field)?;
        }
        if crc32fast::hash([start, stable].as_flattened()) == !u32::from_le_bytes(checksum) {
            let start = u64::from_le_bytes(start) ^ (u64::MAX >> 1);
            end = end.max(start.saturating_add(SEGMENT.min(len - offset)));
        }
    }
    Ok(end)
}

/// Makes the name of a new page table durable, which sled does not.
pub(super) fn sync_directory(directory: &Path) -> Result<()> {
    if cfg!(unix) {
        let synced = File::open(directory).and_then(|directory| directory.sync_all());
        synced.map_err(|error| from_io(directory, error))?;
    }
    Ok(())
}
