//! Loads of more than fits in memory.

mod chunk;
mod runs;

use std::{fmt, sync::Arc};

use foldhash::HashMap;

use self::{
    chunk::{Chunk, split_key},
    runs::Runs,
};
use crate::{
    Database, Error, Result, WriteTx,
    base::{ENTRY_OVERHEAD, check_len},
    commit::{Store, unix_seconds},
    engine::Write,
    keyspace::{Base, Unlisted},
};

/// How much is sorted in memory at a time.
const CHUNK_BYTES: usize = 16 << 20;
/// On an engine with many writers, another may discard a load that has been idle this long.
const LEASE_SECONDS: u64 = 3600;

/// Fills new buckets with any amount of data, in any order, in bounded memory. Nothing shows until
/// [`commit`](Self::commit) publishes them all together.
///
/// Other transactions run meanwhile. Dropping the load discards it, and after a crash the next
/// opening does. Keys that come in ascending order go straight to the engine; others are first
/// sorted through a temporary file of their size in the database's directory.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// let mut load = db.begin_load()?;
/// for n in 0..1000u32 {
///     load.put("squares", n.to_be_bytes(), (n * n).to_be_bytes())?;
/// }
/// assert!(db.view(|tx| tx.bucket_names())?.is_empty());
/// load.commit()?;
/// assert_eq!(db.view(|tx| tx.bucket("squares").query().count())?, 1000);
/// # Ok::<(), kv_core::Error>(())
/// ```
#[must_use = "dropping a load discards it"]
pub struct BulkLoad {
    db: Database,
    target: Target,
    numbers: HashMap<Box<[u8]>, usize>,
    /// The bucket of the last put, which the next is likely to share.
    recent: usize,
    chunk: Chunk,
    runs: Option<Runs>,
    /// Each bucket's keys have so far come in ascending order.
    ascending: bool,
}

/// The unlisted ids that a load fills. Dropping it reclaims those that were not published.
struct Target {
    store: Arc<Store>,
    buckets: Vec<NewBucket>,
    leased_until: u64,
}

struct NewBucket {
    name: Box<[u8]>,
    id: u64,
    metadata: Option<Vec<u8>>,
    last_key: Option<Vec<u8>>,
}

impl Database {
    /// Starts a [`BulkLoad`].
    ///
    /// # Errors
    /// As for [`begin_write`](Self::begin_write), though it does not wait.
    pub fn begin_load(&self) -> Result<BulkLoad> {
        let store = self.store()?;
        store.check_writable()?;
        let leased_until = unix_seconds() + LEASE_SECONDS;
        Ok(BulkLoad {
            db: self.clone(),
            target: Target { store, buckets: Vec::new(), leased_until },
            numbers: HashMap::default(),
            recent: 0,
            chunk: Chunk::default(),
            runs: None,
            ascending: true,
        })
    }
}

impl BulkLoad {
    /// Adds an entry. Of several with one key, the last holds.
    ///
    /// # Errors
    /// [`Error::BucketExists`] if the database has a bucket of this name; [`Error::TooLarge`] past
    /// a limit; those of a commit when a chunk is written. The entry is then not added, and the
    /// load is as it was.
    pub fn put(
        &mut self,
        bucket: impl AsRef<[u8]>,
        key: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.put_bytes(bucket.as_ref(), key.as_ref(), value.as_ref())
    }

    fn put_bytes(&mut self, bucket: &[u8], key: &[u8], value: &[u8]) -> Result<()> {
        self.target.store.limits.check_entry(key, value)?;
        let number = self.number(bucket)?;
        if !self.target.has_room(&self.chunk, key, value) {
            self.write_out()?;
        }
        if self.ascending {
            let last_key = &mut self.target.buckets[number].last_key;
            self.ascending = last_key.as_deref().is_none_or(|last| last <= key);
            key.clone_into(last_key.get_or_insert_default());
        }
        self.chunk.push(number, key, value);
        Ok(())
    }

    /// Adds a bucket that may stay empty. It fails as [`put`](Self::put) does.
    pub fn create_bucket(&mut self, name: impl AsRef<[u8]>) -> Result<()> {
        self.number(name.as_ref()).map(drop)
    }

    /// Sets a bucket's metadata slot. It fails as [`put`](Self::put) does.
    pub fn set_metadata(
        &mut self,
        bucket: impl AsRef<[u8]>,
        metadata: impl AsRef<[u8]>,
    ) -> Result<()> {
        check_len("metadata", metadata.as_ref(), self.target.store.limits.metadata)?;
        let number = self.number(bucket.as_ref())?;
        self.target.buckets[number].metadata = Some(metadata.as_ref().to_vec());
        Ok(())
    }

    /// Publishes the buckets in one transaction, and returns its sequence number.
    ///
    /// # Errors
    /// [`Error::BucketExists`] if another writer has taken one of the names; those of
    /// [`WriteTx::commit`].
    pub fn commit(self) -> Result<u64> {
        self.commit_with(|_| Ok(()))
    }

