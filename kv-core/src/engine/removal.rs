//! Notices that an open file has been removed. Writing and syncing it would still succeed.

use std::{fs::File, path::Path};

use crate::base::{Error, Result};

/// Fails if `file`, of the database in `directory`, no longer has any name.
///
/// # Errors
/// [`Error::Corrupt`]. Only Unix lets an open file be removed.
pub fn check_not_removed(file: &File, directory: &Path) -> Result<()> {
    if has_no_name(file) {
        let directory = directory.display();
        return Err(Error::corrupt(format!(
            "the files of {directory} were removed or replaced while it was open, and its commits are lost"
        )));
    }
    Ok(())
}

#[cfg(unix)]
fn has_no_name(file: &File) -> bool {
    // Once a file's times have been asked for, Linux records the next write's exactly. That costs a
    // synced commit a tenth.
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{AtFlags, StatxFlags, statx};
        if let Ok(status) = statx(file, c"", AtFlags::EMPTY_PATH, StatxFlags::NLINK) {
            return status.stx_mask & StatxFlags::NLINK.bits() != 0 && status.stx_nlink == 0;
        }
    }
    file.metadata().is_ok_and(|metadata| std::os::unix::fs::MetadataExt::nlink(&metadata) == 0)
}

#[cfg(not(unix))]
fn has_no_name(_: &File) -> bool {
    false
}
