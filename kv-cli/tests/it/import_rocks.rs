//! RocksDB's options and files, beyond the defaults.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use rocksdb::checkpoint::Checkpoint;
use rocksdb::{
    DB, DBCompressionType, DBPath, Error, MergeOperands, Options, TransactionDB, WriteBatch,
};

use crate::import::{assert_refused, import, summary, usual};
use crate::support::{Contents, Shell, files, many_rows, rows};

pub(crate) fn options() -> Options {
    let mut options = Options::default();
    options.create_if_missing(true);
    options
}

#[test]
fn column_families_become_buckets() -> Result<(), Error> {
    let shell = Shell::new();
    let mut source = DB::open(&options(), shell.path("source"))?;
    source.create_cf("empty", &options())?;
    source.create_cf("many", &options())?;
    let many = source.cf_handle("many").unwrap();
    many_rows().into_iter().try_for_each(|(key, value)| source.put_cf(many, key, value))?;
    source.flush_cf(many)?;
    // This row is in the log alone.
    source.put("k", "v")?;
    drop(source);
    assert!(import(&shell, "rocks", "") == usual());
    Ok(())
}

#[test]
fn snappy_zstd_and_lz4_tables_are_read() -> Result<(), Error> {
    let value = "ripe ".repeat(20_000);
    for codec in [DBCompressionType::Lz4, DBCompressionType::Snappy, DBCompressionType::Zstd] {
        let (shell, mut options) = (Shell::new(), options());
        options.set_compression_type(codec);
        let source = DB::open(&options, shell.path("source"))?;
        source.put("fig", &value)?;
        source.flush()?;
        // The row has left the log, and its table is too small to hold it plain.
        let sizes: Vec<_> = source.live_files()?.iter().map(|table| table.size).collect();
        assert!(matches!(sizes[..], [size] if size < value.len() / 4), "{codec:?}: {sizes:?}");
        drop(source);
        assert!(import(&shell, "rocks", "") == rows(&[["default", "fig", &value]]), "{codec:?}");
    }
    Ok(())
}

#[test]
fn a_comparator_is_named_and_can_be_skipped() -> Result<(), Error> {
    let (shell, mut backwards) = (Shell::new(), options());
    backwards.set_comparator("backwards", Box::new(|a, b| b.cmp(a)));
    let mut source = DB::open(&options(), shell.path("source"))?;
    source.create_cf("odd", &backwards)?;
    source.put_cf(source.cf_handle("odd").unwrap(), "k", "v")?;
    source.put("k", "v")?;
    drop(source);
    assert_refused(&shell, "rocks", "", &["backwards"]);
    assert_eq!(import(&shell, "rocks", "--skip odd"), rows(&[["default", "k", "v"]]));
    Ok(())
}

#[test]
fn pending_merges_are_never_dropped() -> Result<(), Error> {
    for is_flushed in [false, true] {
        let (shell, mut options) = (Shell::new(), options());
        let last =
            |_: &[u8], _: Option<&[u8]>, all: &MergeOperands| all.iter().last().map(Vec::from);
        options.set_merge_operator_associative("last", last);
        let source = DB::open(&options, shell.path("source"))?;
        source.put("a", "1")?;
        source.merge("b", "2")?;
        source.put("c", "3")?;
        if is_flushed {
            source.flush()?;
        }
        drop(source);
        assert_refused(&shell, "rocks", "", &["erge"]);
    }
    Ok(())
}

/// Returns the files in `directory` that have this suffix, in order.
fn of_kind(directory: PathBuf, suffix: &str) -> Vec<PathBuf> {
    files(&directory).into_keys().filter(|file| file.to_string_lossy().ends_with(suffix)).collect()
}

fn copy_directory(from: PathBuf, to: PathBuf) {
    for (file, bytes) in files(&from) {
        let copy = to.join(file.strip_prefix(&from).unwrap());
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::write(copy, bytes).unwrap();
    }
}

/// Leaves two rows in a table, and in the log the deletion of one and a third.
fn fill(source: &DB) -> Result<Contents, Error> {
    source.put("a", "1")?;
    source.put("b", "2")?;
    source.flush()?;
    source.delete("a")?;
    source.put("c", "3")?;
    Ok(rows(&[["default", "b", "2"], ["default", "c", "3"]]))
}

