//! Snapshots, each with the catalog that it shows, and their reuse between commits.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::SeqCst},
};

use foldhash::HashMap;
use parking_lot::{Mutex, RwLock};

use crate::{
    Result,
    engine::{Engine, Snapshot},
    format::{Listing, Prefix},
};

const MAX_IDLE_VIEWS: usize = 64;
const MAX_CACHED_NAMES: usize = 4096;

/// Answers of the catalog, absences included.
#[derive(Default)]
pub(crate) struct CatalogCache(RwLock<HashMap<Box<[u8]>, Option<Listing>>>);

impl CatalogCache {
    pub(crate) fn get(&self, name: &[u8]) -> Option<Option<Listing>> {
        self.0.read().get(name).cloned()
    }

    pub(crate) fn set(&self, name: &[u8], listing: Option<Listing>) {
        let mut names = self.0.write();
        if names.len() >= MAX_CACHED_NAMES {
            names.clear();
        }
        names.insert(name.into(), listing);
    }

    pub(super) fn clear(&self) {
        self.0.write().clear();
    }

    pub(super) fn forget(&self, name: &[u8]) {
        self.0.write().remove(name);
    }
}

pub(crate) struct View {
    snapshot: Box<dyn Snapshot>,
    /// Shared by the views that show the same version of the catalog.
    catalog: Option<Arc<CatalogCache>>,
    /// The generation that it shows, unless a commit may have been running when it was taken.
    generation: Option<u64>,
}

impl View {
    #[inline]
    pub(crate) fn snapshot(&self) -> &dyn Snapshot {
        &*self.snapshot
    }

    pub(super) fn listing(&self, name: &[u8]) -> Result<Option<Listing>> {
        if let Some(cached) = self.catalog.as_ref().and_then(|cache| cache.get(name)) {
            return Ok(cached);
        }
        let stored = Prefix::CATALOG.with_key(name, |key| self.snapshot.get(key))?;
        let listing = stored.as_deref().map(Listing::decode).transpose()?;
        if let Some(cache) = &self.catalog {
            cache.set(name, listing.clone());
        }
        Ok(listing)
    }
}

pub(super) struct Views {
    state: Mutex<State>,
    /// Grows before each commit that changes the catalog.
    catalog_version: AtomicU64,
}

#[derive(Default)]
struct State {
    idle: Vec<View>,
    commits_begun: u64,
    /// `None` during a commit, and always if others can write.
    generation: Option<u64>,
    /// `None` during a commit that changes the catalog, and always if others can write.
    catalog: Option<Arc<CatalogCache>>,
}

impl Views {
    /// Nothing is reused or cached unless this handle sees every commit that is made.
    pub(super) fn new(sees_every_commit: bool) -> Self {
        let generation = sees_every_commit.then_some(0);
        let state =
            State { generation, catalog: generation.map(|_| Arc::default()), ..<_>::default() };
        Self { state: Mutex::new(state), catalog_version: AtomicU64::new(0) }
    }

    #[inline]
    pub(super) fn take(&self, engine: &dyn Engine) -> Result<View> {
        let mut state = self.state.lock();
        if let Some(view) = state.idle.pop() {
            return Ok(view);
        }
        let (generation, catalog) = (state.generation, state.catalog.clone());
        let version = self.catalog_version.load(SeqCst);
        drop(state);
        let snapshot = engine.snapshot()?;
        let catalog = catalog.filter(|_| self.catalog_version.load(SeqCst) == version);
        Ok(View { snapshot, catalog, generation })
    }

    #[inline]
    pub(super) fn give_back(&self, view: View) {
        // A snapshot whose engine panicked under it may be in any state.
        if view.generation.is_some() && !std::thread::panicking() {
            let mut state = self.state.lock();
            if view.generation == state.generation && state.idle.len() < MAX_IDLE_VIEWS {
                state.idle.push(view);
            }
        }
    }

    /// The latest catalog, to whoever keeps commits from running.
    pub(super) fn cached_listing(&self, name: &[u8]) -> Option<Option<Listing>> {
        self.state.lock().catalog.as_ref()?.get(name)
    }

    /// Runs a commit. Reuse stops before it starts: once one reader may have seen the commit, no
    /// later reader may be given an older view.
    pub(super) fn during_commit<T>(&self, changes_catalog: bool, commit: impl FnOnce() -> T) -> T {
        let mut state = self.state.lock();
        if state.generation.take().is_none() {
            drop(state);
            return commit();
        }
        state.commits_begun += 1;
        if changes_catalog {
            state.catalog = None;
            self.catalog_version.fetch_add(1, SeqCst);
        }
        let idle = std::mem::take(&mut state.idle);
        drop(state);
        drop(idle);

        let outcome = commit();

        let mut state = self.state.lock();
        state.generation = Some(state.commits_begun);
        state.catalog.get_or_insert_default();
        outcome
    }
}
