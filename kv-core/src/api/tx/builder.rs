use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use super::{ReadTx, WriteTx};
use crate::{
    CancelToken, Database, Durability, Error, Result,
    api::{hooks::Hooks, shared::Shared},
    base::Cancel,
    commit::WriterLock,
};

/// After this many conflicts, `transact` takes the writer lock, so that it cannot starve.
const OPTIMISTIC_ATTEMPTS: u32 = 4;
const DEFAULT_MAX_ATTEMPTS: u32 = 64;
const FIRST_BACKOFF: Duration = Duration::from_micros(50);
const MAX_BACKOFF: Duration = Duration::from_millis(100);

/// The options of a transaction, from [`Database::transaction`].
///
/// Its methods that start one do what the [`Database`]'s of the same name do.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use std::time::Duration;
/// use kv_core::Durability;
///
/// db.transaction()
///     .timeout(Duration::from_secs(5))
///     .durability(Durability::Relaxed)
///     .update(|tx| tx.bucket("fruit").put("fig", "ripe"))?;
/// assert!(db.get("fruit", "fig")?.is_some());
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "options do nothing until a transaction is started with them"]
pub struct TxBuilder<'db> {
    pub(crate) db: &'db Database,
    pub(crate) cancel: Cancel,
    durability: Durability,
    reads_latest: bool,
    max_attempts: u32,
}

impl<'db> TxBuilder<'db> {
    #[inline]
    pub(crate) fn new(db: &'db Database) -> Self {
        Self {
            db,
            cancel: Cancel::default(),
            durability: db.durability(),
            reads_latest: false,
            max_attempts: DEFAULT_MAX_ATTEMPTS,
        }
    }

    /// Sets the durability of the commit, in place of the database's.
    pub fn durability(mut self, durability: Durability) -> Self {
        self.durability = durability;
        self
    }

    /// From `deadline` on, the waits for the writer lock and for a server's answer to a read end,
    /// and every call fails with [`Error::Cancelled`]. A commit that has reached the engine still
    /// finishes, and says so.
    pub fn deadline(mut self, deadline: Instant) -> Self {
        self.cancel.deadline = Some(deadline);
        self
    }

