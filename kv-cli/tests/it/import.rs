use heed::DatabaseFlags;
use kv_cli::{ImportOptions, SourceKind};
use kv_core::Database;

use crate::support::{
    BOLT_FIXTURE, BucketContents, Contents, Shell, engine, files, many_rows, rows, write_lmdb,
};

/// Imports `source`, and asserts that no file of it changed or appeared.
fn import(shell: &Shell, kind: &str, options: &str) -> Contents {
    let before = files(&shell.path("source"));
    shell.kv(&format!("import {kind}:source {}:db {options}", engine())).ok();
    assert!(files(&shell.path("source")) == before, "the source changed");
    assert_eq!(shell.names(), ["db", "source"]);
    shell.contents("db")
}

fn assert_refused(shell: &Shell, kind: &str, options: &str, words: &[&str]) {
    shell.kv(&format!("import {kind}:source {}:db {options}", engine())).fails(2, words);
    assert_eq!(shell.names(), ["source"]);
}

/// What each kind of source is given: a default part, an empty one and a large one.
fn usual() -> Contents {
    let mut contents = rows(&[["default", "k", "v"]]);
    contents.insert("empty".into(), BucketContents::default());
    contents.entry("many".into()).or_default().rows.extend(many_rows());
    contents
}

fn pair(key: &[u8], value: &[u8]) -> (Vec<u8>, Vec<u8>) {
    (key.into(), value.into())
}

#[test]
fn lmdb_databases_become_buckets() {
    let (shell, plain) = (Shell::new(), DatabaseFlags::empty());
    let databases = [
        (None, plain, vec![pair(b"k", b"v")]),
        (Some("empty"), plain, vec![]),
        (Some("many"), plain, many_rows()),
    ];
    write_lmdb(&shell.path("source"), &databases);
    shell.kv("import lmdb:source/data.mdb memory:").fails(0, &["1001 rows in 3 buckets"]);
    assert!(import(&shell, "lmdb", "") == usual());
    shell.kv("import lmdb:source db").fails(2, &["already holds data"]);
}

#[test]
fn all_that_cannot_be_carried_over_is_named_and_each_has_a_way_out() {
    let (shell, plain) = (Shell::new(), DatabaseFlags::empty());
    let databases = [
        (None, plain, vec![pair(b"k", b"main")]),
        (Some("backwards"), DatabaseFlags::REVERSE_KEY, vec![pair(b"ab", b""), pair(b"ba", b"")]),
        (Some("default"), plain, vec![pair(b"k", b"named")]),
        (Some("long"), plain, vec![pair(&[b'k'; 1901], b"")]),
        (Some("tags"), DatabaseFlags::DUP_SORT, vec![pair(b"k", b"1"), pair(b"k", b"2")]),
    ];
    write_lmdb(&shell.path("source"), &databases);
    let faults = [
        "\"backwards\" has a key order",
        "--default-bucket",
        "\"tags\" has duplicate keys",
        "\"long\"",
    ];
    assert_refused(&shell, "lmdb", "", &faults);

    let options = "--reorder --default-bucket main --skip tags --skip long";
    let kept = [
        ["main", "k", "main"],
        ["default", "k", "named"],
        ["backwards", "ab", ""],
        ["backwards", "ba", ""],
    ];
    assert_eq!(import(&shell, "lmdb", options), rows(&kept));
}

#[test]
fn an_lmdb_that_changes_meanwhile_is_refused() {
    let shell = Shell::new();
    let database = |name| (Some(name), DatabaseFlags::empty(), many_rows());
    write_lmdb(&shell.path("source"), &[database("a"), database("b")]);
    write_lmdb(&shell.path("later"), &[database("a"), database("b"), database("c")]);
    let (db, options) = (Database::in_memory(), ImportOptions::default());
    let outcome =
        kv_cli::import(SourceKind::Lmdb, shell.path("source"), &db, &options, |progress| {
            if progress.rows > 0 {
                std::fs::copy(shell.path("later/data.mdb"), shell.path("source/data.mdb")).unwrap();
            }
        });
    assert!(outcome.unwrap_err().to_string().contains("changed meanwhile"));
}

