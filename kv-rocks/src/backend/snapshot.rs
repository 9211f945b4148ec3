//! Reads as of one commit.

use std::{cell::Cell, sync::Arc};

use kv_core::{
    Result, Value,
    engine::{Direction, KeyRange, Scan, ScanHints, Snapshot},
};
use rocksdb::{DEFAULT_COLUMN_FAMILY_NAME, ReadOptions};

use super::{
    handle::Store,
    pinned::to_value,
    scan::{Cursor, RocksScan},
};

self_cell::self_cell!(
    pub(super) struct RocksSnapshot {
        owner: Arc<Store>,
        #[not_covariant]
        dependent: View,
    }
);

/// The first two fields hold unchecked pointers to the third, and are dropped before it.
pub(super) struct View<'db> {
    /// The iterator of the latest finished scan, for the next one to take over.
    pub(super) spare: Cell<Option<Cursor<'db>>>,
    for_gets: ReadOptions,
    snapshot: rocksdb::Snapshot<'db>,
    pub(super) store: &'db Arc<Store>,
    /// When it was taken, by the clock of the gaps.
    pub(super) taken: u64,
}

impl View<'_> {
    pub(super) fn read_options(&self) -> ReadOptions {
        reading(&self.snapshot)
    }
}

fn reading(snapshot: &rocksdb::Snapshot<'_>) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.set_snapshot(snapshot);
    options
}

impl RocksSnapshot {
    pub(super) fn of(store: &Arc<Store>) -> Self {
        Self::new(Arc::clone(store), |store| {
            let taken = store.gaps.now();
            let snapshot = store.db.snapshot();
            View { spare: Cell::new(None), for_gets: reading(&snapshot), snapshot, store, taken }
        })
    }
}

impl Snapshot for RocksSnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        self.with_dependent(|store, view| match store.db.get_pinned_opt(key, &view.for_gets) {
            Ok(found) => Ok(found.map(|bytes| to_value(bytes, &store.cache))),
            Err(error) => Err(store.error(error)),
        })
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Value<'_>>>> {
        /// Keys to a call, which pins a block for each.
        const AT_ONCE: usize = 256;

        self.with_dependent(|store, view| {
            let family = store.db.cf_handle(DEFAULT_COLUMN_FAMILY_NAME);
            let family = family.ok_or_else(|| store.error("the default column family is gone"))?;
            let mut values = Vec::with_capacity(keys.len());
            for keys in keys.chunks(AT_ONCE) {
                for found in store.db.batched_multi_get_cf_opt(&family, keys, true, &view.for_gets)
                {
                    let found = found.map_err(|error| store.error(error))?;
                    values.push(found.map(|bytes| to_value(bytes, &store.cache)));
                }
            }
            Ok(values)
        })
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        _hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        Ok(self.with_dependent(|_, view| {
            Box::new(RocksScan::new(view, range, direction)) as Box<dyn Scan<'_> + '_>
        }))
    }

    fn walk(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        _hints: ScanHints,
        visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<()> {
        self.with_dependent(|_, view| {
            let mut scan = RocksScan::new(view, range, direction);
            while scan.next_slices()?.is_some_and(|(key, value)| visit(key, value)) {}
            Ok(())
        })
    }
}
