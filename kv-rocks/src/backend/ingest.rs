//! The commit of a large batch: written once, as table files, which join the database together.

use std::{
    fs,
    path::{Path, PathBuf},
};

use kv_core::{
    Error, Result,
    engine::{Write, partition_of},
};
use rocksdb::{IngestExternalFileOptions, SstFileWriter};

use super::{error::from_io, files, handle::Store, write::size_of_write};

const EXTENSION: &str = "ingest";
/// The bytes of keys and values after which a new file starts: the size of RocksDB's own.
const FILE_SIZE: usize = 64 << 20;
/// The bytes from which a bucket's writes share no file with others.
const OWN_FILE: usize = 4 << 20;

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

/// Divides the writes among files. A bucket with many gets files of its own: if its keys are past
/// the stored ones, those files overlap no other, and compaction need not rewrite them.
fn divide<'a>(writes: &'a [Write<'a>]) -> Vec<&'a [Write<'a>]> {
    let mut cuts = vec![0];
    let (mut position, mut size) = (0, 0);
    for partition in writes.chunk_by(|a, b| partition_of(a.key) == partition_of(b.key)) {
        if partition.iter().map(size_of_write).sum::<usize>() >= OWN_FILE {
            cuts.extend([position, position + partition.len()]);
            size = 0;
        }
        for write in partition {
            position += 1;
            size += size_of_write(write);
            if size >= FILE_SIZE {
                cuts.push(position);
                size = 0;
            }
        }
    }
    cuts.push(position);
    cuts.sort_unstable();
    cuts.dedup();
    cuts.windows(2).map(|cut| &writes[cut[0]..cut[1]]).collect()
}

fn write_tables(store: &Store, writes: &[Write<'_>]) -> Result<Vec<PathBuf>, rocksdb::Error> {
    let write_table = |(number, writes): (usize, &[Write<'_>])| {
        let path = store.db.path().join(format!("{number}.{EXTENSION}"));
        let mut table = SstFileWriter::create(&store.options);
        table.open(&path)?;
        for write in writes {
            match write.value {
                Some(value) => table.put(write.key, value)?,
                None => table.delete(write.key)?,
            }
        }
        table.finish().map(|()| path)
    };
    divide(writes).into_iter().enumerate().map(write_table).collect()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_bucket_gets_its_own_files_and_small_ones_share() {
        let large = vec![0; FILE_SIZE / 2];
        let keys = [b"\x01a", b"\x10a", b"\x11a", b"\x11b", b"\x11c", b"\x12a", b"\x13a"];
        let writes = keys.map(|key| Write { key, value: (key[0] == 0x11).then_some(&large[..]) });
        let lengths: Vec<_> = divide(&writes).iter().map(|file| file.len()).collect();
        assert_eq!(lengths, [2, 2, 1, 2]);
    }
}
