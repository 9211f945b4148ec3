//! The tuning that users hand to the builder.

use std::path::Path;

use kv_core::engine::{Backend, Engine, OpenOptions};
use kv_core::{Database, Result};

use crate::store::Store;

/// Opens the redb database in the directory `path` with default options, creating it if there is
/// none.
///
/// # Errors
/// [`Locked`](crate::Error::Locked) if another handle has it open;
/// [`WrongEngine`](crate::Error::WrongEngine) or [`NotADatabase`](crate::Error::NotADatabase) if
/// the path holds something else; [`Corrupt`](crate::Error::Corrupt) if the data file is missing,
/// cut short or has a damaged header.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// let db = kv_redb::open(dir.path().join("app"))?;
/// db.update(|tx| tx.bucket("users").put("ada", "admin"))?;
/// assert!(db.view(|tx| tx.bucket("users").contains("ada"))?);
/// # Ok::<(), kv_redb::Error>(())
/// ```
pub fn open(path: impl AsRef<Path>) -> Result<Database> {
    Database::builder(Redb::default()).open(path)
}

/// The redb engine and its tuning, for [`Database::builder`].
///
/// No option is stored, so each may differ from one open to the next. The cache takes up to
/// 256 MiB, unless the builder is given a size.
///
/// ```
/// use kv_redb::{Database, Redb};
///
/// let redb = Redb::default().quick_repair(true);
/// let db = Database::builder(redb).cache_size(16 << 20).open_temporary()?;
/// db.update(|tx| tx.bucket("users").put("ada", "admin"))?;
/// assert!(db.view(|tx| tx.bucket("users").contains("ada"))?);
/// # Ok::<(), kv_redb::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Redb {
    pub(crate) quick_repair: bool,
    pub(crate) two_phase_commit: bool,
    pub(crate) check_on_open: bool,
}

impl Redb {
    /// Saves the map of free pages with each durable commit, so that opening after a crash need not
    /// read the whole file. It is off by default, as it implies
    /// [`two_phase_commit`](Self::two_phase_commit).
    pub fn quick_repair(mut self, enabled: bool) -> Self {
        self.quick_repair = enabled;
        self
    }

    /// Syncs a durable commit's pages before its header, so that recovery does not rest on
    /// checksums, and never takes damage for an unfinished commit. It is off by default, as it
    /// costs a second sync.
    pub fn two_phase_commit(mut self, enabled: bool) -> Self {
        self.two_phase_commit = enabled;
        self
    }

    /// Verifies the checksum of every page at open, which then fails with
    /// [`Corrupt`](crate::Error::Corrupt) where later reads could return damaged bytes. It is off
    /// by default, as it reads the whole file.
    pub fn check_on_open(mut self, enabled: bool) -> Self {
        self.check_on_open = enabled;
        self
    }
}

impl Backend for Redb {
    fn name(&self) -> &str {
        "redb"
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        Ok(Box::new(Store::open(self, options)?))
    }
}
