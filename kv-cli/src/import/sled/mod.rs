//! sled's trees. sled writes whenever it opens, so it is given a copy.

mod log;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::{fs, io};

use kv_core::Result;

use super::{Intake, copy_file, damaged, refusal};

/// Each page is read once.
const CACHE_SIZE: u64 = 16 << 20;

pub(super) fn read(path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let foreign =
        |error| refusal(path, format!("it is no directory of sled's, with conf and db: {error}"));
    path.join("db").metadata().map_err(foreign)?;
    intake.writers.lock_out(&path.join("db"))?;
    let segment_size = segment_size(&fs::read(path.join("conf")).map_err(foreign)?, path)?;

    let failed =
        |error| refusal(path, format!("cannot copy it to the temporary directory: {error}"));
    let copy = tempfile::TempDir::with_prefix("kv-import-").map_err(failed)?;
    let names = copy_files(path, copy.path(), is_sled_file).map_err(failed)?;
    if path.join("blobs").exists() {
        copy_files(&path.join("blobs"), &copy.path().join("blobs"), |_| true).map_err(failed)?;
    }
    let snapshot = names.iter().filter_map(|name| snapshot_position(name)).max();
    if log::check(path, segment_size, snapshot.unwrap_or(0))? == log::End::Interrupted {
        intake.warn("a crash left a gap in its log, and the writes after the gap are left out");
    }

    let config = sled::Config::new().path(&copy).segment_size(segment_size);
    let config = config.cache_capacity(CACHE_SIZE).flush_every_ms(None);
    // sled trusts its files, and panics on some damage.
    let outcome = catch_unwind(AssertUnwindSafe(|| read_trees(&config, path, intake)));
    outcome.unwrap_or_else(|_| Err(damaged(path, "sled cannot read it")))
}

fn read_trees(config: &sled::Config, path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let failed = |error| match error {
        sled::Error::Corruption { .. } => damaged(path, "a page fails its checksum"),
        error => refusal(path, error),
    };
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
    let foreign = || refusal(path, "its conf file is damaged, or is not that of sled 0.34");
    let (conf, &checksum) = conf.split_last_chunk().ok_or_else(foreign)?;
    if crc32fast::hash(conf) != u32::from_le_bytes(checksum) {
        return Err(foreign());
    }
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
    size.filter(|size| (256..=1 << 24).contains(size)).ok_or_else(foreign)
}

/// A snapshot of the page table is named after the position in the log up to which it goes.
fn snapshot_position(name: &str) -> Option<u64> {
    u64::from_str_radix(name.strip_prefix("snap.")?, 16).ok().filter(|&it| it < 1 << 62)
}

fn is_sled_file(name: &str) -> bool {
    matches!(name, "conf" | "db") || snapshot_position(name).is_some()
}

/// Returns the names of those that were wanted.
fn copy_files(from: &Path, to: &Path, is_wanted: fn(&str) -> bool) -> io::Result<Vec<String>> {
    fs::create_dir_all(to)?;
    let mut names = Vec::new();
    for entry in fs::read_dir(from)? {
        if let Some(name) = entry?.file_name().into_string().ok().filter(|name| is_wanted(name)) {
            copy_file(&from.join(&name), &to.join(&name))?;
            names.push(name);
        }
    }
    Ok(names)
}
