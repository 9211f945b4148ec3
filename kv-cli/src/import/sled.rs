//! sled's trees. sled writes whenever it opens, so it is given a copy.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use kv_core::Result;

use super::{Intake, guarded, lock_shared, refusal};

/// Each page is read once.
const CACHE_SIZE: u64 = 16 << 20;

pub(super) fn read(path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let foreign =
        |error| refusal(path, format!("it is no directory of sled's, with conf and db: {error}"));
    let log = File::open(path.join("db")).map_err(foreign)?;
    lock_shared(&log, path)?;
    let segment_size = segment_size(&fs::read(path.join("conf")).map_err(foreign)?, path)?;

    let failed =
        |error| refusal(path, format!("cannot copy it to the temporary directory: {error}"));
    let copy = tempfile::TempDir::with_prefix("kv-import-").map_err(failed)?;
    copy_files(path, copy.path(), is_sled_file).map_err(failed)?;
    if path.join("blobs").exists() {
        copy_files(&path.join("blobs"), &copy.path().join("blobs"), |_| true).map_err(failed)?;
    }
    drop(log);

    let config = sled::Config::new().path(&copy).segment_size(segment_size);
    let config = config.cache_capacity(CACHE_SIZE).flush_every_ms(None);
    guarded(path, || read_trees(&config, path, intake))
}

fn read_trees(config: &sled::Config, path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let failed = |error| refusal(path, error);
    let db = config.open().map_err(failed)?;
    // sled starts afresh in place of a log that it cannot read.
    if !db.was_recovered() {
        return Err(refusal(path, "sled finds no database in its log; restore a backup"));
    }
    let mut names = db.tree_names();
    names.sort();
    for name in names {
        let tree = db.open_tree(&name).map_err(failed)?;
        let is_wanted = if name == db.name() {
            tree.first().map_err(failed)?.is_some()
                && intake.start_bucket(intake.default_bucket(), b"")?
        } else {
            intake.start_bucket(&name, b"")?
        };
        if is_wanted {
            for entry in &tree {
                let (key, value) = entry.map_err(failed)?;
                intake.put(&key, &value)?;
            }
        }
    }
    Ok(())
}

/// sled must be told the size that its `conf` file records.
fn segment_size(conf: &[u8], path: &Path) -> Result<usize> {
    let conf = String::from_utf8_lossy(conf);
    let setting = |name| conf.lines().find_map(|line| line.strip_prefix(name));
    if setting("use_compression: ") == Some("true") {
        return Err(refusal(
            path,
            "it is compressed, and this build's sled is without zstd; have its program write \
             JSON lines for `kv load`",
        ));
    }
    let size = setting("segment_size: ").and_then(|size| size.parse().ok());
    size.ok_or_else(|| refusal(path, "its conf file is not that of sled 0.34"))
}

fn is_sled_file(name: &str) -> bool {
    matches!(name, "conf" | "db") || name.starts_with("snap.")
}

/// The copies can be written, whatever the permissions of the originals.
fn copy_files(from: &Path, to: &Path, is_wanted: fn(&str) -> bool) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let name = entry?.file_name();
        if name.to_str().is_some_and(is_wanted) {
            io::copy(&mut File::open(from.join(&name))?, &mut File::create(to.join(&name))?)?;
        }
    }
    Ok(())
}
