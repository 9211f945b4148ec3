//! Opening and closing the data file.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use kv_core::Result;
use kv_core::engine::{OpenOptions, check_not_removed};
use redb::{Builder, Database, ReadOnlyTable, ReadableDatabase, TableDefinition};

use crate::disk::{Disk, Writable};
use crate::error::{RedbResult, guarded};
use crate::overlay::Overlay;

const NAME: &str = "data.redb";

/// redb's own default is 1 GiB for each database.
const DEFAULT_CACHE_SIZE: usize = 256 << 20;

/// A check reads each page once, so it gains little from a cache.
const CHECK_CACHE_SIZE: usize = 4 << 20;

pub(crate) type Bytes = &'static [u8];
pub(crate) type Table = ReadOnlyTable<Bytes, Bytes>;

pub(crate) const TABLE: TableDefinition<'_, Bytes, Bytes> = TableDefinition::new("kv");

/// The data file, and how to open it.
pub(crate) struct DataFile {
    pub(crate) disk: Arc<Disk>,
    /// The directory that the user opened.
    pub(crate) database: Arc<Path>,
    pub(crate) read_only: bool,
    cache_size: usize,
}

impl DataFile {
    pub(crate) fn new(options: &OpenOptions) -> Result<Self> {
        let (database, writes) = (options.database_path(), !options.read_only);
        let disk = guarded("open", database, || {
            let mut access = File::options();
            let file = access
                .read(true)
                .write(writes)
                .create_new(options.create)
                .open(options.path.join(NAME))?;
            if !options.create && file.metadata()?.len() == 0 {
                // redb would take it for a new database.
                return Err(io::Error::new(ErrorKind::InvalidData, "the data file is empty").into());
            }
            Ok(Disk::new(file, writes.then_some(&options.path))?)
        })?;
        Ok(Self {
            disk: Arc::new(disk),
            database: database.into(),
            read_only: options.read_only,
            cache_size: options.cache_size.unwrap_or(DEFAULT_CACHE_SIZE),
        })
    }

    pub(crate) fn create(&self) -> Result<Database> {
        guarded("create", &self.database, || {
            let db = self.open_writable(&builder(self.cache_size, false))?;
            let txn = db.begin_write()?;
            txn.open_table(TABLE)?;
            txn.commit()?;
            Ok(db)
        })
    }

    /// Opens the file, recovering it if it was not closed.
    pub(crate) fn open(&self, check: bool) -> Result<Database> {
        let builder = builder(self.cache_size, check);
        let db = guarded("open", &self.database, || match self.read_only {
            true => self.open_unchanged(&builder),
            false => self.open_writable(&builder),
        })?;
        // Outside the guard above, as closing can panic too, and must not while a panic unwinds.
        match guarded("open", &self.database, || latest(&db).map(drop)) {
            Ok(()) => Ok(db),
            Err(error) => {
                let _ = self.close(db);
                Err(error)
            }
        }
    }

    /// Verifies every checksum, as the file holds it. Nothing may write the file meanwhile.
    ///
    /// redb checks a handle only if it has no readers, so this opens a second one.
    pub(crate) fn check(&self) -> Result<()> {
        let builder = builder(CHECK_CACHE_SIZE, true);
        self.close(guarded("verify", &self.database, || self.open_unchanged(&builder))?)
    }

    pub(crate) fn close(&self, db: Database) -> Result<()> {
        guarded("close", &self.database, || Ok(db.close()?))
    }

    /// redb's own read-only mode refuses a file that is open or was left by a crash. Recovering
    /// one writes a few pages, which stay in memory here.
    fn open_unchanged(&self, builder: &Builder) -> RedbResult<Database> {
        let overlay =
            Overlay::new(Arc::clone(&self.disk.backend), self.disk.file.metadata()?.len());
        Ok(builder.create_with_backend(overlay)?)
    }

    fn open_writable(&self, builder: &Builder) -> RedbResult<Database> {
        Ok(builder.create_with_backend(Writable(Arc::clone(&self.disk)))?)
    }

    pub(crate) fn check_not_removed(&self) -> Result<()> {
        if self.read_only { Ok(()) } else { check_not_removed(&self.disk.file, &self.database) }
    }
}

/// Returns the table as the latest commit left it.
pub(crate) fn latest(db: &Database) -> RedbResult<Table> {
    Ok(db.begin_read()?.open_table(TABLE)?)
}

fn builder(cache_size: usize, check: bool) -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(cache_size).set_check_integrity_on_open(check);
    builder
}
