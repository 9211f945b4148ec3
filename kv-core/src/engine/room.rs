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

/// Returns the bytes that are free on the file system of `file`, or `u64::MAX` if that is not known.
/// It knows nothing of quotas.
pub fn room_left(file: &File) -> u64 {
    #[cfg(unix)]
    if let Some(disk) = rustix::fs::fstatvfs(file).ok().filter(|disk| disk.f_blocks > 0) {
        return disk.f_bavail.saturating_mul(disk.f_frsize);
    }
    let _ = file;
    u64::MAX
}

/// Room that is held in a file, from its start up to some offset.
///
/// It can lie past the end of an engine's data file, or in an empty file that the engine shrinks when
/// it needs the room elsewhere. It stays held when the file is closed.
///
/// ```
/// let mut reserve = kv_core::engine::Reserve::new(tempfile::tempfile()?);
/// reserve.grow_to(1 << 20)?;
/// reserve.shrink_to(1 << 16);
/// assert_eq!(reserve.held(), 1 << 16);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct Reserve {
    file: File,
    held: u64,
}

impl Reserve {
    /// Takes over the room that `file` has. The file must be open for writing.
    pub fn new(file: File) -> Self {
        Self { held: taken_by(&file), file }
    }

    /// Returns the offset up to which room is held.
    pub fn held(&self) -> u64 {
        self.held
    }

    /// Holds room up to `len` at least.
    ///
    /// # Errors
    /// One that [`Error::io_or_full`](crate::Error::io_or_full) makes `Full`, if there is no such
    /// room. What was held stays held.
    pub fn grow_to(&mut self, len: u64) -> io::Result<()> {
        /// What a failed attempt may keep. Giving it back lets go of all the room for a moment.
        const SURPLUS: u64 = 1 << 20;
        if len > self.held {
            let written = self.file.metadata()?.len().max(self.held);
            hold_room(&self.file, len).inspect_err(|_| {
                if taken_by(&self.file) > written + SURPLUS {
                    self.shrink_to(written);
                }
            })?;
            self.held = len;
        }
        Ok(())
    }

    /// Gives back the room past `len`, and cuts the file there if it is longer.
    pub fn shrink_to(&mut self, len: u64) {
        // Only cutting a file frees the room past its end, and it frees all of that.
        let cut = self.file.metadata().and_then(|it| self.file.set_len(it.len().min(len)));
        self.held = match cut.and_then(|()| hold_room(&self.file, len)) {
            Ok(()) => len,
            Err(_) => taken_by(&self.file).min(len),
        };
    }
}

fn taken_by(file: &File) -> u64 {
    let Ok(metadata) = file.metadata() else { return 0 };
    #[cfg(unix)]
    return metadata.len().max(std::os::unix::fs::MetadataExt::blocks(&metadata) * 512);
    #[cfg(not(unix))]
    metadata.len()
}
