//! Notices a program that writes the source: by its locks, and by its work.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use kv_core::Result;

use super::refusal;

const IN_USE: &str = "another program is writing it; stop that program, or import a backup";

/// Windows' error for a file that another program has opened for itself alone.
const SHARING_VIOLATION: i32 = 32;

pub(super) struct Writers<'a> {
    /// The source as the user named it.
    path: &'a Path,
    locked: Vec<File>,
    watched: Vec<(PathBuf, Stamp)>,
}

type Stamp = Option<(u64, Option<SystemTime>)>;

impl<'a> Writers<'a> {
    pub(super) fn new(path: &'a Path) -> Self {
        Self { path, locked: Vec::new(), watched: Vec::new() }
    }

    /// Fails if a writer has locked `file` in any way, and keeps out those that use `flock`.
    pub(super) fn lock_out(&mut self, file: &Path) -> Result<()> {
        self.watch(file);
        let file = match File::open(file) {
            Ok(file) => file,
            Err(error) if cfg!(windows) && error.raw_os_error() == Some(SHARING_VIOLATION) => {
                return Err(refusal(self.path, IN_USE));
            }
            // A backup may lack a lock file. If this one holds data, reading it tells the cause.
            Err(_) => return Ok(()),
        };
        // Where files cannot be locked, no writer has locked this one.
        let is_taken = matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
        self.locked.push(file);
        if is_taken { Err(refusal(self.path, IN_USE)) } else { self.confirm_none() }
    }

    /// Notes a file that must stay as it is. That finds a writer whose locks cannot be seen.
    pub(super) fn watch(&mut self, file: &Path) {
        self.watched.push((file.to_owned(), stamp(file)));
    }

    pub(super) fn confirm_none(&mut self) -> Result<()> {
        if let Some(index) = self.locked.iter().position(ranges::has_writer) {
            ranges::close(self.locked.swap_remove(index));
            return Err(refusal(self.path, IN_USE));
        }
        if self.watched.iter().any(|(file, before)| stamp(file) != *before) {
            return Err(refusal(self.path, format!("it changed meanwhile, so {IN_USE}")));
        }
        Ok(())
    }
}

fn stamp(file: &Path) -> Stamp {
    file.metadata().ok().map(|metadata| (metadata.len(), metadata.modified().ok()))
}

/// The locks of `fcntl`, which on Linux are apart from those of `flock`.
#[cfg(unix)]
mod ranges {
    use std::fs::File;
    use std::os::fd::AsRawFd;

    #[cfg(not(target_os = "linux"))]
    use libc::F_GETLK as GET_LOCK;
    /// Unlike `F_GETLK`, it also finds the locks of this process.
    #[cfg(target_os = "linux")]
    use libc::F_OFD_GETLK as GET_LOCK;

    /// The writers of a redb file that allows several hold only shared locks, one on this byte.
    const REDB_WRITERS: u64 = (1 << 62) + 1;

    pub(super) fn has_writer(file: &File) -> bool {
        holder(file, libc::F_RDLCK as _, 0, 0).is_some()
            || holder(file, libc::F_WRLCK as _, REDB_WRITERS, 1).is_some_and(|it| it.l_start > 0)
    }

    /// Closing any descriptor of a file ends the classic locks that this process has on it. So if
    /// the writer is this process, the descriptor stays open.
    pub(super) fn close(file: File) {
        let pid = holder(&file, libc::F_RDLCK as _, 0, 0).map(|lock| lock.l_pid);
        if pid == std::process::id().try_into().ok() {
            // The lock of `flock` would outlive the import too.
            let _ = file.unlock();
            std::mem::forget(file);
        }
    }

    /// Returns a lock that stands in the way of one of this kind. A `len` of 0 has no end.
    #[expect(unsafe_code, reason = "the standard library cannot ask about ranges")]
    fn holder(file: &File, kind: libc::c_short, start: u64, len: u8) -> Option<libc::flock> {
        // SAFETY: `flock` holds only integers, for which zero is valid.
        let mut lock: libc::flock = unsafe { std::mem::zeroed() };
        (lock.l_type, lock.l_whence) = (kind, libc::SEEK_SET as _);
        (lock.l_start, lock.l_len) = (start.try_into().ok()?, len.into());
        // SAFETY: the descriptor is open, and this command writes only to `lock`.
        let status = unsafe { libc::fcntl(file.as_raw_fd(), GET_LOCK, &raw mut lock) };
        (status == 0 && lock.l_type != libc::F_UNLCK as libc::c_short).then_some(lock)
    }
}

/// Elsewhere there is one kind of lock, which `try_lock_shared` has met.
#[cfg(not(unix))]
mod ranges {
    pub(super) fn has_writer(_: &std::fs::File) -> bool {
        false
    }

    pub(super) fn close(_: std::fs::File) {}
}
