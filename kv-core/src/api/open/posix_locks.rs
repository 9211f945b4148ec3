//! Keeps an engine's POSIX (`fcntl`) locks in place though creation opens the engine's files.
//!
//! Closing any descriptor of a file drops every such lock that the process holds on it. So a
//! descriptor of a locked file stays open until no handle in this process has the database open.

use std::{
    collections::BTreeMap,
    fs::File,
    path::{Path, PathBuf},
};

use parking_lot::Mutex;

/// One entry for each open database. No other lock is taken while this one is held.
static OPEN: Mutex<BTreeMap<PathBuf, Entry>> = Mutex::new(BTreeMap::new());

#[derive(Default)]
struct Entry {
    handles: usize,
    files: Vec<File>,
}

/// One handle's share in a database's descriptors. It must outlive the handle's engine.
pub(super) struct KeptFiles(PathBuf);

impl KeptFiles {
    pub(super) fn join(directory: &Path) -> Self {
        OPEN.lock().entry(directory.into()).or_default().handles += 1;
        Self(directory.into())
    }

    /// Closes `file` unless it may be locked. Keeping every file would keep the space of those that
    /// the engine deletes. A lock that is taken between the check and the closing is lost.
    pub(super) fn close_or_keep(&self, file: File) {
        if may_be_locked(&file) {
            OPEN.lock().entry(self.0.clone()).or_default().files.push(file);
        }
    }
}

impl Drop for KeptFiles {
    fn drop(&mut self) {
        let mut open = OPEN.lock();
        if let Some(entry) = open.get_mut(&self.0) {
            entry.handles -= 1;
            // The files close under the mutex, so that no new handle locks one of them first.
            if entry.handles == 0 {
                open.remove(&self.0);
            }
        }
    }
}

/// `F_OFD_GETLK` reports this process's own locks, which `F_GETLK` leaves out. On 32-bit systems it
/// takes another structure than `flock`.
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
#[expect(unsafe_code, reason = "the standard library has no `fcntl`")]
fn may_be_locked(file: &File) -> bool {
    use std::os::fd::AsRawFd;

    // SAFETY: `flock` holds only integers. Zeros in it select the whole file.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    lock.l_type = libc::F_WRLCK as _;
    // SAFETY: the descriptor is open, and the call writes only to `lock`, which outlives it.
    let status = unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_GETLK, &raw mut lock) };
    status != 0 || lock.l_type != libc::F_UNLCK as libc::c_short
}

#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
fn may_be_locked(_: &File) -> bool {
    cfg!(unix)
}
