//! The open engine: snapshots, commits and how durable they are.

use std::sync::Arc;
use std::time::{Duration, Instant};

use heed::{EnvFlags, FlagSetMode};
use kv_core::engine::{Batch, Engine, OpenOptions, Snapshot};
use kv_core::{Durability, Error, Result};
use parking_lot::Mutex;

use crate::error::translate;
use crate::file::DataFile;
use crate::sharing::Lease;
use crate::snapshot::LmdbSnapshot;
use crate::{Lmdb, apply};

/// How often a writer looks for readers whose process died. Their slots keep pages from reuse.
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Store {
    lease: Arc<Lease>,
    /// The flag that a relaxed commit runs under.
    relaxed_flag: EnvFlags,
    writer: Mutex<Writer>,
}

struct Writer {
    /// What the environment's flags are set for.
    durability: Durability,
    last_sweep: Instant,
}

impl Store {
    pub(crate) fn open(tuning: &Lmdb, options: &OpenOptions) -> Result<Self> {
        let store = Self {
            lease: Arc::new(Lease::take(tuning, options)?),
            relaxed_flag: match tuning.relaxed_may_corrupt {
                true => EnvFlags::NO_SYNC,
                false => EnvFlags::NO_META_SYNC,
            },
            writer: Mutex::new(Writer { durability: Durability::Sync, last_sweep: Instant::now() }),
        };
        if tuning.check_on_open {
            store.check()?;
        }
        Ok(store)
    }

    fn prepare(&self, writer: &mut Writer, durability: Durability) -> heed::Result<()> {
        if writer.durability != durability {
            let mode = match durability {
                Durability::Relaxed => FlagSetMode::Enable,
                _ => FlagSetMode::Disable,
            };
            #[expect(unsafe_code, reason = "LMDB has no durability per transaction")]
            // SAFETY: one thread at a time may set flags, and this one holds the writer's lock.
            unsafe { self.lease.env.set_flags(self.relaxed_flag, mode) }?;
            writer.durability = durability;
        }
        if writer.last_sweep.elapsed() >= SWEEP_INTERVAL {
            self.lease.env.clear_stale_readers()?;
            writer.last_sweep = Instant::now();
        }
        Ok(())
    }

    /// Commits the batch, and returns whether it changed anything.
    fn write(&self, batch: &Batch<'_>) -> heed::Result<bool> {
        let env = &self.lease.env;
        let mut txn = env.write_txn()?;
        let id = txn.id();
        apply::batch(self.lease.tree, &mut txn, batch)?;
        txn.commit()?;
        Ok(env.info().last_txn_id == id)
    }

    /// Says why a commit failed, and gives back the room that it took.
    fn diagnose(&self, error: heed::Error) -> Error {
        let lease = &self.lease;
        let heed::Error::Io(error) = error else { return translate(error, "write", &lease.path) };
        // LMDB stops serving readers if it was the header that failed, and only then is the
        // outcome in doubt.
        if lease.env.read_txn().is_err() {
            return Error::io(format!("cannot write {}", lease.path.display()), error);
        }
        // A short write, the usual sign of a full disk, is reported as EIO.
        let cause = lease.file.probe_for_room().err().unwrap_or(error);
        let pages = lease.env.info().last_page_number as u64 + 1;
        lease.file.trim(pages * u64::from(lease.env.unnamed_database_stat().page_size));
        translate(cause, "write", &lease.path)
    }
}

impl Engine for Store {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(LmdbSnapshot::take(&self.lease)?))
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        if self.lease.read_only {
            return Err(Error::ReadOnly);
        }
        let mut writer = self.writer.lock();
        self.prepare(&mut writer, durability)
            .map_err(|error| translate(error, "write", &self.lease.path))?;
        let changed = self.write(batch).map_err(|error| self.diagnose(error))?;
        // LMDB skips a commit that changes nothing, yet earlier ones must become durable.
        if !changed && durability != Durability::Relaxed {
            self.flush()?;
        }
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        if self.lease.read_only {
            return Ok(());
        }
        // Never `Full`: after a failed sync, what is on the disk is unknown.
        let failed = |error| Error::io(format!("cannot sync {}", self.lease.path.display()), error);
        self.lease.file.sync().map_err(failed)
    }

    fn check(&self) -> Result<()> {
        self.lease.inspect(DataFile::check_pages)
    }
}
