use std::ops::Range;
use std::path::{Path, PathBuf};

use kv_redb::{Database, Redb, Result};

pub(crate) fn data_file(database: &Path) -> PathBuf {
    database.join("engine/data.redb")
}

pub(crate) fn data_len(database: &Path) -> Result<u64> {
    Ok(data_file(database).metadata()?.len())
}

pub(crate) fn open_read_only(path: &Path) -> Result<Database> {
    Database::builder(Redb::default()).read_only().open(path)
}

pub(crate) fn fill(db: &Database, keys: Range<u32>, value: &[u8]) -> Result<()> {
    db.update(|tx| keys.clone().try_for_each(|key| tx.bucket("b").put(key.to_be_bytes(), value)))
}

pub(crate) fn count(db: &Database) -> Result<u64> {
    db.view(|tx| tx.bucket("b").query().count())
}