fn with_wal_dir(directory: PathBuf) -> Options {
    let mut options = options();
    options.set_wal_dir(directory);
    options
}

#[test]
fn logs_in_a_wal_dir_are_read_and_left_as_they_are() -> Result<(), Error> {
    let (shell, logs) = (Shell::new(), Shell::new());
    // The OPTIONS file escapes these characters.
    let directory = logs.path("wal #1");
    let expected = fill(&DB::open(&with_wal_dir(directory.clone()), shell.path("source"))?)?;
    fs::write(directory.join("000001.log.trash"), "").unwrap();
    let before = files(&directory);
    assert_eq!(import(&shell, "rocks", ""), expected);
    assert_eq!(files(&directory), before);
    Ok(())
}

#[test]
fn a_wal_dir_that_was_moved_or_emptied_must_be_named() -> Result<(), Error> {
    let (shell, logs) = (Shell::new(), Shell::new());
    let expected = fill(&DB::open(&with_wal_dir(logs.path("old")), shell.path("source"))?)?;
    fs::rename(logs.path("old"), logs.path("new")).unwrap();
    assert_refused(&shell, "rocks", "", &["its logs are not there", "--wal-dir"]);
    fs::create_dir(logs.path("old")).unwrap();
    assert_refused(&shell, "rocks", "", &["its logs are not there"]);
    assert_refused(&shell, "rocks", "--wal-dir nowhere", &["nowhere is no directory"]);
    assert_eq!(
        import(&shell, "rocks", &format!("--wal-dir {}", logs.path("new").display())),
        expected
    );
    Ok(())
}

#[test]
fn a_copy_is_never_given_the_later_logs_of_its_original() -> Result<(), Error> {
    let [live, whole, half, checkpoint] = [(); 4].map(|()| Shell::new());
    let source = DB::open(&with_wal_dir(live.path("source/wal")), live.path("source"))?;
    let expected = fill(&source)?;
    copy_directory(live.path("source"), whole.path("source"));
    copy_directory(live.path("source"), half.path("source"));
    fs::remove_dir_all(half.path("source/wal")).unwrap();
    Checkpoint::new(&source)?.create_checkpoint(checkpoint.path("source"))?;
    source.put("later", "4")?;

    assert_refused(&half, "rocks", "", &["the oldest of its write-ahead logs is missing"]);
    assert_refused(&whole, "rocks", "", &["has logs that may be its own"]);
    assert_eq!(import(&whole, "rocks", "--wal-dir source/wal"), expected);
    assert_eq!(import(&checkpoint, "rocks", ""), expected);
    Ok(())
}

#[test]
fn a_deleted_log_is_missed() -> Result<(), Error> {
    for (gone, is_last_empty) in [(0, false), (0, true), (1, false)] {
        let shell = Shell::new();
        let mut source = DB::open(&options(), shell.path("source"))?;
        source.put("a", "1")?;
        source.flush()?;
        // This family's row keeps the first log alive.
        source.create_cf("other", &options())?;
        source.put("b", "2")?;
        source.put_cf(source.cf_handle("other").unwrap(), "c", "3")?;
        source.flush()?;
        if !is_last_empty {
            source.put("a", "4")?;
        }
        drop(source);
        assert!(summary(&shell, "rocks", "").contains("3 rows"));
        fs::remove_file(&of_kind(shell.path("source"), ".log")[gone]).unwrap();
        assert_refused(&shell, "rocks", "", &["missing", "--wal-dir"]);
        assert!(summary(&shell, "rocks", "--wal-dir source").contains("2 buckets"));
    }
    Ok(())
}

#[test]
fn the_writes_of_a_dropped_family_are_not_missed() -> Result<(), Error> {
    let shell = Shell::new();
    let mut source = DB::open(&options(), shell.path("source"))?;
    source.create_cf("gone", &options())?;
    source.put("a", "1")?;
    source.put_cf(source.cf_handle("gone").unwrap(), "k", "v")?;
    source.drop_cf("gone")?;
    drop(source);
    DB::open(&options(), shell.path("source"))?.put("b", "2")?;
    assert_eq!(import(&shell, "rocks", ""), rows(&[["default", "a", "1"], ["default", "b", "2"]]));
    Ok(())
}

