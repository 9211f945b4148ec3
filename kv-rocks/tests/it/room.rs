//! Full disks and limits on files. `kv-checks` has the cases that other engines share.

use std::{
    env, fs, io,
    ops::Range,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    process::Command,
    thread,
    time::{Duration, Instant},
};

use kv_rocks::{Database, Durability, Error, Result, Rocks};
use tempfile::TempDir;

use crate::{BUCKET, entries_of, files};

const STAGE: &str = "KV_ROCKS_TEST_STAGE";
const SMALL_DISK: &str = "mount -t tmpfs -o size=8m tmpfs \"$TMPDIR\"";

/// Runs the calling test again for each stage, in processes that share what `set_up` does.
fn staged(set_up: &str, stages: u32, stage: impl FnOnce(u32, &Path) -> Result<()>) -> Result<()> {
    if let Ok(number) = env::var(STAGE) {
        stage(number.parse().unwrap(), &env::temp_dir().join("db"))?;
        // Whatever the stage has not closed is left as by a kill.
        std::process::exit(42);
    }
    let run = format!(
        "\"$0\" --include-ignored --nocapture --exact {}",
        thread::current().name().unwrap()
    );
    let script = format!(
        "{set_up} && for n in $(seq {stages}); do {STAGE}=$n {run}; [ $? = 42 ] || exit; done"
    );
    let mut command = Command::new("env");
    if set_up == SMALL_DISK {
        command.args(["unshare", "--map-root-user", "--mount"]);
    }
    let place = tempfile::tempdir()?;
    command.args(["bash", "-c", &script]).arg(env::current_exe()?).env("TMPDIR", place.path());
    let output = command.output()?;
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
    );
    Ok(())
}

fn open(path: &Path) -> Result<Database> {
    Database::builder(Rocks::default()).durability(Durability::Relaxed).open(path)
}

fn key(row: u32) -> [u8; 4] {
    row.reverse_bits().to_be_bytes()
}

/// It does not compress.
fn value(row: u32) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(row.into());
    (0..125).flat_map(|_| random.u64(..).to_le_bytes()).collect()
}

fn put(db: &Database, mut rows: Range<u32>) -> Result<()> {
    rows.try_for_each(|row| db.update(|tx| tx.bucket(BUCKET).put(key(row), value(row))))
}

fn delete(db: &Database, mut rows: Range<u32>) -> Result<()> {
    rows.try_for_each(|row| db.update(|tx| tx.bucket(BUCKET).delete(key(row))))
}

/// Returns the first row that does not fit.
fn put_until_full(db: &Database, first: u32) -> u32 {
    let refused = (first..).find_map(|row| Some((row, put(db, row..row + 1).err()?))).unwrap();
    assert!(matches!(refused.1, Error::Full { .. }), "{refused:?}");
    refused.0
}

fn verify(db: &Database, rows: Range<u32>) -> Result<()> {
    let tx = db.begin_read()?;
    assert_eq!(tx.bucket(BUCKET).query().count()?, rows.len() as u64);
    for row in rows {
        assert!(tx.bucket(BUCKET).get(key(row))?.as_deref() == Some(&value(row)), "{row}");
    }
    db.check().map(drop)
}

/// Fills the disk, as another program would.
fn take_the_rest() {
    let path = env::temp_dir().join("other");
    let mut file = fs::File::options().append(true).create(true).open(path).unwrap();
    let error = io::copy(&mut io::repeat(1), &mut file).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::StorageFull);
}

/// Leaves no room held back, as the first release does, and only `bytes` free.
fn leave_free(path: &Path, bytes: usize) -> Result<()> {
    fs::write(path.join("engine/RESERVE"), vec![0; bytes])?;
    take_the_rest();
    Ok(fs::remove_file(path.join("engine/RESERVE"))?)
}

fn tables(path: &Path) -> Vec<PathBuf> {
    let mut paths = entries_of(&path.join("engine"));
    paths.retain(|it| it.extension().is_some_and(|it| it == "sst"));
    paths
}

/// Makes a database with RocksDB's own size of table, as the first release does.
fn put_in_one_table(path: &Path, rows: Range<u32>) -> Result<()> {
    let db = open(path)?;
    put(&db, rows)?;
    db.close()?;
    let options = rocksdb::Options::default().get_options_from_string("allow_fallocate=false");
    let raw = rocksdb::DB::open(&options.unwrap(), path.join("engine")).unwrap();
    let mut all = rocksdb::CompactOptions::default();
    all.set_bottommost_level_compaction(rocksdb::BottommostLevelCompaction::Force);
    raw.compact_range_opt(None::<&[u8]>, None::<&[u8]>, &all);
    drop(raw);
    assert_eq!(tables(path).len(), 1);
    Ok(())
}

