//! `lock.mdb`, through which a writer knows which pages readers still need.
//!
//! A reader that the writer does not know of reads pages that are being reused. So this makes sure
//! that all handles use the same file, and that their locks on it last.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use kv_core::engine::OpenOptions;
use kv_core::{Error, Result};

use crate::error::translate;
use crate::file::{DataFile, identity_of};
use crate::system::byte_locks;

const NAME: &str = "lock.mdb";

/// LMDB locks this byte to say that the file is in use, and the byte at each user's process id.
const IN_USE: u64 = 0;

/// A handle says which lock file it uses by locking a byte of the data file, far past its end: that
/// at the lock file's inode number, counted from one of these.
const WRITERS: u64 = 1 << 62;
const READERS: u64 = WRITERS + INODES;
const INODES: u64 = 1 << 60;

pub(crate) enum LockFile {
    Used {
        file: File,
        data: File,
    },
    /// A reader cannot write it, and keeps writers out instead.
    Bypassed {
        _lock: Box<dyn Send + Sync>,
    },
}

impl LockFile {
    /// Readies the file for LMDB, which opens it next.
    pub(crate) fn open(options: &OpenOptions, data: &DataFile, max_readers: u32) -> Result<Self> {
        let path = options.path.join(NAME);
        let failed = |error| translate(error, "write", &path);
        let data = data.duplicate().map_err(failed)?;
        let open = || File::options().read(true).write(true).open(&path);
        let opened = open().or_else(|error| {
            match error.kind() {
                ErrorKind::NotFound => {}
                // A visitor made it. It holds nothing that outlasts its users.
                ErrorKind::PermissionDenied
                    if !options.read_only && is_in_use(&path) == Some(false) =>
                {
                    fs::remove_file(&path)?;
                }
                _ => return Err(error),
            }
            create(&options.path, &data, max_readers).and_then(|()| open())
        });
        match opened {
            Ok(file) => Ok(Self::Used { file, data }),
            Err(error) if options.read_only => match options.exclude_writers() {
                Ok(lock) => Ok(Self::Bypassed { _lock: Box::new(lock) }),
                Err(_) => Err(translate(error, "read beside a writer without writing", &path)),
            },
            Err(error)
                if error.kind() == ErrorKind::PermissionDenied
                    && is_in_use(&path) == Some(true) =>
            {
                Err(locked(options))
            }
            Err(error) => Err(failed(error)),
        }
    }

    /// To be called once LMDB has opened the file and begun a transaction.
    pub(crate) fn secure(&self, options: &OpenOptions) -> Result<()> {
        let Self::Used { file, data } = self else { return Ok(()) };
        // The process loses LMDB's locks as soon as it closes any descriptor of the file, as copying
        // the directory does. The next process would then empty the table of readers.
        let alive = u64::from(std::process::id());
        byte_locks::downgrade(file, alive);
        byte_locks::share(file, alive);
        byte_locks::share(file, IN_USE);

        let path = options.path.join(NAME);
        let ours = identity_of(file.metadata(), &path);
        let inode = inode_of(file.metadata()) % INODES;
        byte_locks::share(data, inode + if options.read_only { READERS } else { WRITERS });
        let use_another = |first| {
            byte_locks::is_locked(data, first..first + inode)
                || byte_locks::is_locked(data, first + inode + 1..first + INODES)
        };
        let was_replaced = ours.ok() != identity_of(path.metadata(), &path).ok();
        if was_replaced || use_another(WRITERS) || (!options.read_only && use_another(READERS)) {
            return Err(locked(options));
        }
        Ok(())
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        if let Self::Used { file, data } = self {
            byte_locks::release_all(file);
            byte_locks::release_all(data);
        }
    }
}

fn locked(options: &OpenOptions) -> Error {
    Error::Locked { path: options.database_path().to_owned() }
}

/// Returns `None` if there is no way to tell.
fn is_in_use(path: &Path) -> Option<bool> {
    if !byte_locks::EXIST {
        return None;
    }
    if let Ok(file) = File::open(path) {
        return Some(byte_locks::is_locked(&file, IN_USE..IN_USE + 1));
    }
    // Each line names its file as `major:minor:inode`.
    let inode = format!(":{} ", inode_of(path.metadata()));
    Some(fs::read_to_string("/proc/locks").ok()?.contains(&inode))
}

/// Makes the file whole, for whoever may use the data file. Another process may do so first.
///
/// LMDB would make it for this user alone, and leave it sparse. It writes through a map, so on a
/// full disk a reader that took a slot in a hole would get `SIGBUS`.
fn create(folder: &Path, data: &File, max_readers: u32) -> io::Result<()> {
    const HEADER: u64 = 128;
    const SLOT: u64 = 64;
    let mut new = tempfile::Builder::new().prefix(NAME).tempfile_in(folder)?;
    io::copy(&mut io::repeat(0).take(HEADER + SLOT * u64::from(max_readers)), new.as_file_mut())?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root may give a file away, and some file systems have no modes.
        let (file, model) = (new.as_file(), data.metadata()?);
        let _ = fchown(file, None, Some(model.gid()));
        let _ = file.set_permissions(model.permissions());
        let _ = fchown(file, Some(model.uid()), None);
    }
    let _ = data;
    match new.persist_noclobber(folder.join(NAME)) {
        Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => Err(failure.error),
        _ => Ok(()),
    }
}

#[cfg(unix)]
fn inode_of(metadata: io::Result<fs::Metadata>) -> u64 {
    metadata.map_or(0, |metadata| std::os::unix::fs::MetadataExt::ino(&metadata))
}

#[cfg(not(unix))]
fn inode_of(_: io::Result<fs::Metadata>) -> u64 {
    0
}
