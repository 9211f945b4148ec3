//! RocksDB's column families.

use std::path::Path;

use kv_core::Result;
use rocksdb::{DB, DBRecoveryMode, DEFAULT_COLUMN_FAMILY_NAME, Options, ReadOptions};

use super::{Intake, refusal};

const MAX_OPEN_FILES: i32 = 256;

pub(super) fn read(path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    if !path.join("CURRENT").is_file() {
        return Err(refusal(path, "it is no directory of RocksDB's, as it has no CURRENT file"));
    }
    let failed = |error| refusal(path, format!("RocksDB cannot open it: {}", explain(&error)));
    let mut options = Options::default();
    options.set_max_open_files(MAX_OPEN_FILES);
    // By default, RocksDB drops all that follows a bad record of its log without a word.
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    let families = DB::list_cf(&options, path).map_err(failed)?;
    // A family that is not opened cannot stand in the way with its comparator.
    let opened = families
        .iter()
        .filter(|family| *family == DEFAULT_COLUMN_FAMILY_NAME || !intake.skips(family.as_bytes()));
    let db = DB::open_cf_for_read_only(&options, path, opened, false).map_err(failed)?;

    for family in &families {
        let is_default = family == DEFAULT_COLUMN_FAMILY_NAME;
        let name = if is_default { intake.default_bucket() } else { family.as_bytes() };
        let Some(handle) = db.cf_handle(family) else {
            intake.refuse(name, "cannot be opened");
            continue;
        };
        let mut reading = ReadOptions::default();
        reading.fill_cache(false);
        reading.set_total_order_seek(true);
        let mut rows = db.raw_iterator_cf_opt(&handle, reading);
        rows.seek_to_first();
        if (rows.valid() || !is_default) && intake.start_bucket(name, b"")? {
            while let Some((key, value)) = rows.item() {
                intake.put(key, value)?;
                rows.next();
            }
        }
        if let Err(error) = rows.status() {
            intake.refuse(name, format!("cannot be read: {}", explain(&error)));
        }
    }
    Ok(())
}

/// RocksDB names a codec that it was built without, and this adds what to do.
fn explain(error: &rocksdb::Error) -> String {
    if !error.as_ref().contains("not supported in this build") {
        return error.to_string();
    }
    format!("{error}; recompress a copy with `ldb --db=COPY --compression_type=lz4 compact`")
}
