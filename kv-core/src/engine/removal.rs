//! Notices that an open file has been removed. Writing and syncing it would still succeed.

use std::{fs::File, path::Path};

use crate::base::{Error, Result};

/// Fails if `file`, of the database in `directory`, no longer has any name.
///
/// # Errors
/// [`Error::Corrupt`]. Only Unix lets an open file be removed.
pub fn check_not_removed(file: &File, directory: &Path) -> Result<()> {
    #[cfg(unix)]
    let has_no_name = |metadata| std::os::unix::fs::MetadataExt::nlink(&metadata) == 0;
    #[cfg(not(unix))]
    let has_no_name = |_| false;
    if file.metadata().is_ok_and(has_no_name) {
        let directory = directory.display();
        return Err(Error::corrupt(format!(
            "the files of {directory} were removed or replaced while it was open, and its commits are lost"
        )));
    }
    Ok(())
}
