//! The open engine: snapshots, commits and how durable they are.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use kv_core::engine::{Batch, Engine, OpenOptions, Snapshot};
use kv_core::{Durability, Error, Result};
use parking_lot::Mutex;

use crate::Lmdb;
use crate::file::DataFile;
use crate::sharing::Lease;
use crate::snapshot::LmdbSnapshot;
use crate::writer::Writer;

/// LMDB writes a commit's header with `O_DSYNC`, which on Apple's systems leaves it in the drive's
/// cache.
const HEADER_NEEDS_SYNC: bool = cfg!(target_vendor = "apple");
const NO_COMMIT: usize = usize::MAX;

pub(crate) struct Store {
    /// `None` if the handle is read-only.
    writer: Option<Mutex<Writer>>,
    /// The number of the `Sync` commit whose header still needs its sync.
    unsynced_commit: AtomicUsize,
    lease: Arc<Lease>,
}

impl Store {
    pub(crate) fn open(tuning: &Lmdb, options: &OpenOptions) -> Result<Self> {
        let lease = Arc::new(Lease::take(tuning, options)?);
        if tuning.check_on_open {
            lease.inspect(DataFile::check_pages)?;
        }
        let writer = (!lease.read_only).then(|| Writer::new(tuning, &lease)).transpose()?;
        Ok(Self { writer: writer.map(Mutex::new), unsynced_commit: NO_COMMIT.into(), lease })
    }

    fn sync(&self) -> Result<()> {
        // Never `Full`: after a failed sync, what is on the disk is unknown.
        let failed = |error| Error::io(format!("cannot sync {}", self.lease.path.display()), error);
        self.lease.file.sync().map_err(failed)
    }

    fn check_not_removed(&self) -> Result<()> {
        self.writer.as_ref().map_or(Ok(()), |_| self.lease.file.check_not_removed())
    }
}

impl Engine for Store {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        let snapshot = LmdbSnapshot::take(&self.lease)?;
        if HEADER_NEEDS_SYNC && snapshot.commit_number() == self.unsynced_commit.load(SeqCst) {
            self.sync()?;
        }
        Ok(Box::new(snapshot))
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        let mut writer = self.writer.as_ref().ok_or(Error::ReadOnly)?.lock();
        if durability == Durability::Relaxed {
            return writer.commit(&self.lease, batch, durability, drop).map(drop);
        }
        self.check_not_removed().map_err(Error::needs_recovery)?;
        let announce = |number| self.unsynced_commit.store(number, SeqCst);
        let changed = writer.commit(&self.lease, batch, durability, announce)?;
        // LMDB skips a commit that changes nothing, yet earlier ones must become durable.
        if !changed || HEADER_NEEDS_SYNC {
            self.sync()?;
        }
        self.unsynced_commit.store(NO_COMMIT, SeqCst);
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        self.check_not_removed()?;
        self.writer.as_ref().map_or(Ok(()), |_| self.sync())
    }

    fn close(self: Box<Self>) -> Result<()> {
        self.check_not_removed()
    }

    fn check(&self) -> Result<()> {
        self.lease.inspect(DataFile::check_pages)
    }
}
