use std::sync::Arc;

use kv_core::{
    Error, Result, Value,
    engine::{Direction, KeyRange, Scan, ScanHints, Snapshot},
};

use super::{
    Cluster,
    client::Resend,
    error::{Failure, Kind},
    wire::{Keys, Op, Range, RangeAnswer, Txn},
};

/// A revision. It costs the cluster nothing, and lasts until it is compacted.
pub(super) struct EtcdSnapshot {
    pub(super) cluster: Arc<Cluster>,
    pub(super) revision: u64,
}

impl EtcdSnapshot {
    pub(super) fn take(cluster: Arc<Cluster>) -> Result<Self> {
        let revision = cluster.client.range(&cluster.probe())?.header.revision;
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
        // Any value may fill a request.
        let mut most = self.limits.commits_per_answer().min(self.limits.reads_per_request());
        let mut values = Vec::with_capacity(keys.len());
        while let rest @ [_, ..] = &keys[values.len()..] {
            let asked = &rest[..most.min(rest.len())];
            let (latest, answers) = match self.get_together(asked, revision) {
                // When they are full, some versions refuse every transaction, but no plain read.
                Err(Failure { kind: Kind::AnswerTooLarge | Kind::NoSpace, .. })
                    if asked.len() > 1 =>
                {
                    most = asked.len() / 2;
                    continue;
                }
                answers => answers?,
            };
            if answers.len() != asked.len() {
                return Err(Error::unavailable("etcd did not answer for every key"));
            }
            if revision == 0 {
                revision = latest;
            }
            values.extend(answers.into_iter().map(|mut it| it.kvs.pop().map(|it| it.value.0)));
        }
        Ok(values)
    }

    /// Reads keys in one request, and also returns the latest revision.
    fn get_together(
        &self,
        keys: &[&[u8]],
        revision: u64,
    ) -> Result<(u64, Vec<RangeAnswer>), Failure> {
        let get = |key: &[u8]| Range::at(revision, Keys::one(self.keyspace.data(key)));
        if let [key] = keys {
            return self
                .client
                .range(&get(key))
                .map(|answer| (answer.header.revision, vec![answer]));
        }
        let success = keys.iter().map(|key| Op::Range(get(key))).collect();
        let answer = self.client.txn(&Txn { success, ..Txn::default() }, Resend::Always)?;
        Ok((answer.header.revision, answer.ranges().collect()))
    }
}
