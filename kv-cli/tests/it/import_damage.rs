//! A damaged source is refused, or gives the rows that it had.

use std::fs;
use std::path::Path;

use heed::DatabaseFlags;
use kv_cli::{ImportOptions, SourceKind};
use kv_core::Database;

use crate::import::{assert_refused, import, pair};
use crate::import_redb::write_redb;
use crate::support::{BOLT_FIXTURE, Contents, Rows, Shell, contents, files, rows, write_lmdb};

/// Returns `None` for a refusal.
fn try_import(kind: SourceKind, source: &Path) -> Option<Contents> {
    let db = Database::in_memory();
    match kv_cli::import(kind, source, &db, &ImportOptions::default(), |_| ()) {
        Ok(_) => Some(contents(&db)),
        Err(error) => {
            assert!(error.to_string().starts_with("cannot import"), "{error}");
            None
        }
    }
}

/// Changes one byte at a time, and asserts that `is_fair` holds between the sound rows and those of
/// each import that succeeds. In each file, `trials` bytes are chosen among those that are not
/// amid zeros.
fn damage_bytes(
    kind: SourceKind,
    shell: &Shell,
    trials: usize,
    is_fair: fn(&Contents, &Contents) -> bool,
) {
    let (source, mut rng) = (shell.path("source"), fastrand::Rng::with_seed(1));
    let (sound, mut refused) = (try_import(kind, &source).unwrap(), 0);
    for (file, bytes) in files(&source) {
        let is_used = |at: &usize| bytes[at.saturating_sub(3)..=*at].iter().any(|&byte| byte != 0);
        for at in rng.choose_multiple((0..bytes.len()).filter(is_used), trials) {
            let mut damaged = bytes.clone();
            damaged[at] ^= if rng.bool() { 1 << rng.u8(..8) } else { rng.u8(1..) };
            fs::write(&file, &damaged).unwrap();
            match try_import(kind, &source) {
                Some(found) => assert!(is_fair(&sound, &found), "byte {at} of {file:?}"),
                None => refused += 1,
            }
        }
        fs::write(&file, bytes).unwrap();
    }
    assert!(refused > trials / 10, "{refused}");
}

/// Without checksums, the bytes of one name, key or value may change. No row may come or go.
fn has_all_rows(sound: &Contents, found: &Contents) -> bool {
    let sizes = |contents: &Contents| {
        let mut sizes = Vec::from_iter(contents.values().map(|bucket| bucket.rows.len()));
        sizes.sort();
        sizes
    };
    sizes(sound) == sizes(found)
}

/// Zeroes each `text` in a file, as if it had not reached the disk.
fn tear(file: &Path, text: &[u8]) {
    let mut bytes = fs::read(file).unwrap();
    while let Some(at) = bytes.windows(text.len()).position(|found| found == text) {
        bytes[at..][..text.len()].fill(0);
    }
    fs::write(file, bytes).unwrap();
}

fn small_rows(count: u32) -> Rows {
    (0..count).map(|n| pair(format!("{n:04}").as_bytes(), b"value")).collect()
}

#[test]
fn redb_closed_or_crashed() {
    let (closed, crashed) = (Shell::new(), Shell::new());
    let table = redb::TableDefinition::<&[u8], &[u8]>::new("table");
    write_redb(&closed, |tx| Ok(tx.open_table(table)?.insert(&b"old"[..], &b""[..]).map(drop)?));
    let source = redb::Database::open(closed.path("source")).unwrap();
    let tx = source.begin_write().unwrap();
    for (key, value) in small_rows(300) {
        tx.open_table(table).unwrap().insert(&*key, &*value).unwrap();
    }
    tx.commit().unwrap();
    fs::copy(closed.path("source"), crashed.path("source")).unwrap();
    drop(source);
    damage_bytes(SourceKind::Redb, &closed, 300, Contents::eq);
    damage_bytes(SourceKind::Redb, &crashed, 300, Contents::eq);

    tear(&crashed.path("source"), b"value");
    assert_refused(&crashed, "redb", "", &["a crash tore a write", "open and close a copy"]);
    drop(redb::Database::open(crashed.path("source")).unwrap());
    assert_eq!(import(&crashed, "redb", ""), rows(&[["table", "old", ""]]));
}

/// Each database is a commit of its own, so that old pages and an older header remain.
fn lmdb_source() -> Shell {
    let (shell, plain) = (Shell::new(), DatabaseFlags::empty());
    let duplicates = Rows::from_iter(small_rows(20).into_iter().map(|(key, value)| (value, key)));
    let databases = [
        (Some("a"), plain, small_rows(250)),
        (Some("b"), DatabaseFlags::DUP_SORT, duplicates),
        (Some("c"), plain, small_rows(3)),
    ];
    write_lmdb(&shell.path("source"), &databases);
    fs::remove_file(shell.path("source/lock.mdb")).unwrap();
    shell
}

#[test]
fn lmdb() {
    damage_bytes(SourceKind::Lmdb, &lmdb_source(), 500, has_all_rows);
}

#[test]
fn lmdb_never_falls_back_to_an_older_commit_or_loses_a_database() {
    let shell = Shell::new();
    let database = |name| (Some(name), DatabaseFlags::empty(), small_rows(1));
    write_lmdb(&shell.path("source"), &[database("a"), database("b"), database("third")]);
    let file = shell.path("source/data.mdb");
    let (bytes, sound) = (fs::read(&file).unwrap(), try_import(SourceKind::Lmdb, &file).unwrap());
    let page = u32::from_le_bytes(bytes[40..44].try_into().unwrap()) as usize;
    let node = bytes.windows(5).position(|name| name == b"third").unwrap() - 8;
    // The root and the number of each commit, and the kind of a database's node.
    for at in [128, 144, 151, page + 128, page + 144, page + 151, node + 4] {
        for byte in 0..16 {
            let mut damaged = bytes.clone();
            damaged[at] = byte;
            fs::write(&file, damaged).unwrap();
            assert!(
                try_import(SourceKind::Lmdb, &file).is_none_or(|found| found == sound),
                "{at}: {byte}"
            );
        }
    }
}

