//! Databases that a command creates.
//!
//! Buckets appear in one commit, but an empty database could pass for the backup of an empty one.
//! So a new database is built in a folder of its own, and moved into place when it is complete.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use kv_any::Location;
use kv_core::engine::Storage;
use kv_core::{Database, Error, Result};

use crate::open::for_one_pass;

const UNFINISHED: &str = ".kv-unfinished";

/// Opens the database for `write`, and closes it.
pub(crate) fn fill<T>(
    location: &Location,
    write: impl FnOnce(&Database) -> Result<T>,
) -> Result<T> {
    let (path, backend) = (location.path(), location.backend()?);
    let has_directory = backend.capabilities().storage == Storage::Directory;
    let Some(site) = has_directory.then(|| Site::of(path)).flatten() else {
        return write_and_close(location.open_with(for_one_pass)?, write);
    };
    let unfinished = Unfinished::claim(site.folder(path), path)?;
    let db = for_one_pass(Database::builder(backend)).open(unfinished.database())?;
    let outcome = write_and_close(db, write)?;
    site.publish(&unfinished.database(), path).map_err(|error| cannot_create(path, error))?;
    Ok(outcome)
}

fn write_and_close<T>(db: Database, write: impl FnOnce(&Database) -> Result<T>) -> Result<T> {
    let outcome = write(&db)?;
    db.close().map(|()| outcome)
}

/// Where a new database is built.
#[derive(Clone, Copy)]
enum Site {
    /// Nothing has its name yet.
    Beside,
    /// The user has made its directory, which may be a mount point or have permissions to keep.
    Inside,
}

impl Site {
    /// Returns `None` if something is there already, for opening to take or refuse.
    fn of(path: &Path) -> Option<Self> {
        if path.symlink_metadata().is_err_and(|error| error.kind() == ErrorKind::NotFound) {
            return path.file_name().map(|_| Self::Beside);
        }
        let is_vacant = match kv_core::engine_of(path) {
            Err(Error::NotFound { .. }) => path.is_dir(),
            Err(Error::NotADatabase { .. }) => path.join(UNFINISHED).is_dir(),
            _ => false,
        };
        is_vacant.then_some(Self::Inside)
    }

    fn folder(self, path: &Path) -> PathBuf {
        match self {
            Self::Beside => {
                let mut name = path.file_name().unwrap_or_default().to_owned();
                name.push(UNFINISHED);
                path.with_file_name(name)
            }
            Self::Inside => path.join(UNFINISHED),
        }
    }

    fn publish(self, database: &Path, path: &Path) -> io::Result<()> {
        match self {
            Self::Beside => {
                fs::rename(database, path)?;
                let path = fs::canonicalize(path)?;
                let mut parents = path.ancestors().skip(1).map(sync_directory);
                parents.next().transpose()?;
                // Those further up may be new too. One that cannot be synced is not ours.
                parents.for_each(drop);
                Ok(())
            }
            Self::Inside => {
                let mut entries = fs::read_dir(database)?.collect::<io::Result<Vec<_>>>()?;
                // The marker file makes a database, so the engine's folder goes first. That also
                // fails if another database has appeared here.
                entries.sort_by_key(|entry| entry.path().is_file());
                entries.iter().try_for_each(|entry| {
                    fs::rename(entry.path(), path.join(entry.file_name()))?;
                    sync_directory(path)
                })
            }
        }
    }
}

fn sync_directory(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}

/// A folder that holds a lock and the database. Dropping it removes it.
struct Unfinished {
    folder: PathBuf,
    /// The database's own lock would not do: it is released before the rename.
    _lock: File,
}

impl Unfinished {
    /// Discards what an interrupted command left, but not the work of one that still runs.
    fn claim(folder: PathBuf, path: &Path) -> Result<Self> {
        let failed = |error| cannot_create(path, error);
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
    Error::io_or_full(format!("cannot create {}", path.display()), error)
}
