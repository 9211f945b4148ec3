//! What the clones of a [`Database`](crate::Database) and its transactions share.
//!
//! A commit waits at the `gate` for the writer lock, joins a `group`, has its reads checked by
//! `validate` against the `history`, is added to a `plan`, and reaches the engine through the
//! `writer`, which has it laid out by `encode` and run by the `driver`.

mod buffer;
mod committer;
mod driver;
mod gathering;
mod group;
mod plan;
mod queue;
mod reclaim;
mod validate;
mod writer_lock;

use std::{ops::Deref, sync::Arc};

use parking_lot::Mutex;

pub(crate) use self::{
    buffer::{Buffer, DataId, Hidden, Ordered, SpareArena, Usage, Writes},
    group::Request,
    plan::Plan,
    reclaim::unix_seconds,
    writer_lock::WriterLock,
};
use self::{
    committer::Committer,
    driver::{Driver, catching_panics},
    queue::WriterQueue,
};
use crate::{
    api::{
        open::{Directory, Settings},
        watch::Watchers,
    },
    base::{Durability, Error, Limits, Result},
    conflict::History,
    engine::{Capabilities, Engine, Sharing, Storage},
    keyspace::{CatalogCache, CatalogEntry, Header, View, Views},
};

pub(crate) struct Store {
    pub(crate) capabilities: Capabilities,
    /// What writes must keep to.
    pub(crate) limits: Limits,
    /// What reads must keep to: lowering a limit does not hide what is already stored.
    pub(crate) engine_limits: Limits,
    pub(crate) history: Arc<History>,
    pub(crate) watchers: Watchers,
    pub(crate) spare_arena: SpareArena,
    gate: WriterQueue,
    /// Where a service last had each bucket. It saves a round trip, and is always verified.
    guesses: CatalogCache,
    // Dropped in this order: snapshots, the flush thread, the engine, the lock.
    views: Views,
    writer: Mutex<Committer>,
    driver: Closer,
    pub(crate) directory: Option<Directory>,
}

impl Store {
    pub(crate) fn new(
        engine: Box<dyn Engine>,
        header: Header,
        settings: &Settings,
        directory: Option<Directory>,
    ) -> Self {
        let capabilities = settings.capabilities;
        let sees_every_commit = match capabilities.sharing {
            Sharing::OneHandle | Sharing::WriterOrReaders => true,
            Sharing::WriterAndReaders => !capabilities.read_only,
            Sharing::ManyWriters => false,
        };
        Self {
            capabilities,
            limits: settings.limits,
            engine_limits: settings.engine_limits,
            history: Arc::new(History::new(header.sequence_ceiling)),
            watchers: Watchers::default(),
            spare_arena: SpareArena::default(),
            gate: WriterQueue::default(),
            guesses: CatalogCache::default(),
            views: Views::new(
                sees_every_commit && capabilities.storage != Storage::Service,
                header.sequence_ceiling,
            ),
            writer: Mutex::new(Committer::new(header)),
            driver: Closer(Some(Arc::new(Driver::new(engine)))),
            directory,
        }
    }

    #[inline]
    pub(crate) fn engine(&self) -> &dyn Engine {
        &*self.driver.engine
    }

    #[inline]
    pub(crate) fn has_many_writers(&self) -> bool {
        self.capabilities.sharing == Sharing::ManyWriters
    }

    #[inline]
    pub(crate) fn take_view(&self) -> Result<Box<View>> {
        self.views.take(self.engine())
    }

    #[inline]
    pub(crate) fn give_back(&self, view: Box<View>) {
        self.views.give_back(view);
    }

    /// Borrows a view of the latest commit.
    pub(crate) fn borrow_view(&self) -> Result<BorrowedView<'_>> {
        Ok(BorrowedView { store: self, view: Some(self.take_view()?) })
    }

    /// Lends what a view's catalog holds under `name`.
    #[inline]
    pub(crate) fn with_catalog_entry<T>(
        &self,
        view: &View,
        name: &[u8],
        read: impl FnOnce(Option<&CatalogEntry>) -> T,
    ) -> Result<T> {
        view.with_catalog_entry(name, read, |entry| {
            if self.capabilities.storage == Storage::Service || self.has_many_writers() {
                self.guesses.set(name, entry.clone());
            }
        })
    }

    pub(crate) fn guessed_entry(&self, name: &[u8]) -> Option<CatalogEntry> {
        self.guesses.get(name).flatten()
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        if self.capabilities.read_only {
            return Err(Error::ReadOnly);
        }
        self.driver.check_healthy()?;
        writer_lock::check_not_nested(self)
    }

    /// Commits changes that no transaction can see, without waiting for the writer lock.
    pub(crate) fn maintain<'a>(
        &'a self,
        mut fill: impl FnMut(&mut Plan<'a>) -> Result<()>,
    ) -> Result<()> {
        self.writer.lock().write(self, |plan| fill(plan).map(|()| Durability::Relaxed)).map(drop)
    }

    /// Writes the header, which marks a service's keyspace as a database.
    pub(crate) fn initialize(&self) -> Result<()> {
        self.maintain(|plan| plan.header().map(drop))
    }

    pub(crate) fn flush(&self) -> Result<()> {
        self.driver.flush()
    }

    pub(crate) fn close(self) -> Result<()> {
        let Self { views, writer, mut driver, directory, .. } = self;
        drop((views, writer));
        let outcome = driver.close();
        drop(directory);
        outcome
    }
}

/// Flushes and closes the engine when it is dropped, unless that has been done.
struct Closer(Option<Arc<Driver>>);

impl Closer {
    fn close(&mut self) -> Result<()> {
        let Some(driver) = self.0.take().and_then(Arc::into_inner) else { return Ok(()) };
        let flushed = driver.flush();
        flushed.and(catching_panics(|| driver.engine.close()))
    }
}

impl Deref for Closer {
    type Target = Arc<Driver>;

    #[inline]
    fn deref(&self) -> &Arc<Driver> {
        self.0.as_ref().expect("only closing takes the driver, and it consumes the store")
    }
}

impl Drop for Closer {
    fn drop(&mut self) {
        let _ = self.close();
    }
}

/// A view that goes back to its store when dropped.
pub(crate) struct BorrowedView<'a> {
    store: &'a Store,
    view: Option<Box<View>>,
}

impl Deref for BorrowedView<'_> {
    type Target = View;

    fn deref(&self) -> &View {
        self.view.as_ref().expect("only dropping takes the view")
    }
}

impl Drop for BorrowedView<'_> {
    fn drop(&mut self) {
        self.view.take().into_iter().for_each(|view| self.store.give_back(view));
    }
}
