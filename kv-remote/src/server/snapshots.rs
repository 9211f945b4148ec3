//! The database, behind the limit on open snapshots.

use std::{
    collections::HashSet,
    hash::{BuildHasher, RandomState},
    time::{Duration, SystemTime},
};

use kv_core::{Database, Error, Limits, ReadTx, Result, engine};
use parking_lot::{Condvar, Mutex};

/// How long a request waits for room. Ending a transaction has no answer, so a client's next one
/// may arrive first, on another connection.
const WAIT: Duration = Duration::from_millis(500);
const MAX_NAMES: usize = 4096;

pub(super) struct Snapshots {
    db: Database,
    limit: usize,
    open: Mutex<usize>,
    freed: Condvar,
    /// Random, so that the states of one run of a server are not taken for those of another.
    first_state: u64,
}

impl Snapshots {
    pub(super) fn new(db: Database, limit: usize) -> Self {
        let first_state = RandomState::new().hash_one(SystemTime::now());
        Self { db, limit, open: Mutex::new(0), freed: Condvar::new(), first_state }
    }

    pub(super) fn len(&self) -> usize {
        *self.open.lock()
    }

    pub(super) fn begin(&self) -> Result<Transaction<'_>> {
        let mut open = self.open.lock();
        self.freed.wait_while_for(&mut open, |open| *open >= self.limit, WAIT);
        if *open >= self.limit {
            let reason = format!("it is at its limit of {} open snapshots", self.limit);
            return Err(Error::unavailable(reason));
        }
        *open += 1;
        drop(open);
        let slot = Slot(self);
        Ok(Transaction { tx: self.db.begin_read()?, names: HashSet::new(), slot })
    }
}

pub(super) struct Transaction<'a> {
    pub(super) tx: ReadTx,
    names: HashSet<Box<[u8]>>,
    slot: Slot<'a>,
}

impl Transaction<'_> {
    /// Bounds the bucket names that a client asks about, as `tx` keeps each until it ends.
    pub(super) fn admit_name(&mut self, name: &[u8]) -> Result<()> {
        let (what, size, limit) = match name.len() {
            _ if self.names.contains(name) => return Ok(()),
            len if len > Limits::MAX.bucket_name => ("bucket name", len, Limits::MAX.bucket_name),
            _ if self.names.len() == MAX_NAMES => {
                ("the number of buckets in a transaction", MAX_NAMES + 1, MAX_NAMES)
            }
            _ => {
                self.names.insert(name.into());
                return Ok(());
            }
        };
        Err(Error::TooLarge { what, size: size as u64, limit: limit as u64 })
    }

    /// Returns a number that only snapshots with the same data share, or 0 if none is known.
    pub(super) fn state(&self) -> Result<u64> {
        let number = match engine::snapshot_of(&self.tx)?.version() {
            0 => engine::generation_of(&self.tx)?,
            version => Some(version),
        };
        Ok(number.map_or(0, |number| self.slot.0.first_state.wrapping_add(number)))
    }
}

struct Slot<'a>(&'a Snapshots);

impl Drop for Slot<'_> {
    fn drop(&mut self) {
        *self.0.open.lock() -= 1;
        self.0.freed.notify_one();
    }
}
