use std::{
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
};

use parking_lot::RwLock;

use crate::{
    Builder, Durability, Error, Limits, Memory, ReadTx, Result, TxBuilder, WriteTx,
    api::{
        hooks::Hooks,
        open::{Settings, Unfinished},
        shared::Shared,
    },
    base::Owner,
    engine::{Backend, Capabilities, MemoryEngine},
    keyspace::Header,
};

/// An open database, on any engine. Clones share it, also between threads.
///
/// It closes when the last clone and the last transaction are gone, or with [`close`](Self::close).
///
/// A forked child cannot use its copy, unless the database is in memory: calls fail with
/// [`Error::NeedsRecovery`], and closing or dropping it does nothing.
///
/// ```
/// use kv_core::{Database, Value};
///
/// let db = Database::in_memory();
/// db.update(|tx| tx.bucket("users").put("ada", "admin"))?;
/// let role = db.view(|tx| Ok(tx.bucket("users").get("ada")?.map(Value::into_vec)))?;
/// assert_eq!(role, Some(b"admin".to_vec()));
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Database(Arc<Handle>);

struct Handle {
    /// `None` once it is closed. Transactions hold the store themselves.
    store: RwLock<Option<Arc<Shared>>>,
    hooks: RwLock<Option<Arc<Hooks>>>,
    unfinished: Arc<Unfinished>,
    owner: Owner,
    settings: Settings,
    path: Option<PathBuf>,
}

impl Database {
    /// Starts choosing how to open a database on `backend`.
    pub fn builder(backend: impl Backend) -> Builder {
        Builder::new(Arc::new(backend))
    }

    /// Makes an empty database that lives in memory.
    pub fn in_memory() -> Self {
        let settings = Self::builder(Memory).settings();
        let store =
            Shared::new(Box::new(MemoryEngine::default()), Header::default(), &settings, None);
        Self::new(store, settings)
    }

    pub(crate) fn new(store: Shared, settings: Settings) -> Self {
        let path = store.directory.as_ref().map(|directory| directory.path().to_owned());
        let (owner, store) = (store.owner(), RwLock::new(Some(Arc::new(store))));
        let (hooks, unfinished) = Default::default();
        Self(Arc::new(Handle { store, hooks, unfinished, owner, settings, path }))
    }

