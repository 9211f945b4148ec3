//! The options, and what they become in RocksDB.

use std::{fmt::Display, ops::RangeInclusive};

use kv_core::{Error, Result};
use rocksdb::{BlockBasedOptions, Cache, DBCompressionType, DBRecoveryMode, LogLevel, Options};

/// A memtable is flushed at this many range tombstones, as it sorts them anew after each one added.
const MOST_RANGE_TOMBSTONES: (&str, u64) = ("memtable_max_range_deletions", 128);

/// A table file is compacted early if half of it, or of any run of this many entries, is deletes.
const DELETION_WINDOW: usize = 16 << 10;

/// The RocksDB engine and its tuning. Any option may change from one opening to the next. One
/// that is out of its range makes opening fail with [`Error::InvalidInput`].
///
/// The block cache is 256 MiB unless the builder's `cache_size` says otherwise.
///
/// ```
/// use kv_rocks::{Compression, Database, Rocks};
///
/// let rocks = Rocks::default().compression(Compression::None).write_buffer_size(16 << 20);
/// let db = Database::builder(rocks).open_temporary()?;
/// db.update(|tx| tx.bucket("fruit").put("fig", "ripe"))?;
/// assert!(db.view(|tx| tx.bucket("fruit").contains("fig"))?);
/// # Ok::<(), kv_rocks::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Rocks {
    compression: Compression,
    bloom_bits: u32,
    block_size: usize,
    pub(super) write_buffer_size: usize,
    background_jobs: u32,
    max_open_files: u32,
    strict_recovery: bool,
    pub(super) ingest_threshold: Option<usize>,
}

/// How the blocks of table files are compressed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Compression {
    /// Not at all.
    None,
    /// With LZ4, where that saves an eighth or more.
    #[default]
    Lz4,
}

impl Default for Rocks {
    fn default() -> Self {
        Self {
            compression: Compression::default(),
            bloom_bits: 10,
            block_size: 4 << 10,
            write_buffer_size: 64 << 20,
            background_jobs: 2,
            max_open_files: 512,
            strict_recovery: false,
            ingest_threshold: None,
        }
    }
}

impl Rocks {
    /// Sets the compression of new table files. LZ4 by default.
    pub fn compression(mut self, compression: Compression) -> Self {
        self.compression = compression;
        self
    }

    /// Sets the bits of Bloom filter per key, up to 100. The default, 10, lets a get skip 99% of
    /// the files that lack its key; 0 builds no filter.
    pub fn bloom_bits(mut self, bits: u32) -> Self {
        self.bloom_bits = bits;
        self
    }

    /// Sets the bytes in a block, from 256 to 1 GiB; 4 KiB by default. Larger blocks compress
    /// better and need a smaller index, and a get that misses the cache reads more.
    pub fn block_size(mut self, bytes: usize) -> Self {
        self.block_size = bytes;
        self
    }

    /// Sets the bytes in a memtable, from 64 KiB to 2 GiB; 64 MiB by default. Two may be in
    /// memory at once. It is lowered to 1/32 of a small disk, and to 1/8 of a limit on files.
    pub fn write_buffer_size(mut self, bytes: usize) -> Self {
        self.write_buffer_size = bytes;
        self
    }

    /// Sets how many flushes and compactions may run at once, from 1 to 256; 2 by default.
    pub fn background_jobs(mut self, jobs: u32) -> Self {
        self.background_jobs = jobs;
        self
    }

    /// Sets how many files are kept open, from 20 to 2²²; 512 by default, which fits the usual
    /// limit of 1,024 descriptors. Raise both for more than about 30 GB.
    pub fn max_open_files(mut self, files: u32) -> Self {
        self.max_open_files = files;
        self
    }

    /// Sets whether a damaged record in the write-ahead log makes opening fail with
    /// [`Error::Corrupt`]. Off by default: recovery then keeps the commits before that record.
    ///
    /// A power loss can leave such a record among [`Relaxed`](kv_core::Durability::Relaxed)
    /// commits. Opening with this off then recovers the database. On a disk with no room to flush
    /// the log, the record stays, and this must stay off until there has been room.
    pub fn strict_recovery(mut self, enabled: bool) -> Self {
        self.strict_recovery = enabled;
        self
    }

    /// Writes commits of at least `bytes` straight to table files, skipping the log and the
    /// memtable. It is off by default. Such a commit is always synced.
    ///
    /// From about 8 MiB it speeds up loads. **If the disk fails one sync of the manifest during
    /// such a commit, the database may no longer open**, so use it for data that can be loaded again.
    pub fn ingest_may_corrupt(mut self, bytes: usize) -> Self {
        self.ingest_threshold = Some(bytes);
        self
    }

    pub(super) fn to_options(&self, cache: &Cache) -> Result<Options> {
        let mut table = BlockBasedOptions::default();
        table.set_block_cache(cache);
        table.set_block_size(within("block_size", self.block_size, 256..=1 << 30)?);
        if within("bloom_bits", self.bloom_bits, 0..=100)? > 0 {
            table.set_bloom_filter(self.bloom_bits.into(), false);
        }

        let mut options = with_options(&mut Options::default(), [MOST_RANGE_TOMBSTONES])?;
        options.set_block_based_table_factory(&table);
        options.set_compression_type(match self.compression {
            Compression::None => DBCompressionType::None,
            Compression::Lz4 => DBCompressionType::Lz4,
        });
        let write_buffer = within("write_buffer_size", self.write_buffer_size, 64 << 10..=2 << 30)?;
        options.set_write_buffer_size(write_buffer);
        let jobs = within("background_jobs", self.background_jobs, 1..=256)?;
        options.set_max_background_jobs(jobs as i32);
        // Never -1, for no limit: read-only opens then take a path that ignores range deletes.
        let files = within("max_open_files", self.max_open_files, 20..=1 << 22)?;
        options.set_max_open_files(files as i32);
        options.set_wal_recovery_mode(if self.strict_recovery {
            DBRecoveryMode::TolerateCorruptedTailRecords
        } else {
            DBRecoveryMode::PointInTime
        });
        options.set_track_and_verify_wals_in_manifest(true);
        options.add_compact_on_deletion_collector_factory(
            DELETION_WINDOW,
            DELETION_WINDOW / 2,
            0.5,
        );
        options.set_log_level(LogLevel::Warn);
        options.set_keep_log_file_num(2);
        options.set_max_log_file_size(1 << 20);
        options.set_stats_dump_period_sec(0);
        Ok(options)
    }
}

/// Sets options by name, as the `rocksdb` crate has no setter for some.
pub(super) fn with_options(
    options: &mut Options,
    values: impl IntoIterator<Item = (&'static str, u64)>,
) -> Result<Options> {
    let text: String = values.into_iter().map(|(name, value)| format!("{name}={value};")).collect();
    let changed = options.get_options_from_string(text);
    changed.map_err(|error| Error::io("the linked RocksDB is too old", error.into_string()))
}

fn within<T: PartialOrd + Display>(name: &str, value: T, range: RangeInclusive<T>) -> Result<T> {
    if range.contains(&value) {
        return Ok(value);
    }
    let (least, most) = range.into_inner();
    Err(Error::invalid_input(format!(
        "RocksDB's {name} must be from {least} to {most}, not {value}"
    )))
}
