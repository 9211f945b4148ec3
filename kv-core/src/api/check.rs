use crate::{CheckReport, Database, Result, keyspace::check_snapshot};

impl Database {
    /// Runs the engine's own check where it has one, then reads every entry of one snapshot and
    /// verifies the catalog, the key order and the samples against them. If dropped buckets are still
    /// being reclaimed, it finishes that first.
    ///
    /// # Errors
    /// [`Error::Corrupt`](crate::Error::Corrupt), naming the first damage that it finds.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// db.put("fruit", "fig", "ripe")?;
    /// assert_eq!(db.check()?.keys, 1);
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn check(&self) -> Result<CheckReport> {
        let store = self.store()?;
        store.engine().check()?;
        store.finish_reclaiming();
        check_snapshot(store.borrow_view()?.snapshot())
    }
}
