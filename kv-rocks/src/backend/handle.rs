//! The open engine.

use std::{
    ffi::CStr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use kv_core::{
    Durability, Error, Result,
    engine::{Batch, Engine, OpenOptions, Snapshot},
};
use parking_lot::Mutex;
use rocksdb::{
    BottommostLevelCompaction, Cache, CompactOptions, DB, DEFAULT_COLUMN_FAMILY_NAME, Options,
};

use super::{
    Rocks,
    error::convert,
    files,
    gaps::Gaps,
    ingest, path,
    room::{Claim, Room},
    snapshot::RocksSnapshot,
    sweeper::{self, Sweeper},
    verify,
    write::{Encoded, room_for, size_of_write},
};

const DEFAULT_CACHE: usize = 256 << 20;

/// What the engine shares with its snapshots and its sweeper.
pub(super) struct Store {
    pub(super) db: DB,
    pub(super) cache: Cache,
    pub(super) options: Options,
    pub(super) gaps: Gaps,
    pub(super) sweeper: Sweeper,
    /// `None` if it is read-only. It is locked throughout a commit, and before the sweeper's agenda.
    pub(super) room: Option<Mutex<Room>>,
    /// What `room` last found, for those who must not wait for it.
    is_tight: AtomicBool,
}

impl Store {
    #[cold]
    pub(super) fn error(&self, error: impl Into<String>) -> Error {
        convert(self.db.path(), error)
    }

    pub(super) fn is_tight(&self) -> bool {
        self.is_tight.load(Relaxed)
    }

    pub(super) fn set_tight(&self, is_tight: bool) {
        self.is_tight.store(is_tight, Relaxed);
    }

    pub(super) fn property(&self, name: &CStr) -> u64 {
        self.db.property_int_value(name).ok().flatten().unwrap_or(0)
    }

    /// Returns a number that changes whenever the list of files does.
    pub(super) fn version(&self) -> u64 {
        self.property(c"rocksdb.current-super-version-number")
    }

    /// Returns the bytes in memtables.
    pub(super) fn unflushed(&self) -> u64 {
        self.property(c"rocksdb.cur-size-all-mem-tables")
    }

    /// Returns the sequence number of the oldest snapshot, or the highest there is.
    pub(super) fn oldest_snapshot(&self) -> u64 {
        match self.property(c"rocksdb.num-snapshots") {
            0 => u64::MAX,
            _ => self.property(c"rocksdb.oldest-snapshot-sequence"),
        }
    }

    /// Compacts the keys from `first` through `last`, even tables that could merely be moved.
    pub(super) fn rewrite(&self, first: Option<&[u8]>, last: Option<&[u8]>) {
        let mut options = CompactOptions::default();
        options.set_bottommost_level_compaction(BottommostLevelCompaction::ForceOptimized);
        self.db.compact_range_opt(first, last, &options);
    }
}

pub(super) struct Handle {
    store: Arc<Store>,
    ingest_threshold: Option<usize>,
}

impl Handle {
    pub(super) fn open(tuning: &Rocks, asked: &OpenOptions) -> Result<Self> {
        let directory = &path::for_rocksdb(&asked.path)?;
        let cache = Cache::new_lru_cache(asked.cache_size.unwrap_or(DEFAULT_CACHE));
        let mut options = tuning.to_options(&cache)?;
        options.create_if_missing(asked.create);
        if !asked.create {
            files::verify(directory)?;
        }
        let mut room = None;
        if !asked.read_only {
            ingest::remove_leftovers(directory)?;
            let memtable = tuning.write_buffer_size as u64;
            room = Some(Mutex::new(Room::prepare(directory, &mut options, memtable)?));
        }
        // Naming the one column family gives the handle that batched gets need.
        let families = [(DEFAULT_COLUMN_FAMILY_NAME, options.clone())];
        let db = if asked.read_only {
            DB::open_cf_with_opts_for_read_only(&options, directory, families, false)
        } else {
            DB::open_cf_with_opts(&options, directory, families)
        };
        let db = db.map_err(|error| convert(directory, error))?;
        let (gaps, sweeper, is_tight) = Default::default();
        let store = Arc::new(Store { db, cache, options, gaps, sweeper, room, is_tight });
        if let Some(room) = &store.room {
            room.lock().start(&store)?;
            sweeper::report_tables(&store);
        }
        Ok(Self { store, ingest_threshold: tuning.ingest_threshold })
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        sweeper::stop(&self.store);
    }
}

impl Engine for Handle {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(RocksSnapshot::of(&self.store)))
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        let (store, writes) = (&self.store, batch.writes);
        let mut room = store.room.as_ref().ok_or(Error::ReadOnly)?.lock();
        let bytes = writes.iter().map(size_of_write).sum();
        let mut deletes = writes.iter().filter(|write| write.value.is_none()).count() as u64;
        let large = self.ingest_threshold.is_some_and(|threshold| bytes >= threshold);
        // Ingesting flushes, which needs room of its own.
        if large && batch.deleted_ranges.is_empty() && !writes.is_empty() && !room.is_tight(store) {
            let (bytes, frees_room) = (room_for(writes.len(), bytes), batch.frees_room());
            let claim = Claim { bytes, frees_room, ..Claim::default() };
            room.admit(store, claim).map_err(|error| batch.advise(error))?;
            store.gaps.during(writes, || ingest::commit(store, writes))?;
        } else {
            let encoded = Encoded::new(store, batch, bytes);
            deletes += encoded.keys_in_ranges;
            room.admit(store, encoded.claim).map_err(|error| batch.advise(error))?;
            store.gaps.during(writes, || encoded.commit(store, durability))?;
        }
        if deletes > 0 {
            sweeper::report_deletes(store, deletes);
        }
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        if self.store.room.is_none() {
            return Ok(());
        }
        self.store.db.flush_wal(true).map_err(|error| self.store.error(error))
    }

    fn close(self: Box<Self>) -> Result<()> {
        let store = Arc::clone(&self.store);
        drop(self);
        let Some(room) = &store.room else { return Ok(()) };
        let is_flushed = room.lock().finish(&store)?;
        let Some(store) = Arc::into_inner(store).filter(|_| is_flushed) else { return Ok(()) };
        let directory = store.db.path().to_owned();
        drop(store);
        match files::seal(&directory) {
            // It then opens as it does after a kill.
            Err(Error::Full { .. }) => Ok(()),
            sealed => sealed,
        }
    }

    fn check(&self) -> Result<()> {
        verify::check(&self.store)
    }
}
