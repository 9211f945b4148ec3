//! The open engine: snapshots, commits and how durable they are.

use kv_core::engine::{Batch, Engine, OpenOptions, Snapshot};
use kv_core::{Durability, Error, Result};
use parking_lot::{Mutex, RwLock};
use redb::Database;

use crate::error::{RedbResult, guarded};
use crate::file::{DataFile, TABLE, latest};
use crate::snapshot::RedbSnapshot;
use crate::{Redb, apply};

const UNKNOWN_POINT: &str = "the commit failed at an unknown point";

pub(crate) struct Store {
    file: DataFile,
    tuning: Redb,
    /// The error is why the file is closed. Only opening it again takes the lock for writing.
    db: RwLock<Result<Database>>,
    writer: Mutex<Writer>,
}

struct Writer {
    /// Some commits are in memory only.
    unsynced: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Commit {
    InMemory,
    Durable,
    /// Durable, and known to be whole whatever the checksums say.
    TwoPhase,
}

impl Store {
    pub(crate) fn open(tuning: &Redb, options: &OpenOptions) -> Result<Self> {
        let file = DataFile::new(options);
        let db = if options.create { file.create()? } else { file.open(tuning.check_on_open)? };
        let writer = Mutex::new(Writer { unsynced: false });
        Ok(Self { file, tuning: tuning.clone(), db: RwLock::new(Ok(db)), writer })
    }

    fn with_db<T>(
        &self,
        action: &str,
        calls: impl FnOnce(&Database) -> RedbResult<T>,
    ) -> Result<T> {
        let db = self.db.read();
        let db = db.as_ref().map_err(Error::clone)?;
        guarded(action, &self.file.database, || calls(db))
    }

    fn write(&self, writer: &mut Writer, batch: &Batch<'_>, commit: Commit) -> Result<()> {
        self.with_db("write", |db| {
            let mut txn = db.begin_write()?;
            if commit == Commit::InMemory {
                txn.set_durability(redb::Durability::None)?;
            } else {
                txn.set_quick_repair(self.tuning.quick_repair);
                txn.set_two_phase_commit(
                    self.tuning.two_phase_commit || commit == Commit::TwoPhase,
                );
            }
            apply::batch(&mut txn.open_table(TABLE)?, batch)?;
            Ok(txn.commit()?)
        })?;
        writer.unsynced = commit == Commit::InMemory;
        Ok(())
    }

    /// redb refuses all work after a failed write, so this opens the file again. It returns `full`
    /// only if the batch is then certainly absent.
    fn recover_from_full(&self, batch: &Batch<'_>, full: Error) -> Error {
        let mut db = self.db.write();
        if let Ok(failed) = std::mem::replace(&mut *db, Err(Error::Closed)) {
            // It only repeats the failure.
            let _ = self.file.close(failed);
        }
        *db = self.file.open(false).map_err(Error::needs_recovery);
        drop(db);

        match self.with_db("read", |db| apply::would_change(&latest(db)?, batch)) {
            Ok(true) => full,
            Ok(false) | Err(_) => Error::io(UNKNOWN_POINT, full),
        }
    }

    fn close_file(&mut self) -> Result<()> {
        match std::mem::replace(self.db.get_mut(), Err(Error::Closed)) {
            Ok(db) => self.file.close(db),
            Err(_) => Ok(()),
        }
    }
}

impl Engine for Store {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        let table = self.with_db("read", latest)?;
        Ok(Box::new(RedbSnapshot { table, path: self.file.database.clone() }))
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        if self.file.read_only {
            return Err(Error::ReadOnly);
        }
        let commit = match durability {
            Durability::Relaxed => Commit::InMemory,
            _ => Commit::Durable,
        };
        let mut writer = self.writer.lock();
        self.write(&mut writer, batch, commit).map_err(|error| match error {
            Error::Full { .. } if writer.unsynced => {
                Error::io("the relaxed commits since the last flush may be lost", error)
            }
            Error::Full { .. } => self.recover_from_full(batch, error),
            // A reader's failure can stop redb in the middle of a commit.
            Error::NeedsRecovery { .. } => Error::io(UNKNOWN_POINT, error),
            error => error,
        })
    }

    fn flush(&self) -> Result<()> {
        let mut writer = self.writer.lock();
        if !writer.unsynced {
            return Ok(());
        }
        self.write(&mut writer, &Batch::default(), Commit::Durable)
    }

    fn close(mut self: Box<Self>) -> Result<()> {
        self.close_file()
    }

    fn check(&self) -> Result<()> {
        let mut writer = self.writer.lock();
        if !self.file.read_only {
            // Otherwise redb would take damage for an unfinished commit, and verify the one before.
            self.write(&mut writer, &Batch::default(), Commit::TwoPhase)?;
        }
        self.file.check()
    }
}

/// Closing commits, and so can panic on a damaged file.
impl Drop for Store {
    fn drop(&mut self) {
        let _ = self.close_file();
    }
}
