//! Databases that a load, a copy or an import creates.
//!
//! Its buckets appear in one commit, but an empty database could pass for the backup of an empty
//! one. So a new directory gets its name only when it is complete.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use kv_any::Location;
use kv_core::engine::Storage;
use kv_core::{Builder, Database, Error, Result};

const UNFINISHED: &str = ".kv-unfinished";

/// Opens the database for `write`, and closes it.
pub(crate) fn fill<T>(
    location: &Location,
    write: impl FnOnce(&Database) -> Result<T>,
) -> Result<T> {
    let Some(unfinished) = unfinished_path(location)? else {
        return write_and_close(location.open()?, write);
    };
    let db = open_afresh(&Database::builder(location.backend()?), &unfinished)?;
    let outcome = write_and_close(db, write).and_then(|outcome| {
        publish(&unfinished, location.path()).map_err(failed("create", location.path()))?;
        Ok(outcome)
    });
    if outcome.is_err() {
        // The next attempt clears what this cannot.
        let _ = fs::remove_dir_all(&unfinished);
    }
    outcome
}

fn write_and_close<T>(db: Database, write: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
    let outcome = write(&db)?;
    db.close().map(|()| outcome)
}

/// Returns where to build the database, if it is a directory that does not exist yet.
fn unfinished_path(location: &Location) -> Result<Option<PathBuf>> {
    let path = location.path();
    let is_new = location.is_url()
        && location.backend()?.capabilities().storage == Storage::Directory
        && path.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound);
    Ok(path.file_name().filter(|_| is_new).map(|name| {
        let mut name = name.to_owned();
        name.push(UNFINISHED);
        path.with_file_name(name)
    }))
}

/// Discards what an interrupted command left, but not the work of one that still runs.
fn open_afresh(builder: &Builder, path: &Path) -> Result<Database> {
    if let Ok(engine) = kv_core::engine_of(path) {
        let left = kv_any::backend(&engine).and_then(|it| Database::builder(it).open(path));
        if let Err(error @ Error::Locked { .. }) = left {
            return Err(error);
        }
        drop(left);
        fs::remove_dir_all(path).map_err(failed("remove", path))?;
    }
    builder.open(path)
}

fn publish(unfinished: &Path, path: &Path) -> io::Result<()> {
    fs::rename(unfinished, path)?;
    match std::path::absolute(path)?.parent() {
        Some(parent) if cfg!(unix) => File::open(parent)?.sync_all(),
        _ => Ok(()),
    }
}

fn failed(action: &str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::from_io(format!("cannot {action} {}", path.display()), error)
}
