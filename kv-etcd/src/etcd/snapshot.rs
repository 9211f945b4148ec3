use std::sync::Arc;

use kv_core::{
    Error, Result, Value,
    engine::{Direction, KeyRange, Scan, ScanHints, Snapshot},
};

use super::{
    Cluster,
    client::Resend,
    wire::{Keys, Op, Range, RangeAnswer, Txn},
};

/// A revision. It costs the cluster nothing, and lasts until it is compacted.
pub(super) struct EtcdSnapshot {
    pub(super) cluster: Arc<Cluster>,
    pub(super) revision: u64,
}

impl EtcdSnapshot {
    pub(super) fn take(cluster: Arc<Cluster>) -> Result<Self> {
        let any_key = Keys::one(cluster.keyspace.data(&[]));
        let revision = cluster.client.range(&Range::count(0, any_key))?.header.revision;
        Ok(Self { cluster, revision })
    }
}

impl Snapshot for EtcdSnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        Ok(self.get_many(&[key])?.pop().flatten())
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Value<'_>>>> {
        let values = self.cluster.get_many(keys, self.revision)?;
        Ok(values.into_iter().map(|value| value.map(Value::from)).collect())
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        Ok(self.paged_scan(range, direction, hints))
    }

    fn count(&self, range: KeyRange<'_>, limit: u64) -> Result<u64> {
        let count = Range::count(self.revision, self.cluster.keys(range));
        Ok(self.cluster.client.range(&count)?.count.min(limit))
    }

    fn version(&self) -> u64 {
        self.revision
    }
}

impl Cluster {
    pub(super) fn keys(&self, range: KeyRange<'_>) -> Keys {
        Keys::range(self.keyspace.data(range.start), self.keyspace.data(range.end))
    }

    /// Reads keys at one revision. With 0, that is the latest when the first of them is read.
    pub(super) fn get_many(
        &self,
        keys: &[&[u8]],
        mut revision: u64,
    ) -> Result<Vec<Option<Vec<u8>>>> {
        let value = |mut answer: RangeAnswer| answer.kvs.pop().map(|entry| entry.value.0);
        let get = |revision, key: &[u8]| Range::at(revision, Keys::one(self.keyspace.data(key)));
        if let [key] = keys {
            return Ok(vec![value(self.client.range(&get(revision, key))?)]);
        }
        let mut values = Vec::with_capacity(keys.len());
        for keys in keys.chunks(self.limits.reads_per_request()) {
            let success = keys.iter().map(|key| Op::Range(get(revision, key))).collect();
            let answer = self.client.txn(&Txn { success, ..Txn::default() }, Resend::Always)?;
            if revision == 0 {
                revision = answer.header.revision;
            }
            values.extend(answer.ranges().map(value));
        }
        if values.len() != keys.len() {
            return Err(Error::unavailable("etcd did not answer for every key"));
        }
        Ok(values)
    }
}
