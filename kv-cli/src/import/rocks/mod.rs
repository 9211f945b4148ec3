//! RocksDB's column families.
//!
//! RocksDB is given a directory of its own, with copies of the manifest and the logs once they are
//! checked, and links to the tables. Even a read-only opening would delete some files.

mod log;
mod manifest;
mod settings;
mod stage;
mod wal;

use std::path::Path;

use kv_core::Result;
use rocksdb::{
    ColumnFamily, ColumnFamilyDescriptor, CompactionDecision, DB, DBCompactionStyle, DBRawIterator,
    DBRecoveryMode, MergeOperands, Options, ReadOptions,
};

use self::manifest::{DEFAULT_FAMILY, Family, Manifest};
use self::settings::Settings;
use self::stage::Stage;
use super::pages::u32_at;
use super::{Intake, damaged, refusal};
use crate::error::excerpt;

const MAX_OPEN_FILES: i32 = 256;

const BYTEWISE: &str = "leveldb.BytewiseComparator";
const REVERSED: &str = "rocksdb.ReverseBytewiseComparator";

/// Only the source's program has its merge operator. This stands for each value that needs it.
const UNMERGED: &[u8] = b"\0kv: a merge is pending \x9c\x1e\x57\xd3\x08\xba\x64\xf1";

/// RocksDB refuses a value of a database with TTL whose time is earlier.
const FIRST_TTL_TIME: u32 = 1_368_146_402;

const EXPORT: &str = "have its program write JSON lines for `kv load`";

pub(super) fn read(path: &Path, intake: &mut Intake<'_>) -> Result<()> {
    if !path.join("CURRENT").is_file() {
        return Err(refusal(path, "it is no directory of RocksDB's, as it has no CURRENT file"));
    }
    intake.writers.lock_out(&path.join("LOCK"))?;
    let stage = Stage::new(path)?;
    let (manifest, settings) = (Manifest::read(&stage, intake)?, Settings::read(path)?);

    // A family that is dropped from the copy cannot stand in the way of the others.
    let (mut wanted, mut dropped) = (Vec::new(), Vec::new());
    for (&id, family) in &manifest.families {
        let bucket = if id == DEFAULT_FAMILY { intake.default_bucket() } else { &family.name };
        let obstacle = match intake.skips(bucket) {
            true => Some("is skipped".to_owned()),
            false => obstacle(family, &stage)?,
        };
        match obstacle {
            None => wanted.push((id, family, bucket)),
            Some(obstacle) => {
                intake.refuse(bucket, obstacle);
                dropped.push(id);
            }
        }
    }
    // The default family cannot be dropped, and opening it might hide why it was refused.
    if wanted.is_empty()
        || (dropped.contains(&DEFAULT_FAMILY) && !intake.skips(intake.default_bucket()))
    {
        return Ok(());
    }
    wal::copy_logs(&stage, &manifest, &settings, intake)?;
    manifest.leave_out(&dropped, &stage)?;
    wanted.iter().try_for_each(|(_, family, _)| stage.link_files(family))?;

    let opened =
        manifest.families.iter().filter(|(id, _)| **id == DEFAULT_FAMILY || !dropped.contains(id));
    let db =
        open(&stage, opened.map(|(_, family)| family), &settings).map_err(|error| {
            match error.kind() {
                rocksdb::ErrorKind::Corruption if !lacks_codec(&error) => {
                    damaged(path, stage.reword(&error))
                }
                _ => refusal(path, format!("RocksDB cannot open it: {}", explain(&error, &stage))),
            }
        })?;
    if settings.has_ttl {
        intake.warn("it has a TTL; the time of writing is cut from each value, and no row expires");
    }
    for (id, family, bucket) in wanted {
        let handle = db.cf_handle(&String::from_utf8_lossy(&family.name));
        let handle = handle.ok_or_else(|| damaged(path, "a column family is missing"))?;
        let rows = first_row(&db, handle);
        let is_unused = id == DEFAULT_FAMILY && !rows.valid() && rows.status().is_ok();
        if !is_unused && intake.start_bucket(bucket, b"")? {
            let fault = read_rows(rows, &settings, &stage, intake)?;
            if let Some(fault) = fault.or_else(|| find_wide_columns(&db, handle)) {
                intake.refuse_current(fault);
            }
        }
    }
    Ok(())
}

/// Returns why the family cannot be opened, in words that follow its name.
fn obstacle(family: &Family, stage: &Stage<'_>) -> Result<Option<String>> {
    let comparator = excerpt(family.comparator.as_bytes());
    Ok(Some(match family.comparator.as_str() {
        _ if family.name.contains(&0) || str::from_utf8(&family.name).is_err() => {
            "has a name that is not text".to_owned()
        }
        "" | BYTEWISE | REVERSED => return stage.find_unreadable_table(family),
        name if name.ends_with(".u64ts") => {
            format!("has versions with timestamps, and a bucket keeps one value a key ({EXPORT})")
        }
        _ => format!("is ordered by the comparator {comparator}, which kv lacks ({EXPORT})"),
    }))
}

