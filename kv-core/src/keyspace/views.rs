//! Snapshots, each with the catalog that it shows, and their reuse between commits.

use std::{cell::RefCell, ops::Deref, sync::Arc};

use foldhash::HashMap;
use parking_lot::RwLock;

use super::{CatalogEntry, Prefix};
use crate::{
    base::{Bytes, Cancel, Owned, Owner, Result, Value, inherited, sync::Mutex},
    engine::{Capabilities, Direction, Engine, KeyRange, Scan, ScanHints, Snapshot, Storage},
};

const MAX_IDLE_VIEWS: usize = 64;
const MAX_RETAKES: usize = 8;
const MAX_CACHED_NAMES: usize = 4096;

/// Answers of the catalog, absences included.
type CatalogEntries = HashMap<Bytes, Option<CatalogEntry>>;

fn remember(entries: &mut CatalogEntries, name: &[u8], entry: Option<CatalogEntry>) {
    if entries.len() >= MAX_CACHED_NAMES {
        entries.clear();
    }
    entries.insert(Bytes::from_slice(name), entry);
}

#[derive(Default)]
pub(crate) struct CatalogCache(RwLock<CatalogEntries>);

impl CatalogCache {
    pub(crate) fn get(&self, name: &[u8]) -> Option<Option<CatalogEntry>> {
        self.0.read().get(name).cloned()
    }

    pub(crate) fn set(&self, name: &[u8], entry: Option<CatalogEntry>) {
        remember(&mut self.0.write(), name, entry);
    }

    pub(crate) fn clear(&self) {
        self.0.write().clear();
    }

    pub(crate) fn forget(&self, name: &[u8]) {
        self.0.write().remove(name);
    }
}

/// A snapshot, with what has been looked up in its catalog.
pub(crate) struct View {
    snapshot: Owned<Box<dyn Snapshot>>,
    /// The names that were looked up in this view. Reading them takes no lock.
    known: RefCell<CatalogEntries>,
    /// Shared by the views that show the same version of the catalog.
    catalog: Option<Arc<CatalogCache>>,
    /// The generation that it shows, unless a commit may have been running when it was taken.
    pub(crate) generation: Option<u64>,
    /// It shows this handle's commits up to this one, and perhaps one that was then running.
    pub(crate) sequence: u64,
    /// The engine ends this snapshot's calls when its transaction is cancelled.
    pub(crate) obeys_cancel: bool,
}

impl View {
    #[inline]
    pub(crate) fn snapshot(&self) -> &dyn Snapshot {
        if self.snapshot.owner().is_parent() { &Inherited } else { &**self.snapshot }
    }

    /// Looks `name` up in the catalog that this view shows.
    pub(crate) fn fetch_entry(&self, name: &[u8]) -> Result<Option<CatalogEntry>> {
        if let Some(cached) = self.catalog.as_ref().and_then(|cache| cache.get(name)) {
            return Ok(cached);
        }
        let stored = Prefix::CATALOG.with_key(name, |key| self.snapshot().get(key))?;
        let entry = stored.as_deref().map(CatalogEntry::decode).transpose()?;
        if let Some(cache) = &self.catalog {
            cache.set(name, entry.clone());
        }
        Ok(entry)
    }
}

/// Stands for a snapshot in a forked child, whose parent may have ended the real one.
struct Inherited;

impl Snapshot for Inherited {
    fn get(&self, _: &[u8]) -> Result<Option<Value<'_>>> {
        Err(inherited())
    }

    fn scan(&self, _: KeyRange<'_>, _: Direction, _: ScanHints) -> Result<Box<dyn Scan<'_> + '_>> {
        Err(inherited())
    }
}

/// Gives out views of the latest commit.
pub(crate) struct Views {
    state: Mutex<State>,
    /// Where each bucket last was, if others can move it. A guess saves a round trip, and is always
    /// verified in the request that uses it.
    pub(crate) guesses: CatalogCache,
    pub(crate) is_remote: bool,
    owner: Owner,
}

struct State {
    #[expect(clippy::vec_box, reason = "a view moves in and out with each transaction")]
    idle: Vec<Box<View>>,
    /// The sequence number of the last transaction that the engine has committed.
    sequence: u64,
    /// Counts the commits begun. It is `None` during one, and always if others can write.
    generation: Option<u64>,
    /// `None` during a commit that changes the catalog, and always if others can write.
    catalog: Option<Arc<CatalogCache>>,
}

impl Views {
    pub(crate) fn new(capabilities: Capabilities, sequence: u64) -> Self {
        // Nothing can be reused or cached unless this handle sees every commit that is made.
        let generation = capabilities.sees_every_commit().then_some(0);
        let catalog = generation.map(|_| Arc::default());
        Self {
            state: Mutex::new(State { idle: Vec::new(), sequence, generation, catalog }),
            guesses: CatalogCache::default(),
            is_remote: capabilities.storage == Storage::Service,
            owner: capabilities.storage.owner(),
        }
    }