    /// Sets the [`deadline`](Self::deadline) this long from now.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.cancel.deadline = Instant::now().checked_add(timeout);
        self
    }

    /// Lets `token` end the transaction as a [`deadline`](Self::deadline) does.
    pub fn cancel_token(mut self, token: &CancelToken) -> Self {
        self.cancel.token = Some(token.clone());
        self
    }

    /// Makes each read see the latest commit, in place of one snapshot, and copy what it returns.
    ///
    /// Two reads may then disagree. An optimistic transaction whose watched reads did fails to
    /// commit, even if it wrote nothing. A cursor or iterator still sees one state.
    pub fn read_latest(mut self) -> Self {
        self.reads_latest = true;
        self
    }

    /// Sets how often `transact` runs its closure before it gives up: 64 times by default, and
    /// at least once. Only other processes can make it need more than five.
    pub fn max_attempts(mut self, attempts: u32) -> Self {
        self.max_attempts = attempts;
        self
    }

    /// See [`Database::begin_read`].
    #[inline]
    pub fn begin_read(&self) -> Result<ReadTx> {
        let tx = ReadTx::new(self.db.store()?, self.cancel.clone(), self.reads_latest);
        tx.pin()?;
        Ok(tx)
    }

    /// See [`Database::begin_write`].
    pub fn begin_write(&self) -> Result<WriteTx> {
        let (store, hooks) = self.writable()?;
        let writer_lock = store.lock_writers(&self.cancel)?;
        // The commit that it waited for may have failed.
        store.check_writable()?;
        self.begin(store, hooks, Some(writer_lock))
    }

    /// See [`Database::try_begin_write`].
    pub fn try_begin_write(&self) -> Result<Option<WriteTx>> {
        let (store, hooks) = self.writable()?;
        store
            .try_lock_writers()
            .map(|writer_lock| self.begin(store, hooks, Some(writer_lock)))
            .transpose()
    }

    /// See [`Database::begin_optimistic`].
    pub fn begin_optimistic(&self) -> Result<WriteTx> {
        let tx = self.begin_lazily()?;
        tx.pin()?;
        Ok(tx)
    }

    /// Begins an optimistic transaction that takes its snapshot with its first read, if any.
    fn begin_lazily(&self) -> Result<WriteTx> {
        let (store, hooks) = self.writable()?;
        self.begin(store, hooks, None)
    }

    fn writable(&self) -> Result<(Arc<Shared>, Option<Arc<Hooks>>)> {
        // Closing takes the store and then the hooks, so in this order no writer escapes them.
        let hooks = self.db.hooks();
        let store = self.db.store()?;
        store.check_writable()?;
        self.cancel.check()?;
        Ok((store, hooks))
    }

    fn begin(
        &self,
        store: Arc<Shared>,
        hooks: Option<Arc<Hooks>>,
        writer_lock: Option<WriterLock>,
    ) -> Result<WriteTx> {
        let tx = ReadTx::new(store, self.cancel.clone(), self.reads_latest);
        WriteTx::begin(tx, self.durability, writer_lock, hooks)
    }

    /// See [`Database::view`].
    #[inline]
    pub fn view<T>(&self, body: impl FnOnce(&ReadTx) -> Result<T>) -> Result<T> {
        self.view_custom(body)
    }

    /// See [`Database::view_custom`].
    #[inline]
    pub fn view_custom<T, E: From<Error>>(
        &self,
        body: impl FnOnce(&ReadTx) -> Result<T, E>,
    ) -> Result<T, E> {
        // Made in place: moving it out of `begin_read` shows in the time of a single get.
        let tx = ReadTx::new(self.db.store()?, self.cancel.clone(), self.reads_latest);
        tx.pin()?;
        body(&tx)
    }

    /// See [`Database::update`].
    pub fn update<T>(&self, body: impl FnOnce(&WriteTx) -> Result<T>) -> Result<T> {
        self.update_custom(body)
    }

    /// See [`Database::update_custom`].
    pub fn update_custom<T, E: From<Error>>(
        &self,
        body: impl FnOnce(&WriteTx) -> Result<T, E>,
    ) -> Result<T, E> {
        let tx = self.begin_write()?;
        let value = tx.run(body)?;
        tx.commit()?;
        Ok(value)
    }

    /// See [`Database::transact`].
    pub fn transact<T>(&self, body: impl FnMut(&WriteTx) -> Result<T>) -> Result<T> {
        self.retry(Self::begin_optimistic, body, Error::is_retryable)
    }

    /// See [`Database::transact_custom`].
    pub fn transact_custom<T, E: From<Error>>(
        &self,
        body: impl FnMut(&WriteTx) -> Result<T, E>,
    ) -> Result<T, E> {
        self.retry(Self::begin_optimistic, body, |_| false)
    }

    /// As `transact`, for a `body` that cannot tell when its snapshot was taken.
    pub(crate) fn transact_lazily<T>(&self, body: impl FnMut(&WriteTx) -> Result<T>) -> Result<T> {
        self.retry(Self::begin_lazily, body, Error::is_retryable)
    }

    fn retry<T, E: From<Error>>(
        &self,
        begin: fn(&Self) -> Result<WriteTx>,
        mut body: impl FnMut(&WriteTx) -> Result<T, E>,
        is_retryable: fn(&E) -> bool,
    ) -> Result<T, E> {
        let mut attempt = 0;
        loop {
            attempt += 1;
            let tx = if attempt <= OPTIMISTIC_ATTEMPTS { begin(self) } else { self.begin_write() }?;
            let error = match tx.run(&mut body) {
                Ok(value) => match tx.commit() {
                    Ok(_) => return Ok(value),
                    Err(error) if error.is_retryable() => error.into(),
                    Err(error) => return Err(error.into()),
                },
                Err(error) if is_retryable(&error) || was_misled(&tx) => {
                    drop(tx);
                    error
                }
                Err(error) => return Err(error),
            };
            if attempt >= self.max_attempts {
                return Err(error);
            }
            self.cancel.sleep(backoff(attempt))?;
        }
    }
}

/// Whether a closure may have failed only because of what its transaction showed it.
fn was_misled(tx: &WriteTx) -> bool {
    tx.has_expired() || (tx.reads_latest && matches!(tx.would_conflict(), Ok(true)))
}

/// Random, so that the losers of one round do not meet again in the next.
fn backoff(attempt: u32) -> Duration {
    let longest = FIRST_BACKOFF.saturating_mul(1 << attempt.min(16)).min(MAX_BACKOFF);
    longest.mul_f32(fastrand::f32())
}