fn open<'a>(
    stage: &Stage<'_>,
    families: impl Iterator<Item = &'a Family>,
    settings: &Settings,
) -> Result<DB, rocksdb::Error> {
    let two_phase = format!("allow_2pc={}", settings.has_two_phase_commits);
    let mut options = Options::default().get_options_from_string(two_phase)?;
    options.set_max_open_files(MAX_OPEN_FILES);
    // By default, RocksDB drops all that follows a bad record of its log without a word.
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    let descriptor = |family: &Family| {
        let mut options = Options::default();
        options.set_num_levels(family.levels().max(7));
        // The default family cannot be dropped, so a skipped one may have any comparator.
        if !matches!(family.comparator.as_str(), "" | BYTEWISE) {
            options.set_comparator(family.comparator.as_str(), Box::new(|a, b| b.cmp(a)));
        }
        options.set_merge_operator(
            "kv.unmerged",
            |_: &[u8], _: Option<&[u8]>, _: &MergeOperands| Some(UNMERGED.to_vec()),
            |_: &[u8], _: Option<&[u8]>, _: &MergeOperands| None,
        );
        // These are for `find_wide_columns`. This style compacts all levels in one step.
        options.set_disable_auto_compactions(true);
        options.set_compaction_style(DBCompactionStyle::Universal);
        options
            .set_compaction_filter("kv.plain", |_, _: &[u8], _: &[u8]| CompactionDecision::Remove);
        ColumnFamilyDescriptor::new(String::from_utf8_lossy(&family.name), options)
    };
    DB::open_cf_descriptors(&options, stage.directory(), families.map(descriptor))
}

fn first_row<'a>(db: &'a DB, family: &ColumnFamily) -> DBRawIterator<'a> {
    let mut reading = ReadOptions::default();
    reading.fill_cache(false);
    reading.set_total_order_seek(true);
    let mut rows = db.raw_iterator_cf_opt(family, reading);
    rows.seek_to_first();
    rows
}

/// Returns what stopped it, in words that follow the family's name.
fn read_rows(
    mut rows: DBRawIterator<'_>,
    settings: &Settings,
    stage: &Stage<'_>,
    intake: &mut Intake<'_>,
) -> Result<Option<String>> {
    while let Some((key, mut value)) = rows.item() {
        if value == UNMERGED {
            return Ok(Some(format!(
                "has a pending merge under {}, and only its program has the merge operator (have \
                 it compact the whole range)",
                excerpt(key)
            )));
        }
        if settings.has_ttl {
            let len = value.len().saturating_sub(4);
            if u32_at(value, len).is_none_or(|time| time < FIRST_TTL_TIME) {
                let key = excerpt(key);
                return Ok(Some(format!(
                    "has a TTL, but no time in the value of {key} ({EXPORT})"
                )));
            }
            value = &value[..len];
        }
        intake.put(key, value)?;
        rows.next();
    }
    Ok(rows.status().err().map(|error| format!("cannot be read: {}", explain(&error, stage))))
}

/// RocksDB's C interface shows only the default column of an entity, as if it were a plain value.
/// But it shows no entity to a compaction filter, so they remain when that has removed all else.
fn find_wide_columns(db: &DB, family: &ColumnFamily) -> Option<String> {
    // The first round makes plain values of those from `TimedPut`.
    for _ in 0..2 {
        db.compact_range_cf(family, None::<&[u8]>, None::<&[u8]>);
        let rows = first_row(db, family);
        if !rows.valid() && rows.status().is_ok() {
            return None;
        }
    }
    let has_failed = db.property_int_value("rocksdb.background-errors") != Ok(Some(0));
    Some(match first_row(db, family).key().filter(|_| !has_failed) {
        Some(key) => {
            format!(
                "has wide columns under {}, and a bucket keeps one value a key ({EXPORT})",
                excerpt(key)
            )
        }
        None => "cannot be checked: it is damaged, or the temporary directory is full".to_owned(),
    })
}

fn lacks_codec(error: &rocksdb::Error) -> bool {
    error.as_ref().contains("not supported in this build")
}

/// RocksDB names a codec that it was built without, and this adds what to do.
fn explain(error: &rocksdb::Error, stage: &Stage<'_>) -> String {
    let advice = " (recompress a copy with `ldb --db=COPY --column_family=NAME \
                  --compression_type=lz4 compact`)";
    stage.reword(error) + if lacks_codec(error) { advice } else { "" }
}
