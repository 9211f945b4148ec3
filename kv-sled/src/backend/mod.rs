//! The backend and its tuning.
//!
//! sled gives single operations, and after a crash a prefix of them. `history` builds snapshots
//! on those, and `journal` atomic commits.

mod commit;
mod encoding;
mod error;
mod files;
mod gaps;
#[cfg(test)]
mod growth;
mod handle;
mod history;
mod journal;
mod room;
mod scan;
mod snapshot;
mod store;
mod watchdog;

use std::{path::Path, time::Duration};

use kv_core::{
    Database, Result,
    engine::{Backend, Capabilities, Engine, OpenOptions, Sharing, Storage},
};

/// Opens the sled database in the directory `path`, creating it if there is none.
///
/// # Errors
/// [`Error::Locked`](kv_core::Error::Locked) if another handle has it open;
/// [`Error::WrongEngine`](kv_core::Error::WrongEngine) or
/// [`Error::NotADatabase`](kv_core::Error::NotADatabase) if the directory holds something else;
/// [`Error::Corrupt`](kv_core::Error::Corrupt) if sled's files are missing or damaged.
pub fn open(path: impl AsRef<Path>) -> Result<Database> {
    Database::builder(Sled::default()).open(path.as_ref())
}

/// The sled engine and its tuning. Any option may change from one opening to the next.
///
/// The cache is 256 MiB unless the builder's `cache_size` says otherwise.
///
/// ```
/// use kv_sled::{Database, Sled};
///
/// let sled = Sled::default().upkeep_interval(std::time::Duration::from_secs(2));
/// let db = Database::builder(sled).cache_size(64 << 20).open_temporary()?;
/// db.update(|tx| tx.bucket("fruit").put("fig", "ripe"))?;
/// assert!(db.view(|tx| tx.bucket("fruit").contains("fig"))?);
/// # Ok::<(), kv_sled::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Sled {
    upkeep_interval: Duration,
}

impl Default for Sled {
    fn default() -> Self {
        Self { upkeep_interval: Duration::from_millis(500) }
    }
}

impl Sled {
    /// Sets how often sled's own thread writes its buffer out and reclaims space: 500 ms by
    /// default, and from 1 ms to an hour, or opening fails. It has no bearing on durability.
    pub fn upkeep_interval(mut self, interval: Duration) -> Self {
        self.upkeep_interval = interval;
        self
    }
}

impl Backend for Sled {
    fn name(&self) -> &str {
        "sled"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::new(Storage::Directory, Sharing::OneHandle)
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        Ok(Box::new(handle::Handle::open(self, options)?))
    }
}