    /// Lends what the catalog of `view` holds under `name`.
    #[inline]
    pub(crate) fn with_catalog_entry<T>(
        &self,
        view: &View,
        name: &[u8],
        read: impl FnOnce(Option<&CatalogEntry>) -> T,
    ) -> Result<T> {
        let mut known = view.known.borrow_mut();
        if let Some(entry) = known.get(name) {
            return Ok(read(entry.as_ref()));
        }
        let entry = view.fetch_entry(name)?;
        if self.is_remote {
            self.guesses.set(name, entry.clone());
        }
        let outcome = read(entry.as_ref());
        remember(&mut known, name, entry);
        Ok(outcome)
    }

    pub(crate) fn guess(&self, name: &[u8]) -> Option<CatalogEntry> {
        self.guesses.get(name).flatten()
    }

    /// Returns a handle to `engine` whose waits `cancel` ends, if it has waits and can make one.
    pub(crate) fn cancellable(
        &self,
        engine: &dyn Engine,
        cancel: &Cancel,
    ) -> Option<Box<dyn Engine>> {
        if self.is_remote && cancel.is_possible() { engine.with_cancel(cancel) } else { None }
    }

    pub(crate) fn borrow(&self, engine: &dyn Engine) -> Result<BorrowedView<'_>> {
        self.borrow_until(engine, &Cancel::default())
    }

    pub(crate) fn borrow_until(
        &self,
        engine: &dyn Engine,
        cancel: &Cancel,
    ) -> Result<BorrowedView<'_>> {
        Ok(BorrowedView { views: self, view: Some(self.take(engine, cancel)?) })
    }

    /// Only a remote engine's views obey `cancel`. Those have no generation, so none is reused.
    #[inline]
    pub(crate) fn take(&self, engine: &dyn Engine, cancel: &Cancel) -> Result<Box<View>> {
        let idle = self.state.lock().idle.pop();
        idle.map_or_else(|| self.take_new(engine, cancel), Ok)
    }

    /// Takes a snapshot. The lock is not held meanwhile, so the view is given only that part of the
    /// state which was the same before and after.
    fn take_new(&self, engine: &dyn Engine, cancel: &Cancel) -> Result<Box<View>> {
        self.owner.check()?;
        let cancellable = self.cancellable(engine, cancel);
        let (engine, obeys_cancel) =
            (cancellable.as_deref().unwrap_or(engine), cancellable.is_some());
        let mut retakes = 0..MAX_RETAKES;
        loop {
            let state = self.state.lock();
            let (sequence, generation, catalog) =
                (state.sequence, state.generation, state.catalog.clone());
            drop(state);
            let snapshot = Owned::new(engine.snapshot()?, self.owner);
            let state = self.state.lock();
            // A snapshot that shows more than `sequence` says would conflict with what it has read.
            if state.sequence == sequence || retakes.next().is_none() {
                let is_current =
                    |it: &_| state.catalog.as_ref().is_some_and(|now| Arc::ptr_eq(it, now));
                let catalog = catalog.filter(is_current);
                let generation = generation.filter(|_| generation == state.generation);
                let known = RefCell::default();
                return Ok(Box::new(View {
                    snapshot,
                    known,
                    catalog,
                    generation,
                    sequence,
                    obeys_cancel,
                }));
            }
        }
    }

    #[inline]
    pub(crate) fn give_back(&self, view: Box<View>) {
        // A snapshot whose engine panicked under it may be in any state. So may a child's mutex.
        if view.generation.is_some() && !std::thread::panicking() && !self.owner.is_parent() {
            let mut state = self.state.lock();
            if view.generation == state.generation && state.idle.len() < MAX_IDLE_VIEWS {
                state.idle.push(view);
            }
        }
    }

    /// Looks `name` up in the cached catalog. The caller must hold the commit mutex, or the answer
    /// may be stale.
    pub(crate) fn cached_entry(&self, name: &[u8]) -> Option<Option<CatalogEntry>> {
        self.state.lock().catalog.as_ref()?.get(name)
    }

    /// Runs a commit that ends at `sequence`. Reuse stops before it starts: once one reader may
    /// have seen the commit, no later reader may be given an older view.
    pub(crate) fn during_commit<T>(
        &self,
        changes_catalog: bool,
        sequence: u64,
        commit: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let mut state = self.state.lock();
        let generation = state.generation.take();
        state.catalog.take_if(|_| changes_catalog);
        let idle = std::mem::take(&mut state.idle);
        drop(state);
        drop(idle);

        let outcome = commit();

        let mut state = self.state.lock();
        if outcome.is_ok() {
            state.sequence = state.sequence.max(sequence);
        }
        if let Some(generation) = generation {
            state.generation = Some(generation + 1);
            state.catalog.get_or_insert_default();
        }
        outcome
    }
}

/// A view that is given back when dropped.
pub(crate) struct BorrowedView<'a> {
    views: &'a Views,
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
        if let Some(view) = self.view.take() {
            self.views.give_back(view);
        }
    }
}
