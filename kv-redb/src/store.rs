//! The open engine: snapshots, commits and how durable they are.

use kv_core::engine::{Batch, Engine, OpenOptions, Snapshot};
use kv_core::{Durability, Error, Result};
use parking_lot::{Mutex, RwLock};
use redb::{CompactionMode, Database};

use crate::error::{RedbResult, guarded};
use crate::file::{DataFile, TABLE, latest};
use crate::snapshot::RedbSnapshot;
use crate::{Redb, apply};

/// Enough to make the file longer, compact it, and make it longer again.
const MOST_RETRIES: u32 = 3;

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

    /// A failed write takes the commits in memory with it. So a commit joins those only if its room is
    /// as good as certain. Otherwise they are made durable first, and this returns `false`.
    fn may_join_unsynced(&self, writer: &mut Writer, batch: &Batch<'_>) -> Result<bool> {
        let cost = most_bytes_needed(batch);
        if writer.credit < cost {
            self.sync(writer)?;
            writer.credit = self.file.disk.sure_room();
        }
        Ok(writer.credit.checked_sub(cost).map(|left| writer.credit = left).is_some())
    }

    /// Commits with no other commit at stake, and makes what room it can if the disk is full.
    fn commit_alone(&self, writer: &mut Writer, batch: &Batch<'_>) -> Result<()> {
        let (disk, mut retries) = (&self.file.disk, 0..MOST_RETRIES);
        loop {
            let mut write = || self.write(writer, batch, Commit::Durable);
            let full =
                match if batch.frees_room() { write() } else { disk.sparing_the_reserve(write) } {
                    Err(full @ Error::Full { .. }) => full,
                    outcome => return outcome.map_err(in_doubt_if_stopped),
                };
            let has_grown = self.reopen(&mut self.db.write(), false);
            match self.with_db("read", |db| apply::would_change(&latest(db)?, batch)) {
                Ok(true) => {}
                // No sync has failed, and opening has synced what it found.
                Ok(false) => return Ok(()),
                Err(_) => return Err(Error::io(UNKNOWN_POINT, full)),
            }
            // What a delete spent in vain now lies unused in the file.
            writer.may_shrink |= batch.frees_room() && retries.start == 0;
            if retries.next().is_none() || !(has_grown || self.compact(writer)?) {
                return Err(full);
            }
        }
    }

    /// redb refuses all work after a failed write until it is opened again, which ends its snapshots.
    /// Returns whether the file could be made longer meanwhile.
    fn reopen(&self, db: &mut Result<Database>, check: bool) -> bool {
        if let Ok(old) = std::mem::replace(db, Err(Error::Closed)) {
            // It only repeats the failure.
            let _ = self.file.close(old);
        }
        let has_grown = self.file.disk.extend_to_limit();
        *db = self.file.open(check).map_err(Error::needs_recovery);
        has_grown
    }

    /// Moves the pages to the front and cuts the file, unless that cannot free anything.
    ///
    /// Only this gives back what deletes took from the reserve. And redb may well prefer a hole, for
    /// which a full disk has no room, to a page that was freed.
    fn compact(&self, writer: &mut Writer) -> Result<bool> {
        if !std::mem::take(&mut writer.may_shrink) {
            return Ok(false);
        }
        self.sync(writer)?;
        let mut db = self.db.write();
        // No snapshot may be open. Moving a damaged page would give it a valid checksum.
        self.reopen(&mut db, true);
        let open = db.as_mut().map_err(|error| error.clone())?;
        let compact = || Ok(open.compact(CompactionMode::Balanced)?);
        if guarded("compact", &self.file.database, compact).is_err() {
            self.reopen(&mut db, false);
        }
        // Before the commit that is waiting takes that room.
        let _ = self.file.disk.refill();
        db.as_ref().map(|_| true).map_err(Error::clone)
    }

    /// Fails unless room for deletes is kept.
    fn secure_reserve(&self, writer: &mut Writer) -> Result<()> {
        let refill = || guarded("write", &self.file.database, || Ok(self.file.disk.refill()?));
        match refill() {
            Err(Error::Full { .. }) if self.compact(writer)? => refill(),
            outcome => outcome,
        }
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
            self.secure_reserve(writer)?;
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
            // Otherwise redb would take damage for an unfinished commit, and verify the one before.
            self.write(&mut writer, &Batch::default(), Commit::TwoPhase)?;
        }
        self.file.check()
    }
}

/// Returns more than the pages take that a batch writes.
fn most_bytes_needed(batch: &Batch<'_>) -> u64 {
    /// The pages from the root to a leaf, and for a commit those of redb's own tables.
    const PATH: usize = 16 << 10;
    let bytes: usize =
        batch.writes.iter().map(|it| it.key.len() + it.value.map_or(0, <[u8]>::len)).sum();
    // A page's size is a power of two, and a split leaves it half full.
    4 * bytes as u64
        + (batch.writes.len() + 2 * batch.deleted_ranges.len() + 2) as u64 * PATH as u64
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