    /// Starts choosing a transaction's durability, deadline and other options.
    #[inline]
    pub fn transaction(&self) -> TxBuilder<'_> {
        TxBuilder::new(self)
    }

    /// Runs `body` on a snapshot of the latest commit.
    #[inline]
    pub fn view<T>(&self, body: impl FnOnce(&ReadTx) -> Result<T>) -> Result<T> {
        self.transaction().view(body)
    }

    /// Runs `body` holding the writer lock. It commits on `Ok`, and rolls back on `Err` or a
    /// panic. Other commits wait for it, so it never conflicts within a process.
    ///
    /// # Errors
    /// Those of `body` and of [`commit`](WriteTx::commit). Starting another write on this database
    /// from inside `body` fails with [`Error::NestedWrite`]; waiting there for another thread's
    /// write deadlocks.
    pub fn update<T>(&self, body: impl FnOnce(&WriteTx) -> Result<T>) -> Result<T> {
        self.transaction().update(body)
    }

    /// As [`update`](Self::update), but `body` runs beside other writers, and runs again if one of
    /// them changed what it read. Transactions are strictly serializable, and concurrent ones share
    /// one sync.
    ///
    /// After four conflicts it takes the writer lock, so a slow transaction among fast ones
    /// still finishes. `body` should have no effect outside the transaction, and start no write.
    ///
    /// # Errors
    /// Those of `body` and of [`commit`](WriteTx::commit); [`Error::Conflict`] only after
    /// [`max_attempts`](TxBuilder::max_attempts).
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// let increment = || {
    ///     db.transact(|tx| {
    ///         let counts = tx.bucket("counts");
    ///         let count = counts.get("visits")?.map_or(0, |value| value[0]);
    ///         counts.put("visits", [count + 1])
    ///     })
    /// };
    /// std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(increment))));
    /// assert_eq!(db.get("counts", "visits")?, Some(vec![8]));
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn transact<T>(&self, body: impl FnMut(&WriteTx) -> Result<T>) -> Result<T> {
        self.transaction().transact(body)
    }

    /// As [`view`](Self::view), with an error type of your own.
    pub fn view_custom<T, E: From<Error>>(
        &self,
        body: impl FnOnce(&ReadTx) -> Result<T, E>,
    ) -> Result<T, E> {
        self.transaction().view_custom(body)
    }

    /// As [`update`](Self::update), with an error type of your own.
    pub fn update_custom<T, E: From<Error>>(
        &self,
        body: impl FnOnce(&WriteTx) -> Result<T, E>,
    ) -> Result<T, E> {
        self.transaction().update_custom(body)
    }

    /// As [`transact`](Self::transact), with an error type of your own.
    pub fn transact_custom<T, E: From<Error>>(
        &self,
        body: impl FnMut(&WriteTx) -> Result<T, E>,
    ) -> Result<T, E> {
        self.transaction().transact_custom(body)
    }

    /// Takes a snapshot of the latest commit.
    #[inline]
    pub fn begin_read(&self) -> Result<ReadTx> {
        self.transaction().begin_read()
    }

    /// Waits for the writer lock, and returns a transaction that holds it until it ends.
    ///
    /// Transactions move between threads, so the database cannot tell if the caller itself holds
    /// the one that it waits for. A thread that writes while it holds one deadlocks.
    ///
    /// # Errors
    /// [`Error::ReadOnly`], [`Error::Closed`], [`Error::NestedWrite`] inside `update`, and
    /// [`Error::NeedsRecovery`] after a commit whose outcome is unknown.
    pub fn begin_write(&self) -> Result<WriteTx> {
        self.transaction().begin_write()
    }

    /// As [`begin_write`](Self::begin_write), but returns `None` in place of waiting.
    pub fn try_begin_write(&self) -> Result<Option<WriteTx>> {
        self.transaction().try_begin_write()
    }

    /// Takes a snapshot, and returns a transaction that runs beside other writers. Its commit
    /// fails with [`Error::Conflict`] if one of them changed a key, a range or a bucket that it
    /// read. Writes alone never conflict.
    ///
    /// The keys of later commits are kept for that check while it is open, up to 64 MiB. Past
    /// that, it conflicts whatever they were.
    pub fn begin_optimistic(&self) -> Result<WriteTx> {
        self.transaction().begin_optimistic()
    }

    /// Makes every [`Durability::Relaxed`] commit so far durable.
    ///
    /// # Errors
    /// The engine's, after which the handle refuses writes until it is reopened.
    /// [`Error::Corrupt`] if the database's directory has been removed.
    pub fn flush(&self) -> Result<()> {
        self.store()?.flush()
    }

    /// Flushes and closes the database, reporting the errors that dropping it cannot.
    ///
    /// Its clones then fail with [`Error::Closed`]. Open transactions go on, and keep the engine
    /// and its lock until the last of them ends. Closing finishes reclaiming dropped buckets.
    ///
    /// It waits for another `close` that is under way, and for the transactions, streams and
    /// futures that async code has dropped, with their closures and hooks. Called from a closure or
    /// hook that runs for async code, it waits for none of those. If one of those hooks is waiting
    /// for the writer lock, a caller that holds that lock deadlocks.
    pub fn close(self) -> Result<()> {
        if self.0.owner.is_parent() {
            return Ok(());
        }
        let unfinished = &self.0.unfinished;
        let may_wait = !unfinished.is_entered();
        // Counted before the store is taken, so that a call which finds it gone waits for this one.
        let (_scope, ticket) = (unfinished.enter(), unfinished.add());
        let (store, hooks) = (self.0.store.write().take(), self.0.hooks.write().take());
        drop(hooks);
        let ticket = store.is_some().then_some(ticket);
        if may_wait {
            unfinished.wait_until(ticket.iter().len());
        }
        store.map_or(Ok(()), |store| {
            Arc::try_unwrap(store).map_or_else(|it| it.flush(), Shared::close)
        })
    }

    #[cfg(feature = "async")]
    pub(crate) fn unfinished(&self) -> &Arc<Unfinished> {
        &self.0.unfinished
    }

    /// Returns the limits that writes must keep to.
    pub fn limits(&self) -> Limits {
        self.0.settings.limits
    }

    /// Returns the durability of transactions that do not choose their own.
    #[inline]
    pub fn durability(&self) -> Durability {
        self.0.settings.durability
    }

    /// Returns the engine's name, such as `"lmdb"`.
    pub fn engine(&self) -> &str {
        &self.0.settings.engine
    }

    /// Returns what the engine can do. `read_only` is set also if only this handle is.
    pub fn capabilities(&self) -> Capabilities {
        self.0.settings.capabilities
    }

    /// Returns the database's canonical directory, if it has one.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// Returns the bytes that the database's files take up, if it has a directory. Room that an
    /// engine holds back past the end of a file is left out.
    pub fn size_on_disk(&self) -> Result<Option<u64>> {
        self.store()?.directory.as_ref().map(|directory| directory.size()).transpose()
    }

    #[inline]
    pub(crate) fn store(&self) -> Result<Arc<Shared>> {
        self.0.owner.check()?;
        self.0.store.read().clone().ok_or(Error::Closed)
    }

    pub(crate) fn hooks(&self) -> Option<Arc<Hooks>> {
        self.0.hooks.read().clone()
    }

    pub(crate) fn edit_hooks<T>(&self, edit: impl FnOnce(&mut Hooks) -> T) -> T {
        let mut slot = self.0.hooks.write();
        let outcome = edit(Arc::make_mut(slot.get_or_insert_default()));
        slot.take_if(|hooks| hooks.is_empty());
        outcome
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Database")
            .field("engine", &self.engine())
            .field("path", &self.path())
            .finish_non_exhaustive()
    }
}
