use std::ops::Deref;

use super::{
    open::{Directory, Settings},
    watch::Watchers,
};
use crate::{
    Result,
    base::{Owned, Owner},
    commit::Store,
    engine::Engine,
    keyspace::Header,
};

/// What the clones of a [`Database`](crate::Database) and its transactions share.
pub(crate) struct Shared {
    // Dropped in this order, so that whoever sees a watcher end can open the database again.
    store: Owned<Store>,
    pub(super) directory: Owned<Option<Directory>>,
    pub(super) watchers: Watchers,
}

impl Shared {
    pub(super) fn new(
        engine: Box<dyn Engine>,
        header: Header,
        settings: &Settings,
        directory: Option<Directory>,
    ) -> Self {
        let &Settings { capabilities, limits, engine_limits, .. } = settings;
        let store = Store::new(engine, header, capabilities, limits, engine_limits);
        let owner = capabilities.storage.owner();
        let (store, directory) = (Owned::new(store, owner), Owned::new(directory, owner));
        Self { store, directory, watchers: Watchers::default() }
    }

    #[inline]
    pub(super) fn owner(&self) -> Owner {
        self.store.owner()
    }

    /// Flushes, and fails if what it flushed to is gone.
    pub(super) fn flush(&self) -> Result<()> {
        self.store.flush()?;
        self.directory.iter().try_for_each(Directory::check_not_removed)
    }

    pub(super) fn close(self) -> Result<()> {
        // The other fields are dropped on return.
        let closed = self.store.into_inner().map_or(Ok(()), Store::close);
        self.directory.iter().try_for_each(Directory::check_not_removed).and(closed)
    }
}

impl Deref for Shared {
    type Target = Store;

    #[inline]
    fn deref(&self) -> &Store {
        &self.store
    }
}
