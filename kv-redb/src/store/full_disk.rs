//! Commits that may not fit: what is done before them, and after one has failed.

use kv_core::engine::Batch;
use kv_core::{Error, Result};
use redb::{CompactionMode, Database};

use super::{Commit, Store, UNKNOWN_POINT, Writer, in_doubt_if_stopped};
use crate::apply;
use crate::error::guarded;
use crate::file::latest;

/// Enough to make the file longer, compact it, and make it longer again.
const MOST_RETRIES: u32 = 3;

impl Store {
    /// A failed write takes the commits in memory with it. So a commit joins those only if its room is
    /// as good as certain. Otherwise they are made durable first, and this returns `false`.
    pub(super) fn may_join_unsynced(&self, writer: &mut Writer, batch: &Batch<'_>) -> Result<bool> {
        let cost = most_bytes_needed(batch);
        if writer.credit < cost {
            self.sync(writer)?;
            writer.credit = self.file.disk.sure_room();
        }
        Ok(writer.credit.checked_sub(cost).map(|left| writer.credit = left).is_some())
    }

    /// Commits with no other commit at stake, and makes what room it can if the disk is full.
    pub(super) fn commit_alone(&self, writer: &mut Writer, batch: &Batch<'_>) -> Result<()> {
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
            if retries.next().is_none() || !(has_grown || self.compact(writer)?) {
                return Err(batch.advise(full));
            }
        }
    }

    /// redb refuses all work after a failed write until it is opened again, which ends its snapshots.
    /// Returns whether the file could be made longer meanwhile.
    pub(super) fn reopen(&self, db: &mut Result<Database>, check: bool) -> bool {
        if let Ok(old) = std::mem::replace(db, Err(Error::Closed)) {
            // It only repeats the failure.
            let _ = self.file.close(old);
        }
        self.file.disk.take_back_spent();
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
    pub(super) fn secure_reserve(&self, writer: &mut Writer, batch: &Batch<'_>) -> Result<()> {
        let refill = || guarded("write", &self.file.database, || Ok(self.file.disk.refill()?));
        match refill() {
            Err(Error::Full { .. }) if self.compact(writer)? => refill(),
            outcome => outcome,
        }
        .map_err(|error| batch.advise(error))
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
