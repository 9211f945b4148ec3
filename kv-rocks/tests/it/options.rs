//! The options of [`Rocks`].

use std::fs;

use kv_rocks::{Compression, Database, Error, Result, Rocks};
use tempfile::TempDir;

use crate::{bytes_in, files, fill, keys};

/// Fills and closes a database, and checks that the default options read it.
fn written_with(rocks: Rocks) -> Result<TempDir> {
    let directory = tempfile::tempdir()?;
    let db = Database::builder(rocks).cache_size(0).open(directory.path())?;
    fill(&db, 0..2000)?;
    db.close()?;
    let reader = Database::builder(Rocks::default()).read_only().open(directory.path())?;
    assert_eq!(keys(&reader)?.len(), 2000);
    Ok(directory)
}

#[test]
fn compression_and_filters_change_the_size_of_tables() -> Result<()> {
    let size = |rocks| written_with(rocks).map(|directory| bytes_in(&directory, ".sst"));
    let default = size(Rocks::default())?;
    assert!(size(Rocks::default().compression(Compression::None))? > 2 * default);
    assert!(size(Rocks::default().bloom_bits(0))? < default - 2000);
    Ok(())
}

#[test]
fn options_reach_rocksdb() -> Result<()> {
    let rocks = Rocks::default().block_size(8192).write_buffer_size(1 << 20);
    let directory = written_with(rocks.background_jobs(3).max_open_files(77))?;
    let recorded = fs::read_to_string(files(&directory, "OPTIONS").pop().unwrap())?;
    for option in [
        "block_size=8192",
        "write_buffer_size=1048576",
        "max_background_jobs=3",
        "max_open_files=77",
        "memtable_max_range_deletions=128",
    ] {
        assert!(recorded.lines().any(|line| line.trim() == option), "{option}");
    }
    Ok(())
}

#[test]
fn an_option_out_of_range_is_refused_by_name() {
    let rocks = Rocks::default;
    for (name, rocks) in [
        ("bloom_bits", rocks().bloom_bits(101)),
        ("block_size", rocks().block_size(0)),
        ("write_buffer_size", rocks().write_buffer_size(usize::MAX)),
        ("background_jobs", rocks().background_jobs(0)),
        ("max_open_files", rocks().max_open_files(u32::MAX)),
    ] {
        let error = Database::builder(rocks).open_temporary().unwrap_err();
        assert!(matches!(error, Error::InvalidInput { .. }), "{error}");
        assert!(error.to_string().contains(name), "{error}");
    }
}
