use std::sync::Arc;

use async_trait::async_trait;

use super::{
    AsyncDatabase, AsyncReadTx, AsyncWriteTx,
    offload::{DropOnPool, WaitingRoom, cancelling, pooled},
    traits::Sealed,
    tx::{Reading, Writing},
};
use crate::{CancelToken, Database, ReadTx, Result, TxBuilder, WriteBatch, WriteTx};

/// A [`Database`] for async code. Clones share it.
///
/// Beside the calls of [`AsyncDatabase`], it runs ordinary transaction closures on another thread,
/// which is how async code uses cursors, savepoints and the layers.
///
/// The last handle closes the database on another thread, some time after it is dropped. Call
/// [`close`](AsyncDatabase::close) before reopening it, or before exiting after relaxed commits.
///
/// ```
/// # futures_lite::future::block_on(async {
/// let db = kv_core::Database::in_memory().to_async();
/// db.transact(|tx| tx.bucket("fruit").put("fig", "ripe")).await?;
/// assert_eq!(db.view(|tx| tx.bucket("fruit").query().count()).await?, 1);
/// # Ok::<(), kv_core::Error>(())
/// # })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct AsyncHandle {
    db: Arc<DropOnPool<Database>>,
    room: WaitingRoom,
}

impl Database {
    /// Returns a handle for async code. It works beside this one.
    pub fn to_async(&self) -> AsyncHandle {
        AsyncHandle { db: Arc::new(DropOnPool::new(self.clone())), room: WaitingRoom::new() }
    }
}

impl AsyncHandle {
    /// Runs [`Database::view`] on another thread. Dropping the future cancels the transaction.
    pub async fn view<T: Send + 'static>(
        &self,
        body: impl FnOnce(&ReadTx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let token = CancelToken::new();
        cancelling(&token, pooled(self.job(&token, |options| options.view(body)))).await
    }

    /// Runs [`Database::update`] on another thread. Dropping the future cancels the transaction.
    pub async fn update<T: Send + 'static>(
        &self,
        body: impl FnOnce(&WriteTx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.waiting(&CancelToken::new(), |options| options.update(body)).await
    }

    /// Runs [`Database::transact`] on another thread. Dropping the future cancels the transaction.
    pub async fn transact<T: Send + 'static>(
        &self,
        body: impl FnMut(&WriteTx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.waiting(&CancelToken::new(), |options| options.transact(body)).await
    }

    fn job<T, F: FnOnce(TxBuilder<'_>) -> Result<T>>(
        &self,
        token: &CancelToken,
        work: F,
    ) -> impl FnOnce() -> Result<T> + use<T, F> {
        let (db, token) = (Arc::clone(&self.db), token.clone());
        move || work(db.get()?.transaction().cancel_token(&token))
    }

    async fn waiting<T: Send + 'static>(
        &self,
        token: &CancelToken,
        work: impl FnOnce(TxBuilder<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        cancelling(token, self.room.run(self.job(token, work))).await
    }

    async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Database) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let db = Arc::clone(&self.db);
        pooled(move || work(db.get()?)).await
    }
}

impl Sealed for AsyncHandle {}

#[async_trait]
impl AsyncDatabase for AsyncHandle {
    async fn begin_read(&self) -> Result<Box<dyn AsyncReadTx>> {
        let token = CancelToken::new();
        let tx = pooled(self.job(&token, |options| options.begin_read().map(DropOnPool::new)));
        Ok(Box::new(Reading::new(tx.await?, token)))
    }

    async fn begin_write(&self) -> Result<Box<dyn AsyncWriteTx>> {
        let token = CancelToken::new();
        let tx = self.waiting(&token, |options| options.begin_write().map(DropOnPool::new)).await?;
        Ok(Box::new(Writing::new(tx, token, None)))
    }

    async fn begin_optimistic(&self) -> Result<Box<dyn AsyncWriteTx>> {
        let token = CancelToken::new();
        let tx =
            pooled(self.job(&token, |options| options.begin_optimistic().map(DropOnPool::new)));
        Ok(Box::new(Writing::new(tx.await?, token, Some(self.room.clone()))))
    }

    async fn get(&self, bucket: &[u8], key: &[u8]) -> Result<Option<Vec<u8>>> {
        let (bucket, key) = (bucket.to_vec(), key.to_vec());
        self.call(|db| db.get(bucket, key)).await
    }

    async fn put(&self, bucket: &[u8], key: &[u8], value: &[u8]) -> Result<()> {
        let mut batch = WriteBatch::new();
        batch.put(bucket, key, value);
        self.apply(batch).await
    }

    async fn delete(&self, bucket: &[u8], key: &[u8]) -> Result<()> {
        let mut batch = WriteBatch::new();
        batch.delete(bucket, key);
        self.apply(batch).await
    }

    async fn compare_and_swap(
        &self,
        bucket: &[u8],
        key: &[u8],
        expected: Option<&[u8]>,
        new: Option<&[u8]>,
    ) -> Result<bool> {
        let (bucket, key) = (bucket.to_vec(), key.to_vec());
        let (expected, new) = (expected.map(<[u8]>::to_vec), new.map(<[u8]>::to_vec));
        self.waiting(&CancelToken::new(), move |options| {
            options.compare_and_swap(&bucket, &key, expected.as_deref(), new.as_deref())
        })
        .await
    }

    async fn apply(&self, batch: WriteBatch) -> Result<()> {
        self.waiting(&CancelToken::new(), move |options| options.apply(&batch)).await
    }

    async fn flush(&self) -> Result<()> {
        self.call(Database::flush).await
    }

    async fn close(&self) -> Result<()> {
        self.call(|db| db.clone().close()).await
    }
}
