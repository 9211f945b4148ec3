//! The open engine.

use std::sync::Arc;

use kv_core::{
    Durability, Error, Result,
    engine::{Batch, Engine, OpenOptions, Snapshot},
};
use rocksdb::{Cache, DB, DEFAULT_COLUMN_FAMILY_NAME, Options};

use super::{Rocks, error::convert, files, ingest, snapshot::RocksSnapshot, verify, write};

const DEFAULT_CACHE: usize = 256 << 20;

/// What the engine shares with its snapshots.
pub(super) struct Store {
    pub(super) db: DB,
    pub(super) cache: Cache,
    pub(super) options: Options,
}

impl Store {
    #[cold]
    pub(super) fn error(&self, error: impl Into<String>) -> Error {
        convert(self.db.path(), error)
    }
}

pub(super) struct Handle {
    store: Arc<Store>,
    read_only: bool,
    ingest_threshold: Option<usize>,
}

impl Handle {
    pub(super) fn open(tuning: &Rocks, asked: &OpenOptions) -> Result<Self> {
        let cache = Cache::new_lru_cache(asked.cache_size.unwrap_or(DEFAULT_CACHE));
        let mut options = tuning.to_options(&cache)?;
        options.create_if_missing(asked.create);
        if !asked.create {
            files::verify(&asked.path)?;
        }
        // Naming the one column family gives the handle that batched gets need.
        let families = [(DEFAULT_COLUMN_FAMILY_NAME, options.clone())];
        let db = if asked.read_only {
            DB::open_cf_with_opts_for_read_only(&options, &asked.path, families, false)
        } else {
            ingest::remove_leftovers(&asked.path)?;
            DB::open_cf_with_opts(&options, &asked.path, families)
        };
        let db = db.map_err(|error| convert(&asked.path, error))?;
        Ok(Self {
            store: Arc::new(Store { db, cache, options }),
            read_only: asked.read_only,
            ingest_threshold: tuning.ingest_threshold,
        })
    }
}

impl Engine for Handle {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(RocksSnapshot::of(&self.store)))
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        if self.read_only {
            return Err(Error::ReadOnly);
        }
        let bytes = batch.writes.iter().map(write::size_of_write).sum();
        let large = self.ingest_threshold.is_some_and(|threshold| bytes >= threshold);
        if large && batch.deleted_ranges.is_empty() && !batch.writes.is_empty() {
            ingest::commit(&self.store, batch.writes)
        } else {
            write::commit(&self.store, batch, bytes, durability)
        }
    }

    fn flush(&self) -> Result<()> {
        if self.read_only {
            return Ok(());
        }
        self.store.db.flush_wal(true).map_err(|error| self.store.error(error))
    }

    fn close(self: Box<Self>) -> Result<()> {
        if self.read_only {
            return Ok(());
        }
        self.store.db.flush().map_err(|error| self.store.error(error))?;
        let Some(store) = Arc::into_inner(self.store) else { return Ok(()) };
        let directory = store.db.path().to_owned();
        drop(store);
        files::seal(&directory)
    }

    fn check(&self) -> Result<()> {
        verify::checksums(&self.store)
    }
}
