//! redb's tables of bytes and strings.

use std::path::Path;

use kv_core::Result;
use redb::{
    Builder, DatabaseError, Key, MultimapTableHandle, ReadTransaction, ReadableDatabase,
    ReadableTable, TableDefinition, TableError, TableHandle, Value,
};

use super::{IN_USE, Intake, guarded, refusal};

/// Each page is read once.
const CACHE_SIZE: usize = 16 << 20;

pub(super) fn read(path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let mut builder = Builder::new();
    builder.set_cache_size(CACHE_SIZE).set_check_integrity_on_open(true);
    guarded(path, || match builder.open_read_only(path) {
        Ok(db) => read_tables(&db, path, intake),
        // Its writer crashed, and recovery writes.
        Err(DatabaseError::RepairAborted) => {
            let failed = |error| refusal(path, format!("cannot copy it to recover it: {error}"));
            let copy = tempfile::NamedTempFile::with_prefix("kv-import-").map_err(failed)?;
            let mut original = std::fs::File::open(path).map_err(failed)?;
            std::io::copy(&mut original, &mut copy.as_file()).map_err(failed)?;
            read_tables(&builder.open(&copy).map_err(|error| refusal(path, error))?, path, intake)
        }
        Err(DatabaseError::DatabaseAlreadyOpen) => Err(refusal(path, IN_USE)),
        Err(DatabaseError::UpgradeRequired(version)) => Err(refusal(
            path,
            format!("it has redb's old file format {version}; upgrade it with redb 2.6"),
        )),
        Err(error) => Err(refusal(path, format!("redb cannot open it as its file: {error}"))),
    })
}

fn read_tables(db: &dyn ReadableDatabase, path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    let tx = db.begin_read().map_err(|error| refusal(path, error))?;
    for table in tx.list_multimap_tables().map_err(|error| refusal(path, error))? {
        intake.refuse(table.name().as_bytes(), "is a multimap, and a bucket keeps one value a key");
    }
    for table in tx.list_tables().map_err(|error| refusal(path, error))? {
        let mut table = Table { tx: &tx, name: table.name(), path, intake, types: String::new() };
        let was_read = table.with_key::<&[u8]>()?
            || table.with_key::<&str>()?
            || table.with_key::<String>()?;
        if !was_read {
            let why = format!("has {}, and only bytes and strings keep their meaning", table.types);
            table.intake.refuse(table.name.as_bytes(), why);
        }
    }
    Ok(())
}

/// A table opens only under the types that it was made with, so each pair is tried.
struct Table<'a, 'intake> {
    tx: &'a ReadTransaction,
    name: &'a str,
    path: &'a Path,
    intake: &'a mut Intake<'intake>,
    /// What a failed try found.
    types: String,
}

impl Table<'_, '_> {
    fn with_key<K: Key + Bytes>(&mut self) -> Result<bool> {
        Ok(self.with::<K, &[u8]>()?
            || self.with::<K, &str>()?
            || self.with::<K, String>()?
            || self.with::<K, Vec<u8>>()?)
    }

    /// Reads the table if it has these types, and returns whether it has.
    fn with<K: Key + Bytes, V: Bytes>(&mut self) -> Result<bool> {
        let table = match self.tx.open_table(TableDefinition::<K, V>::new(self.name)) {
            Ok(table) => table,
            Err(TableError::TableTypeMismatch(found)) => {
                let (key, value) = (found.stored_key().name(), found.stored_value().name());
                self.types = format!("keys of type {key} and values of type {value}");
                return Ok(false);
            }
            Err(error) => return Err(refusal(self.path, error)),
        };
        if self.intake.start_bucket(self.name.as_bytes(), b"")? {
            let failed = |error| refusal(self.path, error);
            for entry in table.iter().map_err(failed)? {
                let (key, value) = entry.map_err(failed)?;
                self.intake.put(K::bytes(&key.value()), V::bytes(&value.value()))?;
            }
        }
        Ok(true)
    }
}

/// A type of redb's whose meaning is its bytes.
trait Bytes: Value + 'static {
    fn bytes<'a>(value: &'a Self::SelfType<'_>) -> &'a [u8];
}

macro_rules! impl_bytes {
    ($($type:ty),*) => {$(
        impl Bytes for $type {
            fn bytes<'a>(value: &'a Self::SelfType<'_>) -> &'a [u8] {
                value.as_ref()
            }
        }
    )*};
}

impl_bytes!(&'static [u8], &'static str, String, Vec<u8>);