    /// As [`commit`](Self::commit), with `body` running in the publishing transaction as it would
    /// in [`update`](Database::update). It sees the new buckets, and an error discards the load.
    pub fn commit_with(mut self, body: impl FnOnce(&WriteTx) -> Result<()>) -> Result<u64> {
        if self.runs.is_some() {
            self.write_out()?;
        }
        if let Some(runs) = self.runs.take() {
            runs.merge(|key, value| {
                let (number, key) = split_key(key);
                if !self.target.has_room(&self.chunk, key, value) {
                    self.target.write(&self.chunk.sorted())?;
                    self.chunk.clear();
                }
                self.chunk.push(number, key, value);
                Ok(())
            })?;
        }
        self.target.write(&std::mem::take(&mut self.chunk).sorted())?;

        let tx = self.db.begin_write()?;
        for NewBucket { name, id, metadata, .. } in &self.target.buckets {
            let bucket = tx.bucket(name);
            tx.buffer().replace(bucket.vacant_slot()?, Base::Loaded(*id), &tx.limits())?;
            metadata.iter().try_for_each(|metadata| bucket.set_metadata(metadata))?;
        }
        tx.run(body)?;
        tx.commit()
    }

    fn number(&mut self, name: &[u8]) -> Result<usize> {
        if self.target.buckets.get(self.recent).is_none_or(|bucket| *bucket.name != *name) {
            self.recent = match self.numbers.get(name) {
                Some(number) => *number,
                None => self.add_bucket(name)?,
            };
        }
        Ok(self.recent)
    }

    fn add_bucket(&mut self, name: &[u8]) -> Result<usize> {
        let Target { store, buckets, leased_until } = &mut self.target;
        check_len("bucket name", name, store.limits.bucket_name)?;
        if self.db.view(|tx| tx.bucket(name).exists())? {
            return Err(Error::BucketExists { bucket: name.into() });
        }
        let mut id = 0;
        store.maintain(|plan| {
            id = plan.allocate_id()?;
            plan.set_unlisted(id, Some(Unlisted::Leased { until: *leased_until }));
            Ok(())
        })?;
        buckets.push(NewBucket { name: name.into(), id, metadata: None, last_key: None });
        self.numbers.insert(name.into(), buckets.len() - 1);
        Ok(buckets.len() - 1)
    }

    /// Empties the chunk. Writing unordered chunks to the engine would rewrite all of it each time.
    fn write_out(&mut self) -> Result<()> {
        let sorted = self.chunk.sorted();
        if self.ascending {
            self.target.write(&sorted)?;
        } else {
            let directory = self.target.store.directory.as_ref().map(|it| it.path());
            let runs = self.runs.take().map_or_else(|| Runs::create(directory), Ok)?;
            self.runs.insert(runs).push(&sorted)?;
            self.target.renew_leases()?;
        }
        self.chunk.clear();
        Ok(())
    }
}

impl Target {
    fn has_room(&self, chunk: &Chunk, key: &[u8], value: &[u8]) -> bool {
        let limits = &self.store.limits;
        let size = chunk.size() + key.len() + value.len() + ENTRY_OVERHEAD;
        chunk.len() == 0
            || (size as u64 <= limits.transaction_bytes.min(CHUNK_BYTES as u64)
                && (chunk.len() as u64) < limits.transaction_writes)
    }

    fn write(&mut self, sorted: &[Write<'_>]) -> Result<()> {
        self.renew_leases()?;
        for bucket in sorted.chunk_by(|a, b| split_key(a.key).0 == split_key(b.key).0) {
            let id = self.buckets[split_key(bucket[0].key).0].id;
            let writes: Vec<_> =
                bucket.iter().map(|it| Write { key: split_key(it.key).1, ..*it }).collect();
            self.store.maintain(|plan| plan.require_lease(id).map(|()| plan.write(id, &writes)))?;
        }
        Ok(())
    }

    fn renew_leases(&mut self) -> Result<()> {
        let until = unix_seconds() + LEASE_SECONDS;
        if until < self.leased_until + LEASE_SECONDS / 4 {
            return Ok(());
        }
        for &NewBucket { id, .. } in &self.buckets {
            let renewed = Some(Unlisted::Leased { until });
            self.store
                .maintain(|plan| plan.require_lease(id).map(|()| plan.set_unlisted(id, renewed)))?;
        }
        self.leased_until = until;
        Ok(())
    }
}

impl Drop for Target {
    fn drop(&mut self) {
        // A published id has no lease and is left alone. What fails here waits for the next opening.
        let _ = self.buckets.iter().try_for_each(|bucket| self.store.reclaim(bucket.id, u64::MAX));
    }
}

impl fmt::Debug for BulkLoad {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BulkLoad").finish_non_exhaustive()
    }
}