#[test]
fn a_log_that_a_crash_tore_is_read_with_a_warning() -> Result<(), Error> {
    let shell = Shell::new();
    fill(&DB::open(&options(), shell.path("source"))?)?;
    let log = of_kind(shell.path("source"), ".log").remove(0);
    let bytes = fs::read(&log).unwrap();
    fs::write(log, &bytes[..bytes.len() - 1]).unwrap();
    assert!(summary(&shell, "rocks", "").contains("that write is left out"));
    assert_eq!(import(&shell, "rocks", ""), rows(&[["default", "b", "2"]]));
    Ok(())
}

#[test]
fn deep_levels_blob_files_and_compressed_logs_are_read() -> Result<(), Error> {
    let (shell, mut options) = (Shell::new(), options());
    options.set_num_levels(12);
    options.set_enable_blob_files(true);
    options.set_wal_compression_type(DBCompressionType::Zstd);
    let mut source = DB::open(&options, shell.path("source"))?;
    source.create_cf("other", &options)?;
    source.put("a", "0")?;
    source.compact_range(None::<&[u8]>, None::<&[u8]>);
    assert_eq!(source.live_files()?[0].level, 11);
    let expected = fill(&source)?;
    drop(source);
    assert!(!of_kind(shell.path("source"), ".blob").is_empty());
    assert!(summary(&shell, "rocks", "--skip default").contains("0 rows in 1 bucket"));
    assert_eq!(import(&shell, "rocks", "--skip other"), expected);
    Ok(())
}

#[test]
fn tables_in_other_paths_are_missed_until_they_are_linked() -> Result<(), Error> {
    let (shell, far, mut options) = (Shell::new(), Shell::new(), options());
    options.set_db_paths(&[DBPath::new(far.path("a"), 1)?, DBPath::new(far.path("b"), 1 << 40)?]);
    let source = DB::open(&options, shell.path("source"))?;
    let expected = fill(&source)?;
    source.compact_range(None::<&[u8]>, None::<&[u8]>);
    drop(source);
    assert_refused(&shell, "rocks", "", &["lacks its table", "db_paths"]);
    for table in of_kind(far.path(""), ".sst") {
        fs::hard_link(&table, shell.path("source").join(table.file_name().unwrap())).unwrap();
    }
    assert_eq!(import(&shell, "rocks", ""), expected);
    Ok(())
}

#[test]
fn the_times_of_a_ttl_are_cut_from_the_values() -> Result<(), Error> {
    let shell = Shell::new();
    let ttl = Duration::from_secs(3600);
    let expected = fill(&DB::open_with_ttl(&options(), shell.path("source"), ttl)?)?;
    assert!(summary(&shell, "rocks", "").contains("no row expires"));
    assert_eq!(import(&shell, "rocks", ""), expected);
    Ok(())
}

#[test]
fn wide_columns_are_refused_in_logs_and_in_tables() -> Result<(), Error> {
    // The C interface cannot make an entity, but takes a batch that holds one.
    let entities: [&[u8]; 2] = [b"\x01\x01\x01x\x01X", b"\x01\x02\x00\x01\x01x\x01DX"];
    for (entity, is_flushed) in entities.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let shell = Shell::new();
        let source = DB::open(&options(), shell.path("source"))?;
        let expected = fill(&source)?;
        let start = b"\0\0\0\0\0\0\0\0\x01\0\0\0\x16\x04wide";
        source
            .write(WriteBatch::from_data(&[start, &[entity.len() as u8][..], entity].concat()))?;
        if is_flushed {
            source.flush()?;
        }
        drop(source);
        assert_refused(&shell, "rocks", "", &["has wide columns under \"wide\""]);
        DB::open(&options(), shell.path("source"))?.delete("wide")?;
        assert_eq!(import(&shell, "rocks", ""), expected);
    }
    Ok(())
}

#[test]
fn merges_import_once_their_program_has_compacted_them() -> Result<(), Error> {
    let (shell, mut options) = (Shell::new(), options());
    let join = |_: &[u8], old: Option<&[u8]>, all: &MergeOperands| {
        Some(old.into_iter().chain(all).collect::<Vec<_>>().concat())
    };
    options.set_merge_operator_associative("join", join);
    let source = DB::open(&options, shell.path("source"))?;
    source.put("k", "a")?;
    source.merge("k", "b")?;
    drop(source);
    assert_refused(&shell, "rocks", "", &["has a pending merge under \"k\"", "compact"]);
    DB::open(&options, shell.path("source"))?.compact_range(None::<&[u8]>, None::<&[u8]>);
    assert_eq!(import(&shell, "rocks", ""), rows(&[["default", "k", "ab"]]));
    Ok(())
}

