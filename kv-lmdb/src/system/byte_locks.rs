//! Linux's locks on bytes of a file that belong to one descriptor, where LMDB's belong to the process.

#![expect(unsafe_code, reason = "the standard library has no `fcntl`")]

use std::fs::File;
use std::ops::Range;
use std::os::fd::AsRawFd;

use libc::{F_OFD_GETLK, F_OFD_SETLK, F_RDLCK, F_SETLK, F_UNLCK, F_WRLCK, c_int};

pub(crate) const EXIST: bool = true;

/// Takes a shared lock on a byte, if the file system can.
pub(crate) fn share(file: &File, byte: u64) {
    call(file, F_OFD_SETLK, F_RDLCK, byte..byte + 1);
}

/// Turns the process's exclusive lock on a byte into a shared one.
pub(crate) fn downgrade(file: &File, byte: u64) {
    call(file, F_SETLK, F_RDLCK, byte..byte + 1);
}

/// Closing is not enough for that: a forked child holds a copy of the descriptor.
pub(crate) fn release_all(file: &File) {
    call(file, F_OFD_SETLK, F_UNLCK, 0..i64::MAX as u64);
}

/// Whether any of the bytes is locked other than through this descriptor.
pub(crate) fn is_locked(file: &File, bytes: Range<u64>) -> bool {
    !bytes.is_empty() && call(file, F_OFD_GETLK, F_WRLCK, bytes).is_some_and(|kind| kind != F_UNLCK)
}

fn call(file: &File, command: c_int, kind: c_int, bytes: Range<u64>) -> Option<c_int> {
    // SAFETY: `flock` holds only integers.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    (lock.l_type, lock.l_start, lock.l_len) =
        (kind as _, bytes.start as _, (bytes.end - bytes.start) as _);
    // SAFETY: the descriptor is open, and the call writes only to `lock`, which outlives it.
    let status = unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) };
    (status == 0).then_some(lock.l_type.into())
}