#[test]
fn bolt_buckets_come_with_their_nesting_and_sequences() {
    let shell = Shell::new();
    std::fs::write(shell.path("source"), BOLT_FIXTURE).unwrap();
    let mut expected = rows(&[
        ["photos", "fig", &"fig".repeat(1500)],
        ["users", "count", "1"],
        ["users/ada", "role", "admin"],
        ["users/ada/keys", "ssh", "none"],
    ]);
    expected.insert("empty".into(), BucketContents::default());
    expected.entry("users".into()).or_default().rows.insert(vec![0, 255], vec![]);
    let orders = expected.entry("orders".into()).or_default();
    orders.metadata = "kv-cli.bolt-sequence/1\n300".into();
    let order = |id| (format!("{id:04}").into(), format!("order {id}").into());
    orders.rows.extend((1..=300).filter(|&id| id != 7).map(order));

    let writer = std::fs::File::open(shell.path("source")).unwrap();
    writer.lock().unwrap();
    assert_refused(&shell, "bolt", "", &["another program is writing it"]);
    writer.unlock().unwrap();
    shell.kv(r"import bolt:source memory: --skip \x75sers").fails(0, &["300 rows in 3 buckets"]);
    assert!(import(&shell, "bolt", "") == expected);
}

#[test]
fn a_source_of_another_kind_is_named() {
    let shell = Shell::new();
    shell.create(engine(), "ours", &rows(&[]));
    std::fs::create_dir(shell.path("directory")).unwrap();
    std::fs::write(shell.path("text"), "not a database".repeat(999)).unwrap();
    std::fs::write(shell.path("empty"), "").unwrap();
    for kind in SourceKind::ALL {
        for source in ["missing", "directory", "text", "empty", "ours"] {
            let line = format!("import {kind}:{source} {}:db", engine());
            shell.kv(&line).fails(2, &[&format!("cannot import {source}")]);
        }
    }
    shell.kv("import lmdb:ours memory:").fails(2, &["kv copy"]);
    shell.kv("import text memory:").fails(2, &["lmdb:text"]);
    assert_eq!(shell.names(), ["directory", "empty", "ours", "text"]);
    assert!(files(&shell.path("directory")).is_empty());
}

#[test]
#[cfg(feature = "redb")]
fn redb_tables_of_bytes_and_strings_become_buckets() -> Result<(), redb::Error> {
    use redb::{MultimapTableDefinition, TableDefinition};

    let shell = Shell::new();
    let source = redb::Database::create(shell.path("source"))?;
    let tx = source.begin_write()?;
    tx.open_table(TableDefinition::<&str, String>::new("default"))?.insert("k", "v".to_owned())?;
    tx.open_table(TableDefinition::<String, Vec<u8>>::new("empty"))?;
    for (key, value) in many_rows() {
        tx.open_table(TableDefinition::<&[u8], &[u8]>::new("many"))?.insert(&*key, &*value)?;
    }
    tx.open_table(TableDefinition::<u64, &str>::new("ids"))?;
    tx.open_multimap_table(MultimapTableDefinition::<&str, &str>::new("tags"))?;
    tx.commit()?;
    assert_refused(&shell, "redb", "", &["another program is writing it"]);
    let crashed = Shell::new();
    std::fs::copy(shell.path("source"), crashed.path("source"))?;
    source.close()?;

    assert_refused(&shell, "redb", "", &["\"ids\" has keys of type u64", "\"tags\" is a multimap"]);
    assert!(import(&shell, "redb", "--skip ids --skip tags") == usual());
    assert!(import(&crashed, "redb", "--skip ids --skip tags") == usual());
    Ok(())
}

#[test]
#[cfg(feature = "sled")]
fn sled_trees_become_buckets() -> sled::Result<()> {
    let (live, shell) = (Shell::new(), Shell::new());
    // With segments this small, the large value goes to a file of its own.
    let source = sled::Config::new().path(live.path("source")).segment_size(1 << 14).open()?;
    source.insert("k", "v")?;
    source.open_tree("empty")?;
    let many = source.open_tree("many")?;
    many_rows().into_iter().try_for_each(|(key, value)| many.insert(key, value).map(drop))?;
    source.flush()?;
    assert_refused(&live, "sled", "", &["another program is writing it"]);
    drop((many, source));

    // sled's threads may hold the lock a while longer.
    std::fs::File::open(live.path("source/db"))?.lock()?;
    std::fs::rename(live.path("source"), shell.path("source"))?;
    assert!(!files(&shell.path("source/blobs")).is_empty());
    assert!(import(&shell, "sled", "") == usual());
    Ok(())
}

#[cfg(feature = "rocks")]
mod rocks {
    use rocksdb::{DB, DBCompressionType, Error, MergeOperands, Options};

    use super::*;

    fn options() -> Options {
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
            assert!(
                import(&shell, "rocks", "") == rows(&[["default", "fig", &value]]),
                "{codec:?}"
            );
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
}
