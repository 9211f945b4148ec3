//! Databases that a command creates.
//!
//! Buckets appear in one commit, but an empty database could pass for the backup of an empty one.
//! So a new directory is built aside, and gets its name only when it is complete.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use kv_any::Location;
use kv_core::engine::Storage;
use kv_core::{Database, Error, Result};

/// Opens the database for `write`, and closes it.
pub(crate) fn fill<T>(
    location: &Location,
    write: impl FnOnce(&Database) -> Result<T>,
) -> Result<T> {
    let (path, backend) = (location.path(), location.backend()?);
    let is_new = backend.capabilities().storage == Storage::Directory
        && path.file_name().is_some()
        && path.symlink_metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound);
    if !is_new {
        return write_and_close(location.open()?, write);
    }
    let unfinished = Unfinished::claim(path)?;
    let outcome = write_and_close(Database::builder(backend).open(unfinished.database())?, write)?;
    unfinished.publish(path).map_err(|error| cannot_create(path, error))?;
    Ok(outcome)
}

fn write_and_close<T>(db: Database, write: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
    let outcome = write(&db)?;
    db.close().map(|()| outcome)
}

/// The folder `NAME.kv-unfinished`, which holds a lock and the database. Dropping it removes it.
struct Unfinished {
    folder: PathBuf,
    /// The database's own lock would not do: it is released before the rename.
    _lock: File,
}

impl Unfinished {
    /// Discards what an interrupted command left, but not the work of one that still runs.
    fn claim(path: &Path) -> Result<Self> {
        let failed = |error| cannot_create(path, error);
        let mut name = path.file_name().unwrap_or_default().to_owned();
        name.push(".kv-unfinished");
        let folder = path.with_file_name(name);
        fs::create_dir_all(&folder).map_err(failed)?;
        let lock = File::create(folder.join("lock")).map_err(failed)?;
        match lock.try_lock() {
            Ok(()) if is_linked(&lock) => {}
            Ok(()) | Err(TryLockError::WouldBlock) => {
                let reason = "it is locked by another command that creates it; wait for that one";
                return Err(failed(io::Error::other(reason)));
            }
            Err(TryLockError::Error(error)) => return Err(failed(error)),
        }
        let unfinished = Self { folder, _lock: lock };
        match fs::remove_dir_all(unfinished.database()) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(failed(error)),
            _ => Ok(unfinished),
        }
    }

    fn database(&self) -> PathBuf {
        self.folder.join("database")
    }

    fn publish(self, path: &Path) -> io::Result<()> {
        fs::rename(self.database(), path)?;
        if cfg!(unix) {
            let path = fs::canonicalize(path)?;
            let mut parents = path.ancestors().skip(1).map(|parent| File::open(parent)?.sync_all());
            parents.next().transpose()?;
            // Those further up may be new too. One that cannot be synced is not ours.
            parents.for_each(drop);
        }
        Ok(())
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        // The lock goes last, and the next command clears what this one cannot.
        let _ = fs::remove_dir_all(self.database());
        let _ = fs::remove_file(self.folder.join("lock"));
        let _ = fs::remove_dir(&self.folder);
    }
}

/// Whether the lock's last holder has not removed it since it was opened.
fn is_linked(lock: &File) -> bool {
    #[cfg(unix)]
    return lock.metadata().is_ok_and(|it| std::os::unix::fs::MetadataExt::nlink(&it) > 0);
    #[cfg(not(unix))]
    lock.metadata().is_ok()
}

fn cannot_create(path: &Path, error: io::Error) -> Error {
    Error::from_io(format!("cannot create {}", path.display()), error)
}
