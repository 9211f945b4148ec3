//! Room on the disk that an engine holds back, so that a user can still delete when it is full.

use std::{
    fs::File,
    io::{self, ErrorKind, Read, Seek, SeekFrom},
    path::Path,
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
/// Where the system can, the file's length stays as it is. Elsewhere zeros are appended. If it fails,
/// part of the room may have been taken.
fn hold_room(mut file: &File, len: u64) -> io::Result<()> {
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
/// it needs the room elsewhere. It stays held when the file is closed. On Linux, taking it leaves the
/// file's length alone; elsewhere zeros are appended. A file system that copies on write, such as ZFS,
/// may still refuse to overwrite.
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
    /// Takes over the room that `file` has. The file must be open for writing, with a position of its
    /// own, and nothing else may make it longer during a call.
    pub fn new(file: File) -> Self {
        Self { held: taken_by(&file), file }
    }

    /// Opens a file that holds nothing but room, or creates it.
    ///
    /// # Errors
    /// The system's.
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::options().write(true).create(true).truncate(false).open(path)?;
        // A copy of it may have a hole in place of the room.
        if allocated(&file) < file.metadata()?.len() {
            file.set_len(0)?;
        }
        Ok(Self::new(file))
    }

    /// Lends the file.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Returns the offset up to which room is held.
    pub fn held(&self) -> u64 {
        self.held
    }

    /// Holds room up to `len` at least.
    ///
    /// # Errors
    /// One that [`Error::io_or_full`](crate::Error::io_or_full) makes `Full`, if there is no such
    /// room. It then takes none.
    pub fn grow_to(&mut self, len: u64) -> io::Result<()> {
        if len > self.held {
            let before = taken_by(&self.file);
            hold_room(&self.file, len).inspect_err(|_| {
                if taken_by(&self.file) > before {
                    let written = self.file.metadata().map_or(before, |metadata| metadata.len());
                    self.shrink_to(self.held.max(written));
                }
            })?;
            self.held = len;
        }
        Ok(())
    }

    /// Gives back the room past `len`, and cuts the file there if it is longer.
    pub fn shrink_to(&mut self, len: u64) {
        let (file, len) = (&self.file, len.min(taken_by(&self.file).max(self.held)));
        // Only cutting a file frees room, and that frees all of it past the new end. Where another
        // program could take it in the meantime, the file is first made to cover what stays.
        let must_cover = room_left(file) < len && len < file_size_limit();
        let cut = file.metadata().and_then(|metadata| {
            if must_cover && metadata.len() <= len {
                file.set_len(len + 1)?;
            }
            file.set_len(if must_cover { len } else { len.min(metadata.len()) })
        });
        self.held = match cut.and_then(|()| hold_room(file, len)) {
            Ok(()) => len,
            Err(_) => taken_by(file).min(len),
        };
    }
}

/// A file system that compresses allocates less than the length.
fn taken_by(file: &File) -> u64 {
    file.metadata().map_or(0, |metadata| metadata.len()).max(allocated(file))
}

fn allocated(file: &File) -> u64 {
    let Ok(metadata) = file.metadata() else { return 0 };
    #[cfg(unix)]
    return std::os::unix::fs::MetadataExt::blocks(&metadata) * 512;
    #[cfg(not(unix))]
    metadata.len()
}
