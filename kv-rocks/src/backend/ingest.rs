//! The commit of a large batch: written once, as table files, which join the database together.

use std::{
    fs,
    path::{Path, PathBuf},
};

use kv_core::{Error, Result, engine::Write};
use rocksdb::{IngestExternalFileOptions, SstFileWriter};

use super::{error::from_io, files, handle::Store, write::size_of_write};

const EXTENSION: &str = "ingest";
/// The bytes of keys and values after which a new file starts: the size of RocksDB's own.
const FILE_SIZE: usize = 64 << 20;

/// Removes the files of a commit that a crash interrupted.
pub(super) fn remove_leftovers(directory: &Path) -> Result<()> {
    for path in files::files_ending(directory, EXTENSION)? {
        fs::remove_file(&path).map_err(|error| from_io(&path, error))?;
    }
    Ok(())
}

pub(super) fn commit(store: &Store, writes: &[Write<'_>]) -> Result<()> {
    let directory = store.db.path();
    // A name that is left over may be a second link to a live table, which must not be rewritten.
    remove_leftovers(directory)?;
    let outcome =
        write_tables(store, writes).map_err(|error| store.error(error)).and_then(|tables| {
            ingest(store, tables).map_err(|error| Error::outcome_unknown(store.error(error)))
        });
    if outcome.is_err() {
        // To give the room back. If this fails too, the next try or opening does it.
        let _ = remove_leftovers(directory);
    }
    outcome
}

fn write_tables(store: &Store, writes: &[Write<'_>]) -> Result<Vec<PathBuf>, rocksdb::Error> {
    let mut tables = Vec::new();
    let mut writes = writes.iter().peekable();
    while writes.peek().is_some() {
        let path = store.db.path().join(format!("{}.{EXTENSION}", tables.len()));
        let mut table = SstFileWriter::create(&store.options);
        table.open(&path)?;
        let mut size = 0;
        while let Some(write) = writes.next_if(|_| size < FILE_SIZE) {
            match write.value {
                Some(value) => table.put(write.key, value)?,
                None => table.delete(write.key)?,
            }
            size += size_of_write(write);
        }
        table.finish()?;
        tables.push(path);
    }
    Ok(tables)
}

fn ingest(store: &Store, tables: Vec<PathBuf>) -> Result<(), rocksdb::Error> {
    // The tables are durable at once, so no earlier commit may be left to lose.
    store.db.flush_wal(true)?;
    // If it sees no snapshot, RocksDB may date the tables before all commits, and they would then
    // appear in a snapshot that was taken while it wrote the manifest.
    let _witness = store.db.snapshot();
    let mut options = IngestExternalFileOptions::default();
    options.set_move_files(true);
    store.db.ingest_external_file_opts(&options, tables)
}