fn occupied(directory: &TempDir, part: &str) -> u64 {
    files(directory, part).iter().flat_map(fs::metadata).map(|it| it.blocks() * 512).sum()
}

#[test]
fn the_room_held_back_is_in_proportion() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let db = open(directory.path())?;
    db.update(|tx| tx.bucket(BUCKET).put("fig", "ripe"))?;
    assert!(occupied(&directory, "") < 300 << 10, "{}", occupied(&directory, ""));
    put(&db, 0..20_000)?;
    db.close()?;
    let (reserve, tables) = (occupied(&directory, "RESERVE"), occupied(&directory, ".sst"));
    assert!((tables / 32..tables / 8).contains(&reserve), "{reserve} beside {tables}");
    Ok(())
}

#[test]
fn a_limit_on_files_bounds_one_commit_and_not_the_database() -> Result<()> {
    // The signal is not ignored, so a write past the limit would end the process.
    staged("ulimit -f 512", 3, |stage, path| {
        let db = open(path)?;
        let rows = (stage - 1) * 2000..stage * 2000;
        put(&db, rows.clone())?;
        let refused = db.update(|tx| tx.bucket(BUCKET).put("large", vec![0; 600 << 10]));
        assert!(matches!(refused, Err(Error::Full { .. })), "{refused:?}");
        db.update(|tx| tx.bucket("other").put(key(stage), value(0).repeat(350)))?;
        verify(&db, 0..rows.end)?;
        if stage == 2 {
            return db.close();
        }
        std::mem::forget(db);
        Ok(())
    })
}

#[test]
fn closing_splits_a_table_that_would_double_the_database() -> Result<()> {
    let directory = tempfile::tempdir()?;
    put_in_one_table(directory.path(), 0..6000)?;
    open(directory.path())?.close()?;
    let (reserve, tables) = (occupied(&directory, "RESERVE"), occupied(&directory, ".sst"));
    assert!(reserve < tables / 3, "{reserve} beside {tables}");
    verify(&open(directory.path())?, 0..6000)
}

/// `scripts/test` finds these by the name of the module.
mod mounted {
    use super::*;

    #[test]
    #[ignore = "it mounts"]
    fn a_killed_database_opens_and_deletes_on_a_disk_that_keeps_being_filled() -> Result<()> {
        staged(SMALL_DISK, 8, |stage, path| {
            let db = open(path)?;
            let rows = (stage - 1) * 400..(stage - 1) * 100 + 3000;
            if stage == 1 {
                put(&db, rows.clone())?;
            }
            verify(&db, rows.clone())?;
            take_the_rest();
            delete(&db, rows.start..rows.start + 400)?;
            put(&db, rows.end..rows.end + 100)?;
            take_the_rest();
            std::mem::forget(db);
            Ok(())
        })
    }

    #[test]
    #[ignore = "it mounts"]
    fn a_log_that_there_is_no_room_to_flush_still_opens_and_deletes() -> Result<()> {
        staged(SMALL_DISK, 2, |stage, path| {
            if stage == 1 {
                let db = open(path)?;
                put(&db, 0..150)?;
                std::mem::forget(db);
                return leave_free(path, 100 << 10);
            }
            let db = open(path)?;
            assert_eq!(put_until_full(&db, 150), 150);
            db.close()?;
            let db = open(path)?;
            delete(&db, 0..140)?;
            put(&db, 150..151)?;
            verify(&db, 140..151)
        })
    }

    #[test]
    #[ignore = "it mounts"]
    fn a_long_reader_only_delays_the_room() -> Result<()> {
        staged(SMALL_DISK, 1, |_, path| {
            let db = open(path)?;
            let end = put_until_full(&db, 0);
            assert!(end > 6000, "{end}");
            let reader = db.begin_read()?;
            delete(&db, 0..1000)?;
            let refused = put_until_full(&db, end);
            assert_eq!(reader.bucket(BUCKET).query().count()?, u64::from(end));
            drop(reader);
            put(&db, refused..end + 800)?;
            verify(&db, 1000..end + 800)
        })
    }

