//! RocksDB's directory while RocksDB is not running.
//!
//! RocksDB takes a short manifest or a missing log for the marks of a crash: it opens an older
//! state, then deletes the newer tables. So closing leaves nothing in the log, and seals the
//! manifest with its length and checksum. Opening checks those first.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use kv_core::Result;

use super::error::{damaged, from_io};

const SEAL: &str = "SEAL";
const NEW_SEAL: &str = "SEAL.new";
/// More than any intact `CURRENT` or seal holds.
const LONGEST_LINE: u64 = 256;

/// Checks that an existing database has lost nothing that can be missed.
pub(super) fn verify(directory: &Path) -> Result<()> {
    let manifest = current_manifest(directory)?;
    let path = directory.join(SEAL);
    let seal = match read_line(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        line => Some(line.map_err(|error| from_io(&path, error))?),
    };
    if let Some(seal) = seal {
        let (name, len) = parse_seal(&seal).ok_or_else(|| {
            damaged(&path, "it is malformed; remove it to open without its check")
        })?;
        // Every writable opening starts a new manifest, which makes the seal void.
        if name == manifest {
            if describe(directory, name, len)? != seal {
                let what = "it is not as it was when the database was closed";
                return Err(damaged(&directory.join(name), what));
            }
            return Ok(());
        }
    }
    if files_ending(directory, "log")?.is_empty() {
        return Err(damaged(directory, "the write-ahead log, a file named *.log, is missing"));
    }
    Ok(())
}

/// Records the manifest of a database that was flushed and closed.
pub(super) fn seal(directory: &Path) -> Result<()> {
    let line = describe(directory, &current_manifest(directory)?, u64::MAX)?;
    let (new, path) = (directory.join(NEW_SEAL), directory.join(SEAL));
    let write = || {
        let mut file = File::create(&new)?;
        file.write_all(line.as_bytes())?;
        file.sync_all()?;
        fs::rename(&new, &path)?;
        if cfg!(unix) { File::open(directory)?.sync_all() } else { Ok(()) }
    };
    write().map_err(|error| from_io(&path, error))
}

pub(super) fn files_ending(directory: &Path, extension: &str) -> Result<Vec<PathBuf>> {
    let list =
        || -> io::Result<_> { fs::read_dir(directory)?.map(|entry| Ok(entry?.path())).collect() };
    let mut paths: Vec<PathBuf> = list().map_err(|error| from_io(directory, error))?;
    paths.retain(|path| path.extension().is_some_and(|found| found == extension));
    Ok(paths)
}

/// Opens the log that RocksDB appends to.
pub(super) fn open_newest_log(directory: &Path) -> Option<File> {
    let logs = files_ending(directory, "log").ok()?;
    let newest = logs.iter().max_by_key(|path| (path.as_os_str().len(), *path))?;
    File::options().write(true).open(newest).ok()
}

/// Removes RocksDB's diagnostics, for their room.
pub(super) fn remove_info_logs(directory: &Path) {
    for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
        if entry.file_name().to_str().is_some_and(|it| it == "LOG" || it.starts_with("LOG.old.")) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

fn current_manifest(directory: &Path) -> Result<String> {
    let path = directory.join("CURRENT");
    let line = read_line(&path).map_err(|error| from_io(&path, error))?;
    let name = line.strip_suffix('\n').filter(|name| is_manifest(name));
    name.map(String::from).ok_or_else(|| damaged(&path, "it does not name a manifest"))
}

fn is_manifest(name: &str) -> bool {
    name.strip_prefix("MANIFEST-").is_some_and(|number| number.parse::<u64>().is_ok())
}

fn parse_seal(line: &str) -> Option<(&str, u64)> {
    let mut fields = line.strip_suffix('\n')?.split(' ');
    Some((fields.next().filter(|name| is_manifest(name))?, fields.next()?.parse().ok()?))
}

/// Returns the seal of a manifest's first `limit` bytes.
fn describe(directory: &Path, manifest: &str, limit: u64) -> Result<String> {
    let path = directory.join(manifest);
    let bytes = read_up_to(&path, limit).map_err(|error| from_io(&path, error))?;
    Ok(format!("{manifest} {} {:08x}\n", bytes.len(), crc32fast::hash(&bytes)))
}

fn read_line(path: &Path) -> io::Result<String> {
    Ok(String::from_utf8_lossy(&read_up_to(path, LONGEST_LINE)?).into_owned())
}

fn read_up_to(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}