#[test]
fn only_committed_transactions_of_two_phases_count() -> Result<(), Error> {
    let shell = Shell::new();
    let source: TransactionDB =
        TransactionDB::open(&options(), &Default::default(), shell.path("source"))?;
    let [committed, prepared] = ["committed", "prepared"].map(|name| {
        let tx = source.transaction();
        tx.set_name(name.as_bytes())
            .and_then(|()| tx.put(name, ""))
            .and_then(|()| tx.prepare())
            .map(|()| tx)
    });
    committed?.commit()?;
    let crashed = Shell::new();
    copy_directory(shell.path("source"), crashed.path("source"));
    drop(prepared);
    assert_eq!(import(&crashed, "rocks", ""), rows(&[["default", "committed", ""]]));
    Ok(())
}

#[test]
fn the_reversed_comparator_needs_consent() -> Result<(), Error> {
    let shell = Shell::new();
    let options =
        options().get_options_from_string("comparator=rocksdb.ReverseBytewiseComparator")?;
    let expected = fill(&DB::open(&options, shell.path("source"))?)?;
    assert_refused(&shell, "rocks", "", &["--reorder"]);
    assert_eq!(import(&shell, "rocks", "--reorder"), expected);
    Ok(())
}

#[test]
fn timestamps_and_other_table_formats_are_named() -> Result<(), Error> {
    for (setting, cause) in [
        ("comparator=leveldb.BytewiseComparator.u64ts", "versions with timestamps"),
        ("table_factory=PlainTable;prefix_extractor=fixed:1", "the plain format"),
        ("table_factory=CuckooTable", "the cuckoo format"),
    ] {
        let shell = Shell::new();
        let odd = options().get_options_from_string(format!("allow_mmap_reads=true;{setting}"))?;
        let families = [("default", options()), ("odd", odd.clone())];
        let mut all = odd;
        all.create_missing_column_families(true);
        let source = DB::open_cf_with_opts(&all, shell.path("source"), families)?;
        let family = source.cf_handle("odd").unwrap();
        source
            .put_cf(family, "k", "v")
            .or_else(|_| source.put_cf_with_ts(family, "k", [0; 8], "v"))?;
        source.flush_cf(family)?;
        let expected = fill(&source)?;
        drop(source);
        assert_refused(&shell, "rocks", "", &["\"odd\" has", cause]);
        assert_eq!(import(&shell, "rocks", "--skip odd"), expected);
    }
    Ok(())
}

#[test]
fn tables_of_leveldb_and_of_an_old_rocksdb_are_named() -> Result<(), Error> {
    // A table ends in its version and its magic number.
    let leveldb = b"\0\0\0\0\x57\xfb\x80\x8b\x24\x75\x47\xdb";
    for end in [leveldb, b"\x01\0\0\0\xf7\xcf\xf4\x85\xb7\x41\xe2\x88"] {
        let shell = Shell::new();
        fill(&DB::open(&options(), shell.path("source"))?)?;
        let table = of_kind(shell.path("source"), ".sst").remove(0);
        let bytes = fs::read(&table).unwrap();
        fs::write(table, [&bytes[..bytes.len() - end.len()], end].concat()).unwrap();
        assert_refused(&shell, "rocks", "", &["the format of LevelDB or of an old RocksDB", "ldb"]);
    }
    Ok(())
}

#[test]
fn a_live_writer_is_refused_and_keeps_its_lock() -> Result<(), Error> {
    let shell = Shell::new();
    let _writer = DB::open(&options(), shell.path("source"))?;
    let (db, options) = (kv_core::Database::in_memory(), Default::default());
    let own =
        kv_cli::import(kv_cli::SourceKind::Rocks, shell.path("source"), &db, &options, |_| ());
    assert!(own.unwrap_err().to_string().contains("another program is writing it"));
    assert_refused(&shell, "rocks", "", &["another program is writing it"]);
    Ok(())
}
