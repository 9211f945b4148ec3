//! The tuning that users hand to the builder.

use std::ops::RangeInclusive;
use std::path::Path;

use kv_core::engine::{Backend, Capabilities, Engine, OpenOptions, Sharing, Storage};
use kv_core::{Database, Error, Result};

use crate::store::Store;

/// The least cap that leaves room for the first commits on any page size.
const LEAST_MAX_SIZE: u64 = 256 << 10;

/// The database needs a few slots itself. Each takes 64 bytes of `lock.mdb`.
const READERS: RangeInclusive<u32> = 16..=1 << 24;

/// Opens the LMDB database in the directory `path` with default options, creating it if there is
/// none.
///
/// # Errors
/// [`Error::Locked`] if another handle writes it; [`Error::WrongEngine`] or
/// [`Error::NotADatabase`] if the path holds something else; [`Error::Corrupt`] if the data file is
/// missing, cut short or has a damaged header.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// let db = kv_lmdb::open(dir.path().join("app"))?;
/// db.update(|tx| tx.bucket("users").put("ada", "admin"))?;
/// assert!(db.view(|tx| tx.bucket("users").contains("ada"))?);
/// # Ok::<(), kv_lmdb::Error>(())
/// ```
pub fn open(path: impl AsRef<Path>) -> Result<Database> {
    Database::builder(Lmdb::default()).open(path)
}

/// The LMDB engine and its tuning, for [`Database::builder`].
///
/// No option is stored, so each may differ from one open to the next. LMDB reads through the
/// system's page cache, and ignores the builder's cache size.
///
/// ```
/// use kv_lmdb::{Database, Error, Lmdb};
///
/// let db = Database::builder(Lmdb::default().max_size(1 << 20)).open_temporary()?;
/// let stored = db.update(|tx| tx.bucket("films").put("epic", vec![0; 2 << 20]));
/// assert!(matches!(stored, Err(Error::Full { .. })));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Lmdb {
    pub(crate) max_size: Option<u64>,
    pub(crate) max_readers: u32,
    pub(crate) read_ahead: bool,
    pub(crate) check_on_open: bool,
    pub(crate) relaxed_may_corrupt: bool,
}

impl Default for Lmdb {
    fn default() -> Self {
        Self {
            max_size: None,
            max_readers: 16_384,
            read_ahead: true,
            check_on_open: false,
            relaxed_may_corrupt: false,
        }
    }
}

impl Lmdb {
    /// Caps the data file at `bytes`: at least 256 KiB, rounded down to a multiple of 64 KiB. A
    /// commit that needs more fails with [`Error::Full`], and the handle stays usable.
    ///
    /// Part of the cap is kept for deletes, as LMDB copies the pages that it changes. Read-only
    /// handles ignore the cap.
    pub fn max_size(mut self, bytes: u64) -> Self {
        self.max_size = Some(bytes);
        self
    }

    /// Sets how many transactions may be open at once, in all processes together: 16 to 2²⁴, and
    /// 16,384 by default. One more fails with [`Error::TooLarge`].
    ///
    /// The table of readers never shrinks, and grows only if no other handle has the database open.
    pub fn max_readers(mut self, count: u32) -> Self {
        self.max_readers = count;
        self
    }

    /// Sets whether the system reads ahead of a page fault, as it does by default. Turn that off
    /// for random reads of a database larger than memory.
    pub fn read_ahead(mut self, enabled: bool) -> Self {
        self.read_ahead = enabled;
        self
    }

    /// Verifies the structure of every page at open, which then fails with [`Error::Corrupt`] where
    /// a later read could crash the process. It is off by default, as it reads the whole tree.
    pub fn check_on_open(mut self, enabled: bool) -> Self {
        self.check_on_open = enabled;
        self
    }

    /// Makes [`Relaxed`](crate::Durability::Relaxed) commits sync nothing (`MDB_NOSYNC`), where by
    /// default they sync once. It is off by default.
    ///
    /// **A power loss or a crash of the system can then destroy the database.** A crash of the
    /// process alone loses nothing.
    pub fn relaxed_may_corrupt(mut self, enabled: bool) -> Self {
        self.relaxed_may_corrupt = enabled;
        self
    }

    fn validate(&self) -> Result<()> {
        if let Some(bytes) = self.max_size.filter(|&bytes| bytes < LEAST_MAX_SIZE) {
            return Err(Error::invalid_input(format!(
                "LMDB's max_size is {bytes} bytes, and must be at least {LEAST_MAX_SIZE}"
            )));
        }
        if !READERS.contains(&self.max_readers) {
            return Err(Error::invalid_input(format!(
                "LMDB's max_readers is {}, and must be from {} to {}",
                self.max_readers,
                READERS.start(),
                READERS.end()
            )));
        }
        Ok(())
    }
}

impl Backend for Lmdb {
    fn name(&self) -> &str {
        "lmdb"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::new(Storage::Directory, Sharing::WriterAndReaders)
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        self.validate()?;
        Ok(Box::new(Store::open(self, options)?))
    }
}
