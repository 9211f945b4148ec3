//! The open engine: snapshots, commits and how durable they are.

mod full_disk;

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
    /// The bytes that further such commits may need, and still be sure of their room.
    credit: u64,
    /// Something may have been freed since the last compaction.
    may_shrink: bool,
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
        let file = DataFile::new(options)?;
        let db = if options.create { file.create()? } else { file.open(tuning.check_on_open)? };
        // Without room for it, deleting may still find some.
        let _ = file.disk.refill();
        let writer = Mutex::new(Writer { unsynced: false, credit: 0, may_shrink: true });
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
        if !writer.unsynced {
            writer.credit = 0;
        }
        Ok(())
    }

    fn sync(&self, writer: &mut Writer) -> Result<()> {
        if !writer.unsynced {
            return Ok(());
        }
        self.write(writer, &Batch::default(), Commit::Durable).map_err(relaxed_commits_lost)
    }

    fn close_file(&mut self) -> Result<()> {
        match std::mem::replace(self.db.get_mut(), Err(Error::Closed)) {
            Ok(db) => self.file.close(db).inspect(|()| _ = self.file.disk.refill()),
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
        let (writer, is_relaxed) = (&mut *self.writer.lock(), durability == Durability::Relaxed);
        if !is_relaxed {
            self.file.check_not_removed().map_err(Error::needs_recovery)?;
        }
        if !batch.frees_room() {
            self.secure_reserve(writer, batch)?;
        }
        if (is_relaxed || writer.unsynced) && self.may_join_unsynced(writer, batch)? {
            let commit = if is_relaxed { Commit::InMemory } else { Commit::Durable };
            self.write(writer, batch, commit).map_err(relaxed_commits_lost)?;
        } else {
            self.commit_alone(writer, batch)?;
        }
        writer.may_shrink = writer.may_shrink
            || !batch.deleted_ranges.is_empty()
            || batch.writes.iter().any(|write| write.value.is_none());
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        self.file.check_not_removed()?;
        self.sync(&mut self.writer.lock())
    }

    fn close(mut self: Box<Self>) -> Result<()> {
        self.file.check_not_removed().and(self.close_file())
    }

    fn check(&self) -> Result<()> {
        let mut writer = self.writer.lock();
        if !self.file.read_only {
            self.sync(&mut writer)?;
            // Otherwise redb would take damage for an unfinished commit, and verify the one before.
            let committed = self.write(&mut writer, &Batch::default(), Commit::TwoPhase);
            if let Err(Error::Full { .. }) = committed {
                self.reopen(&mut self.db.write(), false);
            }
            committed?;
        }
        self.file.check()
    }
}

fn relaxed_commits_lost(error: Error) -> Error {
    match error {
        Error::Full { .. } => {
            Error::io("the relaxed commits since the last flush may be lost", error)
        }
        error => in_doubt_if_stopped(error),
    }
}

/// A reader's failure can stop redb in the middle of a commit.
fn in_doubt_if_stopped(error: Error) -> Error {
    match error {
        Error::NeedsRecovery { .. } => Error::io(UNKNOWN_POINT, error),
        error => error,
    }
}

/// Closing commits, and so can panic on a damaged file.
impl Drop for Store {
    fn drop(&mut self) {
        let _ = self.close_file();
    }
}
