//! What an engine with many writers must verify, as this handle cannot see their commits.

use super::BucketReads;
use crate::{
    base::{Bytes, Result},
    engine::{Condition, Engine, KeyRange},
    keyspace::Prefix,
};

#[derive(Default)]
pub(super) struct Conditions {
    /// The bookkeeping that the plan was built on. If it has changed, the plan is made again and
    /// no transaction is at fault.
    assumed: Vec<(Bytes, Option<Vec<u8>>)>,
    /// Each with the version at which it was read, or `None` if it was absent.
    keys: Vec<(Bytes, Option<u64>)>,
    ranges: Vec<(Bytes, Bytes, u64)>,
}

impl Conditions {
    pub(super) fn assume(&mut self, key: &[u8], value: Option<&[u8]>) {
        self.assumed.push((key.into(), value.map(<[u8]>::to_vec)));
    }

    pub(super) fn require_reads(&mut self, id: u64, reads: &BucketReads) {
        let prefix = Prefix::bucket(id, 0);
        let keys =
            reads.keys().map(|(key, read)| (prefix.key(key), read.found.then_some(read.since)));
        self.keys.extend(keys);
        reads.ranges().for_each(|(range, since)| self.require_range(prefix, range, since));
    }

    pub(super) fn require_range(&mut self, prefix: Prefix, range: KeyRange<'_>, since: u64) {
        let own = |range: KeyRange<'_>| (range.start.into(), range.end.into(), since);
        self.ranges.push(prefix.with_range(range, own));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.assumed.is_empty() && self.keys.is_empty() && self.ranges.is_empty()
    }

    pub(super) fn list(&self) -> Vec<Condition<'_>> {
        let assumed = self.assumed.iter();
        let assumed = assumed.map(|(key, value)| Condition::Holds { key, value: value.as_deref() });
        let keys = self.keys.iter().map(|(key, since)| match *since {
            Some(since) => Condition::KeyUnchanged { key, since },
            None => Condition::Holds { key, value: None },
        });
        let ranges = self.ranges.iter().map(|(start, end, since)| Condition::RangeUnchanged {
            range: KeyRange { start, end },
            since: *since,
        });
        assumed.chain(keys).chain(ranges).collect()
    }

    /// Whether a conflict may be down to the plan's assumptions rather than a transaction's reads.
    pub(super) fn may_be_outdated(&self, engine: &dyn Engine) -> Result<bool> {
        if self.assumed.is_empty() || (self.keys.is_empty() && self.ranges.is_empty()) {
            return Ok(!self.assumed.is_empty());
        }
        let mut assumed: Vec<_> = self.assumed.iter().collect();
        assumed.sort();
        let keys: Vec<&[u8]> = assumed.iter().map(|(key, _)| key.as_slice()).collect();
        Ok(engine.get_latest(&keys)?.iter().ne(assumed.iter().map(|(_, value)| value)))
    }
}
