//! The ids that a load fills. They have no name until it publishes them.

use std::{ops::Range, sync::Arc};

use super::split_key;
use crate::{
    Result,
    api::shared::Shared,
    engine::Write,
    keyspace::{Unlisted, unix_seconds},
};

/// On an engine with many writers, another may discard a load that has been idle this long.
const LEASE_SECONDS: u64 = 3600;
/// The most leases that one commit takes or renews.
const MAX_LEASES: u64 = 10_000;

/// Dropping it has the ids reclaimed that were not published.
pub(super) struct Target {
    store: Arc<Shared>,
    /// By the bucket's number. A bucket gets its id with the first chunk after it was added.
    ids: Vec<u64>,
    leased_until: u64,
}

impl Target {
    pub(super) fn new(store: Arc<Shared>) -> Self {
        Self { store, ids: Vec::new(), leased_until: unix_seconds() + LEASE_SECONDS }
    }

    pub(super) fn ids(&self) -> &[u64] {
        &self.ids
    }

    /// Writes a chunk in one commit, after leasing an id to each of the load's `buckets`.
    pub(super) fn write(&mut self, buckets: usize, sorted: &[Write<'_>]) -> Result<()> {
        self.renew_leases()?;
        while self.ids.len() < buckets {
            let ids = self.lease((buckets - self.ids.len()).min(self.leases_per_commit()))?;
            self.ids.extend(ids);
        }
        let mut by_id = Vec::new();
        for bucket in sorted.chunk_by(|a, b| split_key(a.key).0 == split_key(b.key).0) {
            let writes = bucket.iter().map(|it| Write { key: split_key(it.key).1, ..*it });
            by_id.push((self.ids[split_key(bucket[0].key).0], writes.collect::<Vec<_>>()));
        }
        if by_id.is_empty() {
            return Ok(());
        }
        self.store.maintain(|plan| {
            for (id, writes) in &by_id {
                plan.require_lease(*id)?;
                plan.write(*id, writes);
            }
            Ok(())
        })
    }

    fn leases_per_commit(&self) -> usize {
        self.store.engine_limits.transaction_writes.clamp(1, MAX_LEASES) as usize
    }

    fn lease(&self, count: usize) -> Result<Range<u64>> {
        let (mut ids, lease) = (0..0, Unlisted::Leased { until: self.leased_until });
        self.store.maintain(|plan| {
            ids = plan.allocate_ids(count as u64)?;
            ids.clone().for_each(|id| plan.set_unlisted(id, Some(lease)));
            Ok(())
        })?;
        Ok(ids)
    }

    /// Renews the leases once a quarter of their time has passed.
    pub(super) fn renew_leases(&mut self) -> Result<()> {
        let until = unix_seconds() + LEASE_SECONDS;
        if until < self.leased_until + LEASE_SECONDS / 4 {
            return Ok(());
        }
        for ids in self.ids.chunks(self.leases_per_commit()) {
            self.store.maintain(|plan| {
                for &id in ids {
                    plan.require_lease(id)?;
                    plan.set_unlisted(id, Some(Unlisted::Leased { until }));
                }
                Ok(())
            })?;
        }
        self.leased_until = until;
        Ok(())
    }
}

impl Drop for Target {
    fn drop(&mut self) {
        if self.store.owner().is_parent() {
            return;
        }
        // The ids between two runs may belong to another load.
        for run in self.ids.chunk_by(|a, b| a + 1 == *b) {
            self.store.abandon(run[0]..run[0] + run.len() as u64);
        }
    }
}
