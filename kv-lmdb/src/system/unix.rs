#![expect(unsafe_code, reason = "the standard library has no `mmap` or `fcntl`")]

use std::fs::File;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, RawFd};
use std::ptr;

/// Whether the system would map `len` bytes of `file` now, whatever its reason not to.
pub(crate) fn can_map(file: &File, len: u64) -> bool {
    let Ok(len) = usize::try_from(len) else { return false };
    // SAFETY: the system picks the address, and nothing touches the map before it is removed.
    unsafe {
        let map = libc::mmap(
            ptr::null_mut(),
            len,
            libc::PROT_NONE,
            libc::MAP_SHARED,
            file.as_raw_fd(),
            0,
        );
        map != libc::MAP_FAILED && libc::munmap(map, len) == 0
    }
}

/// Whether the sum of the process's maps is limited, as by `ulimit -v`.
pub(crate) fn has_address_limit() -> bool {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: the call writes only to `limit`.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &raw mut limit) };
    limit.rlim_cur != libc::RLIM_INFINITY
}

/// Keeps spawned programs from inheriting LMDB's descriptor of `file`. heed does not tell which it is.
pub(crate) fn close_on_exec(file: &File) {
    /// A new descriptor takes the lowest free number, so LMDB's is seldom far above ours.
    const SEARCHED_ABOVE: RawFd = 1 << 16;
    let ours = file.as_raw_fd();
    let (wanted, mut is_found) = (identity(ours), false);
    for descriptor in 0..ours.saturating_add(SEARCHED_ABOVE) {
        // SAFETY: asking for a descriptor's flags changes nothing, whoever owns it.
        let flags = unsafe { libc::fcntl(descriptor, libc::F_GETFD) };
        if flags == 0 && wanted.is_some() && identity(descriptor) == wanted {
            // SAFETY: it is a descriptor of the data file, which nothing may pass on.
            is_found |= unsafe { libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC) } == 0;
        } else if flags == -1 && is_found && descriptor > ours {
            break;
        }
    }
}

fn identity(descriptor: RawFd) -> Option<(libc::dev_t, libc::ino_t)> {
    let mut status = MaybeUninit::uninit();
    // SAFETY: `fstat` only writes `status`, and fills it if it returns 0.
    let status = unsafe {
        (libc::fstat(descriptor, status.as_mut_ptr()) == 0).then(|| status.assume_init())
    }?;
    Some((status.st_dev, status.st_ino))
}
