//! The directory's path, as RocksDB can use it.

use std::path::{Path, PathBuf};

use kv_core::{Error, Result};

/// On Windows a canonical path starts with `\\?\`, under which the `/` that RocksDB puts before
/// each file's name is no separator.
pub(super) fn for_rocksdb(canonical: &Path) -> Result<PathBuf> {
    if !cfg!(windows) {
        return Ok(canonical.into());
    }
    canonical.to_str().and_then(without_verbatim_prefix).map(PathBuf::from).ok_or_else(|| {
        Error::invalid_input(format!(
            "RocksDB cannot use {}: rename it so that it is Unicode, and no part of it ends in a \
             dot or a space",
            canonical.display()
        ))
    })
}

/// Returns `None` if Windows would take the result for another directory.
fn without_verbatim_prefix(path: &str) -> Option<String> {
    let Some(rest) = path.strip_prefix(r"\\?\") else { return Some(path.into()) };
    if rest.split('\\').any(|part| part.ends_with(['.', ' '])) {
        return None;
    }
    Some(match rest.strip_prefix(r"UNC\") {
        Some(share) => format!(r"\\{share}"),
        None if rest.get(1..3) == Some(r":\") => rest.into(),
        // A volume that has no drive letter.
        None => format!(r"\\.\{rest}"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verbatim_path_becomes_a_plain_one_to_the_same_place_or_is_refused() {
        for (given, expected) in [
            (r"\\?\C:\données\engine", Some(r"C:\données\engine")),
            (r"\\?\UNC\server\share\engine", Some(r"\\server\share\engine")),
            (r"\\?\Volume{7}\engine", Some(r"\\.\Volume{7}\engine")),
            (r"C:\data\engine", Some(r"C:\data\engine")),
            (r"\\?\C:\data.\engine", None),
            (r"\\?\C:\data \engine", None),
        ] {
            assert_eq!(without_verbatim_prefix(given).as_deref(), expected);
        }
    }
}
