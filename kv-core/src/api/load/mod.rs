//! Loads of more than fits in memory.

mod chunk;
mod runs;
mod target;

use std::fmt;

use foldhash::HashMap;

use self::{
    chunk::{Chunk, split_key},
    runs::Runs,
    target::Target,
};
use crate::{
    Database, Error, Limits, Result, WriteTx,
    base::{ENTRY_OVERHEAD, check_len},
    keyspace::Base,
};

/// How much is sorted in memory at a time.
const CHUNK_BYTES: usize = 16 << 20;

/// Fills new buckets with any amount of data, in any order, in bounded memory. Nothing shows until
/// [`commit`](Self::commit) publishes them all together.
///
/// Other transactions run meanwhile. Dropping the load discards it, as does a crash; its room is
/// then reclaimed in the background. Keys that come in ascending order go straight to the engine; others are first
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
    limits: Limits,
    target: Target,
    /// A bucket is known by its place here: its number.
    buckets: Vec<NewBucket>,
    numbers: HashMap<Box<[u8]>, usize>,
    /// The bucket of the last put, which the next is likely to share.
    recent: usize,
    chunk: Chunk,
    runs: Option<Runs>,
    /// Each bucket's keys have so far come in ascending order.
    ascending: bool,
}

struct NewBucket {
    name: Box<[u8]>,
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
        Ok(BulkLoad {
            db: self.clone(),
            limits: store.limits,
            target: Target::new(store),
            buckets: Vec::new(),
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
        self.limits.check_entry(key, value)?;
        let number = self.number(bucket)?;
        if !has_room(&self.limits, &self.chunk, key, value) {
            self.write_out()?;
        }
        if self.ascending {
            let last_key = &mut self.buckets[number].last_key;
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
        check_len("metadata", metadata.as_ref(), self.limits.metadata)?;
        let number = self.number(bucket.as_ref())?;
        self.buckets[number].metadata = Some(metadata.as_ref().to_vec());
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
                if !has_room(&self.limits, &self.chunk, key, value) {
                    self.target.write(self.buckets.len(), &self.chunk.sorted())?;
                    self.chunk.clear();
                }
                self.chunk.push(number, key, value);
                Ok(())
            })?;
        }
        self.target.write(self.buckets.len(), &std::mem::take(&mut self.chunk).sorted())?;

        let tx = self.db.begin_write()?;
        let buffer = tx.buffer();
        // The limits are for the user's writes. Only the engine limits how many buckets a load has.
        buffer.uncharged(|unlimited| {
            for (NewBucket { name, metadata, .. }, id) in self.buckets.iter().zip(self.target.ids())
            {
                let slot = tx.bucket(name).vacant_slot()?;
                buffer.replace(slot, Base::Loaded(*id), unlimited)?;
                buffer.create(slot, metadata.as_deref(), unlimited)?;
            }
            Ok(())
        })?;
        tx.run(body)?;
        tx.commit()
    }

    fn number(&mut self, name: &[u8]) -> Result<usize> {
        if self.buckets.get(self.recent).is_none_or(|bucket| *bucket.name != *name) {
            self.recent = match self.numbers.get(name) {
                Some(number) => *number,
                None => self.add_bucket(name)?,
            };
        }
        Ok(self.recent)
    }

    fn add_bucket(&mut self, name: &[u8]) -> Result<usize> {
        check_len("bucket name", name, self.limits.bucket_name)?;
        if self.db.view(|tx| tx.bucket(name).exists())? {
            return Err(Error::BucketExists { bucket: name.into() });
        }
        self.numbers.insert(name.into(), self.buckets.len());
        self.buckets.push(NewBucket { name: name.into(), metadata: None, last_key: None });
        Ok(self.buckets.len() - 1)
    }

    /// Empties the chunk. Writing unordered chunks to the engine would rewrite all of it each time.
    fn write_out(&mut self) -> Result<()> {
        let sorted = self.chunk.sorted();
        if self.ascending {
            self.target.write(self.buckets.len(), &sorted)?;
        } else {
            let directory = self.db.path();
            let runs = self.runs.take().map_or_else(|| Runs::create(directory), Ok)?;
            self.runs.insert(runs).push(&sorted)?;
            self.target.renew_leases()?;
        }
        self.chunk.clear();
        Ok(())
    }
}

fn has_room(limits: &Limits, chunk: &Chunk, key: &[u8], value: &[u8]) -> bool {
    let size = chunk.size() + key.len() + value.len() + ENTRY_OVERHEAD;
    chunk.len() == 0
        || (size as u64 <= limits.transaction_bytes.min(CHUNK_BYTES as u64)
            && (chunk.len() as u64) < limits.transaction_writes)
}

impl fmt::Debug for BulkLoad {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BulkLoad").finish_non_exhaustive()
    }
}
