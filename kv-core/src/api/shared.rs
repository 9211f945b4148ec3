use std::ops::Deref;

use super::{
    open::{Directory, Settings},
    watch::Watchers,
};
use crate::{Result, commit::Store, engine::Engine, keyspace::Header};

/// What the clones of a [`Database`](crate::Database) and its transactions share.
pub(crate) struct Shared {
    // Dropped in this order, so that whoever sees a watcher end can open the database again.
    store: Store,
    pub(super) directory: Option<Directory>,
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
        Self { store, directory, watchers: Watchers::default() }
    }

    pub(super) fn close(self) -> Result<()> {
        // The other fields are dropped on return.
        self.store.close()
    }
}

impl Deref for Shared {
    type Target = Store;

    #[inline]
    fn deref(&self) -> &Store {
        &self.store
    }
}