    #[test]
    #[ignore = "it mounts"]
    fn many_databases_share_a_small_disk_and_one_makes_room_for_another() -> Result<()> {
        staged(SMALL_DISK, 1, |_, path| {
            let all =
                (0..24).map(|n| open(&path.join(n.to_string()))).collect::<Result<Vec<_>>>()?;
            all.iter().try_for_each(|db| put(db, 0..10))?;
            let end = put_until_full(&all[0], 10);
            let refused = put_until_full(&all[1], 10);
            delete(&all[0], 0..end)?;
            let started = Instant::now();
            while put_until_full(&all[1], refused) < refused + end / 2 {
                assert!(started.elapsed() < Duration::from_secs(30), "the room never came back");
                thread::sleep(Duration::from_millis(100));
            }
            all.into_iter().try_for_each(Database::close)
        })
    }

    #[test]
    #[ignore = "it mounts"]
    fn small_flushes_on_a_tight_disk_do_not_pile_up() -> Result<()> {
        staged(SMALL_DISK, 1, |_, path| {
            let db = open(path)?;
            put(&db, 0..4500)?;
            db.close()?;
            let rocks = Rocks::default().write_buffer_size(64 << 10);
            let db = Database::builder(rocks).durability(Durability::Relaxed).open(path)?;
            let most = tables(path).len() + 30;
            for row in 0..400 {
                // It compresses, so the room does not run out.
                db.update(|tx| tx.bucket("other").put(key(row), [0; 16 << 10]))?;
                assert!(tables(path).len() <= most, "more than {most} tables at row {row}");
            }
            verify(&db, 0..4500)
        })
    }

    #[test]
    #[ignore = "it mounts"]
    fn deletes_of_long_keys_are_not_flushed_without_room() -> Result<()> {
        staged(SMALL_DISK, 3, |stage, path| {
            let long_key = |row| value(row)[..400].to_vec();
            let db = open(path)?;
            if stage > 1 {
                assert_eq!(db.view(|tx| tx.bucket(BUCKET).query().count())?, 0);
                return db.close();
            }
            db.update(|tx| (0..400).try_for_each(|row| tx.bucket(BUCKET).put(long_key(row), "")))?;
            db.close()?;
            let db = open(path)?;
            db.update(|tx| (0..400).try_for_each(|row| tx.bucket(BUCKET).delete(long_key(row))))?;
            std::mem::forget(db);
            leave_free(path, 120 << 10)
        })
    }

    #[test]
    #[ignore = "it mounts"]
    fn a_table_too_large_to_rewrite_leaves_the_disk_to_puts_and_to_others() -> Result<()> {
        staged(SMALL_DISK, 1, |_, path| {
            put_in_one_table(path, 0..3000)?;
            leave_free(path, 2500 << 10)?;
            let db = open(path)?;
            put(&db, 3000..3500)?;
            db.close()?;
            fs::write(env::temp_dir().join("more"), vec![1; 1 << 20])?;
            let db = open(path)?;
            let end = put_until_full(&db, 3500);
            verify(&db, 0..end)?;
            db.update(|tx| tx.bucket(BUCKET).query().delete())?;
            put(&db, 0..2000)?;
            verify(&db, 0..2000)
        })
    }

    #[test]
    #[ignore = "it mounts"]
    fn puts_stop_while_level_0_has_no_room_to_be_compacted() -> Result<()> {
        staged(SMALL_DISK, 1, |_, path| {
            put_in_one_table(path, 0..2000)?;
            let options = rocksdb::Options::default()
                .get_options_from_string("allow_fallocate=false;disable_auto_compactions=true");
            let raw = rocksdb::DB::open(&options.unwrap(), path.join("engine")).unwrap();
            // The first of these tables is too large to rewrite, and the others overlap it.
            for rows in [usize::MAX].into_iter().chain([1; 63]) {
                for (key, value) in raw.iterator(rocksdb::IteratorMode::Start).flatten().take(rows)
                {
                    raw.put(key, value).unwrap();
                }
                raw.flush().unwrap();
            }
            drop(raw);
            leave_free(path, 1 << 20)?;
            let db = open(path)?;
            assert_eq!(put_until_full(&db, 2000), 2000);
            verify(&db, 0..2000)?;
            db.update(|tx| tx.bucket(BUCKET).query().delete())?;
            put(&db, 0..2000)?;
            verify(&db, 0..2000)
        })
    }
}
