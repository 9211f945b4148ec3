//! RocksDB called directly, tuned as kv-rocks tunes it.

use std::cell::RefCell;

use anyhow::{Context, Result};
use rocksdb::{
    BlockBasedOptions, Cache, DB, DBCompressionType, DBRawIterator, DEFAULT_COLUMN_FAMILY_NAME,
    IngestExternalFileOptions, LogLevel, Options, ReadOptions, Snapshot, SstFileWriter, WriteBatch,
    WriteOptions,
};

use super::{CACHE_SIZE, Reader, Spec, Store, Writer};
use crate::data::{Ascending, Dataset, Key, batches};

/// Sorted loads from this size on are written as table files, each of at most `TABLE_SIZE`.
const INGEST_THRESHOLD: u64 = 8 << 20;
const TABLE_SIZE: u64 = 64 << 20;

pub(crate) struct BareRocks {
    db: DB,
    options: Options,
    for_lone_gets: ReadOptions,
    for_writes: WriteOptions,
    sync: bool,
}

pub(crate) struct RocksReader<'a> {
    /// Made by the first scan, and moved by the later ones.
    iterator: RefCell<Option<DBRawIterator<'a>>>,
    for_gets: &'a ReadOptions,
    snapshot: Option<&'a Snapshot<'a>>,
    db: &'a DB,
}

pub(crate) struct RocksWriter<'a> {
    store: &'a BareRocks,
    batch: WriteBatch,
}

fn tuning() -> Result<Options> {
    let mut table = BlockBasedOptions::default();
    table.set_block_cache(&Cache::new_lru_cache(CACHE_SIZE));
    table.set_block_size(4 << 10);
    table.set_bloom_filter(10.0, false);

    let mut options = Options::default()
        .get_options_from_string("memtable_max_range_deletions=128;allow_fallocate=false")?;
    options.create_if_missing(true);
    options.set_block_based_table_factory(&table);
    options.set_compression_type(DBCompressionType::Lz4);
    options.set_write_buffer_size(64 << 20);
    options.set_max_background_jobs(2);
    options.set_max_open_files(512);
    options.set_track_and_verify_wals_in_manifest(true);
    options.add_compact_on_deletion_collector_factory(16 << 10, 8 << 10, 0.5);
    options.set_log_level(LogLevel::Warn);
    options.set_keep_log_file_num(2);
    options.set_stats_dump_period_sec(0);
    Ok(options)
}

impl Store for BareRocks {
    type Reader<'a> = RocksReader<'a>;
    type Writer<'a> = RocksWriter<'a>;

    fn open(spec: &Spec) -> Result<Self> {
        let options = tuning()?;
        let families = [(DEFAULT_COLUMN_FAMILY_NAME, options.clone())];
        let db = DB::open_cf_with_opts(&options, spec.create_directory()?, families)?;
        let mut for_writes = WriteOptions::default();
        for_writes.set_sync(spec.sync);
        Ok(Self { db, options, for_lone_gets: ReadOptions::default(), for_writes, sync: spec.sync })
    }

    fn view(&self, body: impl FnOnce(&RocksReader<'_>) -> Result<()>) -> Result<()> {
        let snapshot = self.db.snapshot();
        let for_gets = reading(Some(&snapshot));
        body(&RocksReader::new(&self.db, &for_gets, Some(&snapshot)))
    }

    /// One call needs no snapshot.
    #[inline]
    fn view_one(&self, body: impl FnOnce(&RocksReader<'_>) -> Result<()>) -> Result<()> {
        body(&RocksReader::new(&self.db, &self.for_lone_gets, None))
    }

    fn update(&self, body: impl FnOnce(&mut RocksWriter<'_>) -> Result<()>) -> Result<()> {
        let mut writer = RocksWriter { store: self, batch: WriteBatch::default() };
        body(&mut writer)?;
        Ok(self.db.write_opt(writer.batch, &self.for_writes)?)
    }

    fn append(&self, entries: Ascending) -> Result<()> {
        let Ascending { data, numbers } = &entries;
        let count = numbers.end - numbers.start;
        let entry_size = Dataset::new(1, data.value_size).bytes();
        if count * entry_size < INGEST_THRESHOLD {
            return self.update(|writer| entries.each(|key, value| writer.put(key, value)));
        }
        let mut paths = Vec::new();
        for part in batches(count, TABLE_SIZE / entry_size) {
            let path = self.db.path().join(format!("{}.ingest", paths.len()));
            let mut table = SstFileWriter::create(&self.options);
            table.open(&path)?;
            let numbers = numbers.start + part.start..numbers.start + part.end;
            Ascending { data: *data, numbers }.each(|key, value| Ok(table.put(key, value)?))?;
            table.finish()?;
            paths.push(path);
        }
        let mut options = IngestExternalFileOptions::default();
        options.set_move_files(true);
        Ok(self.db.ingest_external_file_opts(&options, paths)?)
    }

    fn flush(&self) -> Result<()> {
        if self.sync { Ok(()) } else { Ok(self.db.flush_wal(true)?) }
    }

    fn close(self) -> Result<()> {
        Ok(self.db.flush()?)
    }
}

fn reading(snapshot: Option<&Snapshot<'_>>) -> ReadOptions {
    let mut options = ReadOptions::default();
    if let Some(snapshot) = snapshot {
        options.set_snapshot(snapshot);
    }
    options
}

impl<'a> RocksReader<'a> {
    fn new(db: &'a DB, for_gets: &'a ReadOptions, snapshot: Option<&'a Snapshot<'a>>) -> Self {
        Self { iterator: RefCell::default(), for_gets, snapshot, db }
    }

    fn with_iterator(&self, body: impl FnOnce(&mut DBRawIterator<'a>)) -> Result<()> {
        let mut slot = self.iterator.borrow_mut();
        let iterator = slot.get_or_insert_with(|| self.db.raw_iterator_opt(reading(self.snapshot)));
        body(iterator);
        Ok(iterator.status()?)
    }
}

impl Reader for RocksReader<'_> {
    #[inline]
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T> {
        see(self.db.get_pinned_opt(key, self.for_gets)?.as_deref())
    }

    fn get_many(
        &self,
        keys: &[Key],
        mut see: impl FnMut(&Key, Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        let family = self.db.cf_handle(DEFAULT_COLUMN_FAMILY_NAME).context("no column family")?;
        let values = self.db.batched_multi_get_cf_opt(&family, keys, false, self.for_gets);
        keys.iter().zip(values).try_for_each(|(key, value)| see(key, value?.as_deref()))
    }

    fn scan(&self, from: &[u8], limit: usize, mut see: impl FnMut(&[u8], &[u8])) -> Result<()> {
        self.with_iterator(|iterator| {
            iterator.seek(from);
            for row in 1..=limit {
                let Some((key, value)) = iterator.item() else { break };
                see(key, value);
                if row < limit {
                    iterator.next();
                }
            }
        })
    }

    fn scan_all(&self, backward: bool, mut see: impl FnMut(&[u8], &[u8])) -> Result<()> {
        if !backward {
            return self.scan(&[], usize::MAX, see);
        }
        self.with_iterator(|iterator| {
            iterator.seek_to_last();
            while let Some((key, value)) = iterator.item() {
                see(key, value);
                iterator.prev();
            }
        })
    }
}

impl Writer for RocksWriter<'_> {
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T> {
        see(self.store.db.get_pinned_opt(key, &self.store.for_lone_gets)?.as_deref())
    }

    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.batch.put(key, value);
        Ok(())
    }

    fn delete(&mut self, key: &[u8]) -> Result<()> {
        self.batch.delete(key);
        Ok(())
    }
}
