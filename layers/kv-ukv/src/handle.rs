//! What a database handle points to.

#![expect(unsafe_code, reason = "a database handle is a raw pointer")]

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use kv_core::{Database, Error, ReadTx, Result, WriteTx, engine::Storage};
use parking_lot::Mutex;

use crate::{
    abi::ukv_database_t, collection::Collections, config, failure::missing, options::Options,
};

/// Numbers databases and snapshots. Callers take small integers for invalid snapshots.
static NEXT_ID: AtomicU64 = AtomicU64::new(1 << 32);

/// A `ReadTx` serves one thread at a time.
type Snapshot = Arc<Mutex<ReadTx>>;

pub(crate) struct Handle {
    pub(crate) id: u64,
    pub(crate) db: Database,
    pub(crate) collections: Collections,
    snapshots: Mutex<BTreeMap<u64, Snapshot>>,
}

/// C shares a handle between threads, where the compiler cannot see it.
const _: fn(&Handle) -> &(dyn Send + Sync) = |handle| handle;

impl Handle {
    pub(crate) fn open(config: &[u8]) -> Result<Self> {
        let db = config::open(config)?;
        let collections = Collections::open(&db)?;
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        Ok(Self { id, db, collections, snapshots: Mutex::default() })
    }

    /// # Safety
    /// `db` is NULL or a database that stays open for `'a`.
    pub(crate) unsafe fn of<'a>(db: ukv_database_t) -> Result<&'a Self> {
        // SAFETY: a database handle is a `Box<Handle>`, only ever shared.
        unsafe { db.cast::<Self>().as_ref() }.ok_or_else(|| missing("db"))
    }

    pub(crate) fn close(self) -> Result<()> {
        drop(self.snapshots);
        self.db.close()
    }

    pub(crate) fn is_networked(&self) -> bool {
        self.db.capabilities().storage == Storage::Service
    }

    /// Makes a change outside any transaction of the caller's. It never reports a conflict that
    /// another attempt would avoid.
    pub(crate) fn commit<T>(
        &self,
        options: Options,
        change: impl FnMut(&WriteTx) -> Result<T>,
    ) -> Result<T> {
        let builder = self.db.transaction().durability(options.durability());
        // Optimistic commits share their syncs, and are retried if another process interferes.
        if options.flushes() || self.is_networked() {
            builder.transact(change)
        } else {
            builder.update(change)
        }
    }

    pub(crate) fn create_snapshot(&self) -> Result<u64> {
        let snapshot = Arc::new(Mutex::new(self.db.begin_read()?));
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        self.snapshots.lock().insert(id, snapshot);
        Ok(id)
    }

    pub(crate) fn snapshot(&self, id: u64) -> Result<Snapshot> {
        let snapshot = self.snapshots.lock().get(&id).cloned();
        snapshot.ok_or_else(|| {
            Error::invalid_input("no snapshot has this id; it may have been dropped")
        })
    }

    pub(crate) fn snapshot_ids(&self) -> Vec<u64> {
        self.snapshots.lock().keys().copied().collect()
    }

    pub(crate) fn drop_snapshot(&self, id: u64) {
        self.snapshots.lock().remove(&id);
    }
}
