use std::{fmt, sync::Arc};

use async_trait::async_trait;

use super::{
    AsyncDatabase, AsyncReadTx, AsyncWriteTx,
    offload::{DropOnPool, cancelling, pooled},
    traits::Sealed,
    tx::{Reading, Writing},
    workers::Workers,
};
use crate::{
    CancelToken, Database, ReadTx, Result, TxBuilder, WriteBatch, WriteTx, engine::Storage,
};

/// How many writers of one handle wait on threads, which is also how many can share one sync. The
/// others wait as futures.
const WRITER_THREADS: usize = 64;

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
#[derive(Clone)]
pub struct AsyncHandle {
    db: Arc<DropOnPool<Database>>,
    writers: Workers,
    /// Closing waits for jobs on the pool, and must not queue behind waiting writers.
    closer: Workers,
}

impl Database {
    /// Returns a handle for async code. It works beside this one.
    pub fn to_async(&self) -> AsyncHandle {
        AsyncHandle {
            db: Arc::new(DropOnPool::new(self.clone(), self.unfinished())),
            writers: Workers::new(WRITER_THREADS, self.unfinished()),
            // `Database::close` counts itself. Counting its job too would have it wait for itself.
            closer: Workers::new(1, &Arc::default()),
        }
    }
}

impl AsyncHandle {
    /// Runs [`Database::view`] on another thread. Dropping the future cancels the transaction.
    pub async fn view<T: Send + 'static>(
        &self,
        body: impl FnOnce(&ReadTx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.reading(|options| options.view(body)).await
    }

    /// Runs [`Database::update`] on another thread. Dropping the future cancels the transaction.
    pub async fn update<T: Send + 'static>(
        &self,
        body: impl FnOnce(&WriteTx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.waiting(|options| options.update(body)).await
    }

    /// Runs [`Database::transact`] on another thread. Dropping the future cancels the transaction.
    pub async fn transact<T: Send + 'static>(
        &self,
        body: impl FnMut(&WriteTx) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.waiting(|options| options.transact(body)).await
    }

    /// Returns a job that begins a transaction, and wraps it before an executor can drop it.
    fn begin<T: Send + 'static>(
        &self,
        token: &CancelToken,
        begin: fn(TxBuilder<'_>) -> Result<T>,
    ) -> impl FnOnce() -> Result<DropOnPool<T>> + use<T> {
        let unfinished = Arc::clone(&self.db.unfinished);
        self.job(token, move |options| Ok(DropOnPool::new(begin(options)?, &unfinished)))
    }

    /// Returns a job that calls `work` with options that `token` cancels.
    fn job<T, F: FnOnce(TxBuilder<'_>) -> Result<T>>(
        &self,
        token: &CancelToken,
        work: F,
    ) -> impl FnOnce() -> Result<T> + use<T, F> {
        let (db, token) = (Arc::clone(&self.db), token.clone());
        move || work(db.get()?.transaction().cancel_token(&token))
    }

    /// Runs work that only reads. Dropping the future cancels it.
    async fn reading<T: Send + 'static>(
        &self,
        work: impl FnOnce(TxBuilder<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let token = CancelToken::new();
        cancelling(&token, pooled(&self.db.unfinished, self.job(&token, work))).await
    }

    /// Runs work that may wait for the writer lock. Dropping the future cancels it.
    async fn waiting<T: Send + 'static>(
        &self,
        work: impl FnOnce(TxBuilder<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let token = CancelToken::new();
        cancelling(&token, self.writers.run(self.job(&token, work))).await
    }

    async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Database) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let db = Arc::clone(&self.db);
        pooled(&self.db.unfinished, move || work(db.get()?)).await
    }
}

impl fmt::Debug for AsyncHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncHandle").field("db", &self.db.get().ok()).finish_non_exhaustive()
    }
}

impl Sealed for AsyncHandle {}

#[async_trait]
impl AsyncDatabase for AsyncHandle {
    async fn begin_read(&self) -> Result<Box<dyn AsyncReadTx>> {
        let token = CancelToken::new();
        let tx = pooled(&self.db.unfinished, self.begin(&token, |options| options.begin_read()));
        Ok(Box::new(Reading::new(cancelling(&token, tx).await?, token)))
    }

    async fn begin_write(&self) -> Result<Box<dyn AsyncWriteTx>> {
        let token = CancelToken::new();
        let tx = self.writers.run(self.begin(&token, |options| options.begin_write()));
        let tx = cancelling(&token, tx).await?;
        Ok(Box::new(Writing::new(tx, token, None)))
    }

    async fn begin_optimistic(&self) -> Result<Box<dyn AsyncWriteTx>> {
        let token = CancelToken::new();
        let tx =
            pooled(&self.db.unfinished, self.begin(&token, |options| options.begin_optimistic()));
        let tx = cancelling(&token, tx).await?;
        Ok(Box::new(Writing::new(tx, token, Some(self.writers.clone()))))
    }

    async fn get(&self, bucket: &[u8], key: &[u8]) -> Result<Option<Vec<u8>>> {
        let (bucket, key) = (bucket.to_vec(), key.to_vec());
        match self.db.get()?.capabilities().storage {
            Storage::Service => self.reading(move |options| options.get(&bucket, &key)).await,
            // There is no wait to end, so the token is saved.
            _ => self.call(|db| db.get(bucket, key)).await,
        }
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
        self.waiting(move |options| {
            options.compare_and_swap(&bucket, &key, expected.as_deref(), new.as_deref())
        })
        .await
    }

    async fn apply(&self, batch: WriteBatch) -> Result<()> {
        self.waiting(move |options| options.apply(&batch)).await
    }

    async fn flush(&self) -> Result<()> {
        self.call(Database::flush).await
    }

    async fn close(&self) -> Result<()> {
        // Inside a job, `close` must not wait for jobs. Run as a job itself, it does not.
        if self.db.unfinished.is_entered() {
            self.call(|db| db.clone().close()).await
        } else {
            let db = Arc::clone(&self.db);
            self.closer.run(move || db.get()?.clone().close()).await
        }
    }
}
