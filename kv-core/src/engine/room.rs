//! Room on the disk that an engine holds back, so that a user can still delete when it is full.

use std::{
    fs::File,
    io::{self, ErrorKind, Read, Seek, SeekFrom},
};

/// Returns the length that no file of this process may pass, as `ulimit -f` sets it.
pub fn file_size_limit() -> u64 {
    #[cfg(unix)]
    return rustix::process::getrlimit(rustix::process::Resource::Fsize)
        .current
        .unwrap_or(u64::MAX);
    #[cfg(not(unix))]
    u64::MAX
}

/// Takes the room for `file` to be written up to `len`, whatever else fills the disk meanwhile.
///
/// Where the system can, the file's length stays as it is. Elsewhere zeros are appended, which moves
/// the file's position. Cutting the file with [`File::set_len`] gives the room back. A file system
/// that copies on write, such as ZFS, may still refuse to overwrite.
///
/// # Errors
/// One that [`Error::io_or_full`](crate::Error::io_or_full) makes `Full`, if there is no such room.
/// Part of it may have been taken.
///
/// ```
/// let file = tempfile::tempfile()?;
/// kv_core::engine::hold_room(&file, 1 << 20)?;
/// assert!(kv_core::engine::hold_room(&file, u64::MAX).is_err());
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn hold_room(mut file: &File, len: u64) -> io::Result<()> {
    // Asking the system for more would raise `SIGXFSZ`.
    if len > file_size_limit().min(i64::MAX as u64) {
        return Err(ErrorKind::FileTooLarge.into());
    }
    let present = file.metadata()?.len();
    if present >= len {
        return Ok(());
    }
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{FallocateFlags, fallocate};
        use rustix::io::{Errno, retry_on_intr};
        match retry_on_intr(|| fallocate(file, FallocateFlags::KEEP_SIZE, present, len - present)) {
            Err(Errno::OPNOTSUPP | Errno::NOSYS) => {}
            outcome => return Ok(outcome?),
        }
    }
    file.seek(SeekFrom::Start(present))?;
    io::copy(&mut io::repeat(0).take(len - present), &mut file).map(drop)
}
