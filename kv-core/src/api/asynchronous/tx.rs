use std::{borrow::Borrow, sync::Arc};

use async_trait::async_trait;
use futures_lite::{StreamExt, stream};

use super::{
    AsyncReadTx, AsyncWriteTx, Entries, Select,
    lender::Lender,
    offload::{DropOnPool, cancelling, pooled},
    traits::Sealed,
    workers::Workers,
};
use crate::{
    CancelToken, Durability, Estimate, ReadTx, Result, Value, WriteTx,
    api::query::{DetachedQuery, Pager},
};

/// A transaction that moves to the pool for each call. `W` is what only writers need.
pub(super) struct Offloaded<T: Send + 'static, W> {
    tx: Arc<Lender<DropOnPool<T>>>,
    token: CancelToken,
    writer: W,
}

pub(super) type Reading = Offloaded<ReadTx, ()>;
pub(super) type Writing = Offloaded<WriteTx, Commit>;

pub(super) struct Commit {
    /// Where the commit waits for the writer lock. `None` if the transaction holds it already.
    workers: Option<Workers>,
    durability: Option<Durability>,
}

impl Reading {
    pub(super) fn new(tx: DropOnPool<ReadTx>, token: CancelToken) -> Self {
        Self { tx: Lender::new(vec![tx]), token, writer: () }
    }
}

impl Writing {
    pub(super) fn new(
        tx: DropOnPool<WriteTx>,
        token: CancelToken,
        workers: Option<Workers>,
    ) -> Self {
        Self { tx: Lender::new(vec![tx]), token, writer: Commit { workers, durability: None } }
    }

    /// Runs a write on the pool. Dropping the future cancels the whole transaction, as the write
    /// may or may not have been buffered.
    async fn write<R: Send + 'static>(
        &self,
        work: impl FnOnce(&WriteTx) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        cancelling(&self.token, self.call(work)).await
    }

    /// Runs a call that only fills the buffer, and so cannot block.
    async fn buffer(&self, work: impl FnOnce(&WriteTx) -> Result<()>) -> Result<()> {
        work(self.tx.lend().await.get()?)
    }
}

impl<T: Borrow<ReadTx> + Send + 'static, W> Offloaded<T, W> {
    async fn call<R: Send + 'static>(
        &self,
        work: impl FnOnce(&T) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        let tx = self.tx.lend().await;
        pooled(&Arc::clone(&tx.unfinished), move || work(tx.get()?)).await
    }

    async fn read<R: Send + 'static>(
        &self,
        work: impl FnOnce(&ReadTx) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        self.call(|tx| work(tx.borrow())).await
    }

    async fn select(&self, bucket: &[u8], select: Select<'_>) -> Result<DetachedQuery> {
        let tx = self.tx.lend().await;
        Ok(select(tx.get()?.borrow().bucket(bucket).query()).detach())
    }
}

impl<T: Send + 'static, W> Drop for Offloaded<T, W> {
    /// Ends a call that is still running for a future that was dropped, and a commit that waits.
    fn drop(&mut self) {
        self.token.cancel();
    }
}

impl<T: Send + 'static, W> Sealed for Offloaded<T, W> {}

#[async_trait]
impl<T: Borrow<ReadTx> + Send + 'static, W: Send + Sync> AsyncReadTx for Offloaded<T, W> {
    async fn get(&self, bucket: &[u8], key: &[u8]) -> Result<Option<Vec<u8>>> {
        let (bucket, key) = (bucket.to_vec(), key.to_vec());
        self.read(|tx| Ok(tx.bucket(bucket).get(key)?.map(Value::into_vec))).await
    }

    async fn get_many(&self, bucket: &[u8], keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        let (bucket, keys) = (bucket.to_vec(), Vec::from_iter(keys.iter().map(|key| key.to_vec())));
        self.read(|tx| {
            let values = tx.bucket(bucket).get_many(keys)?;
            Ok(values.into_iter().map(|value| value.map(Value::into_vec)).collect())
        })
        .await
    }

    async fn scan<'tx>(&'tx self, bucket: &[u8], select: Select<'_>) -> Result<Entries<'tx>> {
        let query = self.select(bucket, select).await?;
        let pager = self.read(|tx| Pager::new(tx, query)).await?;
        let pages = stream::unfold(Some(pager), move |pager| async move {
            let pager = pager?;
            let page = self.read(|tx| Ok(pager.next_page(tx))).await;
            Some(page.unwrap_or_else(|error| (vec![Err(error)], None)))
        });
        Ok(Box::pin(pages.flat_map(stream::iter).fuse()))
    }

    async fn count(&self, bucket: &[u8], select: Select<'_>) -> Result<u64> {
        let query = self.select(bucket, select).await?;
        self.read(|tx| query.attach(tx).count()).await
    }

    async fn estimate(&self, bucket: &[u8], select: Select<'_>) -> Result<Estimate> {
        let query = self.select(bucket, select).await?;
        self.read(|tx| query.attach(tx).estimate()).await
    }

    async fn metadata(&self, bucket: &[u8]) -> Result<Vec<u8>> {
        let bucket = bucket.to_vec();
        self.read(|tx| tx.bucket(bucket).metadata().map(Value::into_vec)).await
    }

    async fn bucket_names(&self) -> Result<Vec<Vec<u8>>> {
        self.read(ReadTx::bucket_names).await
    }
}

#[async_trait]
impl AsyncWriteTx for Writing {
    async fn put(&self, bucket: &[u8], key: &[u8], value: &[u8]) -> Result<()> {
        self.buffer(|tx| tx.bucket(bucket).put(key, value)).await
    }

    async fn delete(&self, bucket: &[u8], key: &[u8]) -> Result<()> {
        self.buffer(|tx| tx.bucket(bucket).delete(key)).await
    }

    async fn delete_range(&self, bucket: &[u8], select: Select<'_>) -> Result<()> {
        let query = self.select(bucket, select).await?;
        self.write(|tx| query.attach_writable(tx).delete()).await
    }

    async fn set_metadata(&self, bucket: &[u8], metadata: &[u8]) -> Result<()> {
        self.buffer(|tx| tx.bucket(bucket).set_metadata(metadata)).await
    }

    async fn create_bucket(&self, name: &[u8]) -> Result<()> {
        self.buffer(|tx| tx.create_bucket(name)).await
    }

    async fn drop_bucket(&self, name: &[u8]) -> Result<bool> {
        let name = name.to_vec();
        self.write(|tx| tx.drop_bucket(name)).await
    }

    async fn rename_bucket(&self, from: &[u8], to: &[u8]) -> Result<()> {
        let (from, to) = (from.to_vec(), to.to_vec());
        self.write(|tx| tx.rename_bucket(from, to)).await
    }

    fn set_durability(&mut self, durability: Durability) {
        self.writer.durability = Some(durability);
    }

    async fn commit(self: Box<Self>) -> Result<u64> {
        let (mut tx, durability) = (self.tx.lend().await, self.writer.durability);
        let unfinished = Arc::clone(&tx.unfinished);
        let commit = move || {
            let mut tx = tx.take()?;
            if let Some(durability) = durability {
                tx.set_durability(durability);
            }
            tx.commit()
        };
        match &self.writer.workers {
            Some(workers) => workers.run(commit).await,
            None => pooled(&unfinished, commit).await,
        }
    }

    async fn rollback(self: Box<Self>) {
        self.token.cancel();
        let mut tx = self.tx.lend().await;
        let _ = pooled(&Arc::clone(&tx.unfinished), move || tx.take().map(WriteTx::rollback)).await;
    }
}