#[test]
fn lmdb_never_misreads_the_length_of_packed_duplicates() {
    let (shell, flags) = (Shell::new(), DatabaseFlags::DUP_SORT | DatabaseFlags::DUP_FIXED);
    let stored = vec![pair(b"key", b"aaaa"), pair(b"key", b"bbbb")];
    write_lmdb(&shell.path("source"), &[(None, flags, stored)]);
    let file = shell.path("source/data.mdb");
    let mut bytes = fs::read(&file).unwrap();
    // Where the free room of the small leaf ends.
    let end = bytes.windows(4).position(|value| value == b"aaaa").unwrap() - 2;
    bytes[end] += 2;
    fs::write(&file, bytes).unwrap();
    assert_eq!(try_import(SourceKind::Lmdb, &file), None);
}

#[test]
fn bolt_counts_and_pointers() {
    let shell = Shell::new();
    let file = shell.path("source");
    fs::write(&file, BOLT_FIXTURE).unwrap();
    let sound = try_import(SourceKind::Bolt, &file).unwrap();
    damage_bytes(SourceKind::Bolt, &shell, 300, |sound, found| {
        // With a bad header, the one before counts, and it has one more order.
        has_all_rows(sound, found) || found[&b"orders"[..]].rows.len() == 300
    });
    // A page's count of elements, and in a branch the first child.
    for at in (2048..BOLT_FIXTURE.len()).step_by(1024).flat_map(|page| [page + 10, page + 24]) {
        let is_branch = BOLT_FIXTURE[at / 1024 * 1024 + 8] == 1;
        for byte in
            (0..32).filter(|_| is_branch || at % 1024 == 10).step_by(if is_branch { 1 } else { 8 })
        {
            let mut damaged = BOLT_FIXTURE.to_vec();
            damaged[at] = byte;
            fs::write(&file, damaged).unwrap();
            assert!(
                try_import(SourceKind::Bolt, &file)
                    .is_none_or(|found| has_all_rows(&sound, &found)),
                "{at}: {byte}"
            );
        }
    }
}

#[test]
#[cfg(feature = "sled")]
fn sled() -> sled::Result<()> {
    let shell = Shell::new();
    // The second opening leaves a snapshot. A large value goes to a file of its own.
    for rows in [small_rows(40), vec![pair(b"large", &[7; 3000]), pair(b"last", b"")]] {
        let source = sled::Config::new().path(shell.path("source")).segment_size(1 << 12).open()?;
        rows.into_iter().try_for_each(|(key, value)| source.insert(key, value).map(drop))?;
        source.flush()?;
        drop(source);
        // sled's threads may hold the lock a while longer. So may another test's child process,
        // unless it is released by hand.
        let log = fs::File::open(shell.path("source/db"))?;
        log.lock().and_then(|()| log.unlock())?;
    }
    damage_bytes(SourceKind::Sled, &shell, 80, Contents::eq);
    let sound = try_import(SourceKind::Sled, &shell.path("source"));
    fs::remove_dir_all(shell.path("source/blobs"))?;
    assert!(sound.is_some() && try_import(SourceKind::Sled, &shell.path("source")).is_none());
    Ok(())
}

#[test]
#[cfg(feature = "rocks")]
fn rocks_with_new_or_reused_logs() -> Result<(), rocksdb::Error> {
    for reused in [0, 2] {
        let (shell, mut options) = (Shell::new(), crate::import_rocks::options());
        options.set_recycle_log_file_num(reused);
        let source = rocksdb::DB::open(&options, shell.path("source"))?;
        for (round, count) in [20, 20, 20, 3].into_iter().enumerate() {
            source.flush()?;
            small_rows(count).iter().try_for_each(|(key, _)| source.put(key, [round as u8]))?;
        }
        drop(source);
        fs::remove_file(shell.path("source/LOG")).unwrap();
        damage_bytes(SourceKind::Rocks, &shell, 12, Contents::eq);

        // RocksDB takes a length that passes the end of the file for a torn write.
        let sound = try_import(SourceKind::Rocks, &shell.path("source"));
        let is_log = |file: &Path| file.extension().is_some_and(|suffix| suffix == "log");
        let (log, mut bytes) =
            files(&shell.path("source")).into_iter().rfind(|it| is_log(&it.0)).unwrap();
        bytes[5] = 0x20;
        fs::write(log, bytes).unwrap();
        assert!(sound.is_some() && try_import(SourceKind::Rocks, &shell.path("source")).is_none());
    }
    Ok(())
}

#[test]
#[cfg(feature = "rocks")]
fn rocks_imports_once_it_has_given_up_a_torn_write() -> Result<(), rocksdb::Error> {
    let (shell, options) = (Shell::new(), crate::import_rocks::options());
    let source = rocksdb::DB::open(&options, shell.path("source"))?;
    source.put("a", "whole").and_then(|()| source.put("b", "torn"))?;
    drop(source);
    tear(&shell.path("source/000004.log"), b"torn");
    assert_refused(&shell, "rocks", "", &["a crash tore a write", "000004.log"]);
    drop(rocksdb::DB::open(&options, shell.path("source"))?);
    assert_eq!(import(&shell, "rocks", ""), rows(&[["default", "a", "whole"]]));
    Ok(())
}
