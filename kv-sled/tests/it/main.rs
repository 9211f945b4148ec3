//! The conformance suite on sled, and what only this backend does.
#![cfg(feature = "sled")]
#![expect(clippy::unwrap_used, reason = "a test's helpers fail it by panicking")]

mod damage;
mod format;
mod kills;
mod options;
mod snapshots;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use kv_sled::{Database, ReadTx, Result, Sled};

kv_conformance::suite!(kv_sled::Sled::default());

type Contents = BTreeMap<Vec<u8>, Vec<u8>>;

/// The bucket that these tests use.
const BUCKET: &str = "b";

/// The longest value that is stored in one piece.
const PIECE: usize = 32 << 10;

fn contents(tx: &ReadTx) -> Result<Contents> {
    let bucket = tx.bucket(BUCKET);
    let entries = bucket.query().into_iter();
    entries.map(|entry| entry.map(|(key, value)| (key.to_vec(), value.to_vec()))).collect()
}

fn put_all(db: &Database, entries: &Contents) -> Result<()> {
    db.update(|tx| entries.iter().try_for_each(|(key, value)| tx.bucket(BUCKET).put(key, value)))
}

fn open_read_only(path: &Path) -> Result<Database> {
    Database::builder(Sled::default()).read_only().open(path)
}

/// The directory of sled's own files.
fn engine_directory(database: &Path) -> PathBuf {
    let mut entries = database.read_dir().unwrap().map(|entry| entry.unwrap().path());
    entries.find(|path| path.is_dir()).unwrap()
}
