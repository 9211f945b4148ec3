use heed::DatabaseFlags;
use kv_cli::{ImportOptions, SourceKind};
use kv_core::Database;
use kv_core::key::Key;
use kv_structures::Multimap;

use crate::import_lmdb::INTEGER_KEY;
use crate::support::{
    BOLT_FIXTURE, BucketContents, Contents, Shell, engine, files, many_rows, rows, write_lmdb,
};

/// Imports `source`, and asserts that no file of it changed or appeared.
pub(crate) fn import(shell: &Shell, kind: &str, options: &str) -> Contents {
    let before = files(&shell.path("source"));
    shell.kv(&format!("import {kind}:source {}:db {options}", engine())).ok();
    assert!(files(&shell.path("source")) == before, "the source changed");
    assert_eq!(shell.names(), ["db", "source"]);
    shell.contents("db")
}

pub(crate) fn assert_refused(shell: &Shell, kind: &str, options: &str, words: &[&str]) {
    shell.kv(&format!("import {kind}:source {}:db {options}", engine())).fails(2, words);
    assert_eq!(shell.names(), ["source"]);
}

/// Returns what the command tells of an import of `source` that succeeds.
pub(crate) fn summary(shell: &Shell, kind: &str, options: &str) -> String {
    let ran = shell.kv(&format!("import {kind}:source memory: {options}"));
    assert_eq!(ran.status, Some(0), "{}", ran.stderr);
    ran.stderr
}

/// Reads a bucket of `db` through the layer.
pub(crate) fn pairs<K: Key, V: Key>(shell: &Shell, bucket: &str) -> Vec<(K, V)> {
    let db = kv_any::open(shell.path("db")).unwrap();
    db.view(|tx| Multimap::<K, V>::new(bucket).iter(tx)?.collect()).unwrap()
}

/// What each kind of source is given: a default part, an empty one and a large one.
pub(crate) fn usual() -> Contents {
    let mut contents = rows(&[["default", "k", "v"]]);
    contents.insert("empty".into(), BucketContents::default());
    contents.entry("many".into()).or_default().rows.extend(many_rows());
    contents
}

pub(crate) fn pair(key: &[u8], value: &[u8]) -> (Vec<u8>, Vec<u8>) {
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
        (Some("short"), INTEGER_KEY, vec![pair(b"ab", b""), pair(b"ba", b"")]),
        (Some("default"), plain, vec![pair(b"k", b"named")]),
        (Some("long"), plain, vec![pair(&[b'k'; 1901], b"")]),
        (Some("tags"), DatabaseFlags::DUP_SORT, vec![pair(&[0; 500], &[0; 500])]),
    ];
    write_lmdb(&shell.path("source"), &databases);
    let faults = [
        "\"short\" has integers that are not all of 4 bytes",
        "--default-bucket",
        "\"tags\" has a key and a value of 2004 bytes together",
        "\"long\"",
    ];
    assert_refused(&shell, "lmdb", "", &faults);

    let options = "--reorder --default-bucket main --skip tags --skip long";
    let kept = [
        ["main", "k", "main"],
        ["default", "k", "named"],
        ["short", "ab", ""],
        ["short", "ba", ""],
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

#[test]
fn a_source_that_changes_under_no_lock_is_refused() {
    let shell = Shell::new();
    let source = redb::Database::create(shell.path("source")).unwrap();
    let tx = source.begin_write().unwrap();
    for n in 0..2000_u32 {
        let table = redb::TableDefinition::<&[u8], &[u8]>::new("many");
        tx.open_table(table).unwrap().insert(&n.to_be_bytes()[..], &b""[..]).unwrap();
    }
    tx.commit().unwrap();
    drop(source);

    let file = std::fs::File::options().write(true).open(shell.path("source")).unwrap();
    let (db, options) = (Database::in_memory(), ImportOptions::default());
    let outcome =
        kv_cli::import(SourceKind::Redb, shell.path("source"), &db, &options, |progress| {
            if progress.rows > 0 {
                file.set_modified(std::time::UNIX_EPOCH).unwrap();
            }
        });
    assert!(outcome.unwrap_err().to_string().contains("changed meanwhile"));
}
