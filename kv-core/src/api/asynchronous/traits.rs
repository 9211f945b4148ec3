use std::pin::Pin;

use async_trait::async_trait;
use futures_core::Stream;

use crate::{Durability, Estimate, Query, Result, WriteBatch};

/// Keeps other crates from implementing these traits, so that they can gain methods.
pub trait Sealed {}

/// Narrows a query over a whole bucket, as in `&|all| all.prefix("a").limit(10)`.
pub type Select<'a> = &'a (dyn for<'tx> Fn(Query<'tx>) -> Query<'tx> + Sync + 'a);

/// The keys and values of a scan. A failure is yielded as an error, and is the last item.
pub type Entries<'tx> = Pin<Box<dyn Stream<Item = Result<(Vec<u8>, Vec<u8>)>> + Send + 'tx>>;

/// A database for async code. Each method does what [`Database`](crate::Database)'s of the same
/// name does.
///
/// This trait and those of its transactions cannot be implemented outside this crate.
#[async_trait]
pub trait AsyncDatabase: Sealed + Send + Sync {
    /// Takes a snapshot of the latest commit.
    async fn begin_read(&self) -> Result<Box<dyn AsyncReadTx>>;

    /// Waits for the writer lock, and holds it until the transaction ends. A task that writes
    /// through the database while it holds one deadlocks.
    async fn begin_write(&self) -> Result<Box<dyn AsyncWriteTx>>;

    /// Begins a transaction that runs beside other writers, and may conflict at commit.
    async fn begin_optimistic(&self) -> Result<Box<dyn AsyncWriteTx>>;

    /// Returns the value under `key`.
    async fn get(&self, bucket: &[u8], key: &[u8]) -> Result<Option<Vec<u8>>>;

    /// Stores `value` under `key`.
    async fn put(&self, bucket: &[u8], key: &[u8], value: &[u8]) -> Result<()>;

    /// Removes `key`, if it is there.
    async fn delete(&self, bucket: &[u8], key: &[u8]) -> Result<()>;

    /// Makes `key` hold `new` if it holds `expected`, and returns whether it did.
    async fn compare_and_swap(
        &self,
        bucket: &[u8],
        key: &[u8],
        expected: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<bool>;

    /// Makes all the writes of `batch`, or none of them.
    async fn apply(&self, batch: WriteBatch) -> Result<()>;

    /// Makes every relaxed commit so far durable.
    async fn flush(&self) -> Result<()>;

    /// Flushes and closes the database, for all its handles.
    ///
    /// It first waits for the transactions, streams and futures that were dropped, so the database
    /// can be opened again at once. Transactions that are still held go on, and keep it open.
    async fn close(&self) -> Result<()>;
}

/// A transaction for async code. Its calls run one at a time.
#[async_trait]
pub trait AsyncReadTx: Sealed + Send + Sync {
    /// Returns the value under `key`.
    async fn get(&self, bucket: &[u8], key: &[u8]) -> Result<Option<Vec<u8>>>;

    /// Returns the value under each key, in the order given.
    async fn get_many(&self, bucket: &[u8], keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>>;

    /// Returns the selected entries as they are now, whatever the transaction writes later.
    ///
    /// They are fetched in pages of up to 1,024 entries or about 1 MiB, or as
    /// [`prefetch`](Query::prefetch) says. An optimistic transaction watches whole pages.
    async fn scan<'tx>(&'tx self, bucket: &[u8], select: Select<'_>) -> Result<Entries<'tx>>;

    /// Counts the selected entries.
    async fn count(&self, bucket: &[u8], select: Select<'_>) -> Result<u64>;

    /// [Estimates](Query::estimate) the selected entries.
    async fn estimate(&self, bucket: &[u8], select: Select<'_>) -> Result<Estimate>;

    /// Returns a bucket's metadata slot.
    async fn metadata(&self, bucket: &[u8]) -> Result<Vec<u8>>;

    /// Returns the names of the buckets that exist, in order.
    async fn bucket_names(&self) -> Result<Vec<Vec<u8>>>;
}

/// A transaction for async code that can write. Dropping it rolls back.
#[async_trait]
pub trait AsyncWriteTx: AsyncReadTx {
    /// Stores `value` under `key`.
    async fn put(&self, bucket: &[u8], key: &[u8], value: &[u8]) -> Result<()>;

    /// Removes `key`, if it is there.
    async fn delete(&self, bucket: &[u8], key: &[u8]) -> Result<()>;

    /// Removes the selected entries.
    async fn delete_range(&self, bucket: &[u8], select: Select<'_>) -> Result<()>;

    /// Replaces a bucket's metadata slot.
    async fn set_metadata(&self, bucket: &[u8], metadata: &[u8]) -> Result<()>;

    /// Makes an empty bucket, unless one of this name exists.
    async fn create_bucket(&self, name: &[u8]) -> Result<()>;

    /// Removes a bucket, and returns whether it existed.
    async fn drop_bucket(&self, name: &[u8]) -> Result<bool>;

    /// Gives a bucket another name.
    async fn rename_bucket(&self, from: &[u8], to: &[u8]) -> Result<()>;

    /// Chooses this transaction's durability, in place of the database's.
    fn set_durability(&mut self, durability: Durability);

    /// Stores all the writes, or none, and returns the [sequence number](crate::WriteTx::commit).
    async fn commit(self: Box<Self>) -> Result<u64>;

    /// Discards the writes. Unlike dropping, it returns only once the writer lock is free and the
    /// hooks have run.
    async fn rollback(self: Box<Self>);
}
