//! What keeps a second writer out.
//!
//! A lock file alone does not: whoever removes it lets the next handle lock a new one. So the
//! engine's folder is locked too, where the system can. Either lock is enough to open. The file
//! guards creation, and is the only lock that release 0.1 knows.

use std::{
    fs::{File, TryLockError},
    io,
    path::Path,
};

use super::OpenOptions;
use crate::base::{Error, Result};

pub(crate) const LOCK: &str = "kv.lock";
pub(crate) const ENGINE: &str = "engine";

#[derive(Clone, Copy, Debug)]
pub(crate) enum Access {
    Shared,
    Exclusive,
}

/// Dropping it unlocks.
#[derive(Debug)]
pub(crate) struct DirectoryLock {
    _file: Option<Locked>,
    folder: Option<Locked>,
}

impl OpenOptions {
    /// Keeps writers out of the database, until the returned guard is dropped.
    ///
    /// Under [`Sharing::WriterAndReaders`](super::Sharing::WriterAndReaders), a read-only
    /// handle holds no lock. One that cannot make itself known to the engine's writer takes this.
    ///
    /// # Errors
    /// [`Error::Locked`] if a writer has the database open.
    pub fn exclude_writers(&self) -> Result<impl Send + Sync + use<>> {
        DirectoryLock::take(self.database_path(), Access::Shared)
    }
}

impl DirectoryLock {
    pub(crate) fn take(directory: &Path, access: Access) -> Result<Self> {
        let path = directory.join(LOCK);
        let opened = open_lock_file(&path);
        // On NFS only the file's lock reaches other machines, so its failure is not passed over.
        let is_required = opened.is_ok();
        let file = Locked::take(opened, access, directory)?;
        let folder = Locked::take(File::open(directory.join(ENGINE)), access, directory)?.ok();
        match file {
            Err(error) if is_required || folder.is_none() => {
                Err(Error::io_or_full(format!("cannot lock {}", path.display()), error))
            }
            file => Ok(Self { _file: file.ok(), folder }),
        }
    }

    /// Locks the folder that creation has just made.
    pub(crate) fn lock_new_folder(&mut self, directory: &Path) -> Result<()> {
        let folder = File::open(directory.join(ENGINE));
        self.folder = Locked::take(folder, Access::Exclusive, directory)?.ok();
        Ok(())
    }

    pub(crate) fn folder(&self) -> Option<&File> {
        self.folder.as_ref().map(|locked| &locked.0)
    }
}

fn open_lock_file(path: &Path) -> io::Result<File> {
    // Opening a FIFO could block.
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Err(io::Error::other("it is not a file"));
    }
    // Windows locks no handle that only appends, and NFS none that only reads. Elsewhere reading is
    // enough, so the file may be another user's.
    let writable = File::options().read(true).write(true).create(true).truncate(false).open(path);
    writable.or_else(|error| File::open(path).map_err(|_| error))
}

#[derive(Debug)]
struct Locked(File);

impl Locked {
    /// The outer error says that another handle has the lock, and the inner that none can be taken.
    fn take(file: io::Result<File>, access: Access, directory: &Path) -> Result<io::Result<Self>> {
        let locked = file.map_err(TryLockError::Error).and_then(|file| {
            match access {
                Access::Shared => file.try_lock_shared()?,
                Access::Exclusive => file.try_lock()?,
            }
            Ok(Self(file))
        });
        match locked {
            Err(TryLockError::WouldBlock) => Err(Error::Locked { path: directory.into() }),
            locked => Ok(locked.map_err(io::Error::from)),
        }
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        // Closing is not enough: a forked child holds a copy of the descriptor.
        let _ = self.0.unlock();
    }
}
