//! Turns a batch and its conditions into one etcd transaction, within the cluster's limits.

use std::collections::{BTreeMap, BTreeSet};

use kv_core::{
    Error, Result,
    engine::{Batch, Condition, KeyRange, MAX_KEY, partition_of},
};

use super::{
    Cluster,
    wire::{Compare, Keys, Op, Txn},
};

/// For the request's own header, and the commit id.
const RESERVED_BYTES: usize = 1024;

/// The cluster's `--max-txn-ops` and `--max-request-bytes`.
#[derive(Clone, Copy, Debug)]
pub(super) struct ServerLimits {
    pub(super) ops: usize,
    pub(super) bytes: usize,
}

impl ServerLimits {
    /// A nested transaction may be as long as its parent's longest list leaves of the limit, so
    /// half for each holds the most.
    fn half(self) -> usize {
        self.ops / 2
    }

    pub(super) fn nested_capacity(self) -> usize {
        self.half() * self.half()
    }

    /// How many reads of any keys fit in one request.
    pub(super) fn reads_per_request(self) -> usize {
        self.ops.min(self.bytes / (3 * MAX_KEY))
    }

    /// Puts `ops` in one transaction that has room for half the limit in compares.
    ///
    /// # Errors
    /// [`Error::TooLarge`] if they do not fit.
    pub(super) fn pack(self, mut ops: Vec<Op>) -> Result<Txn> {
        let too_large = |what, size: usize, limit: usize| {
            Err(Error::TooLarge { what, size: size as u64, limit: limit as u64 })
        };
        if ops.len() > self.nested_capacity() {
            return too_large(
                "the commit's number of etcd operations",
                ops.len(),
                self.nested_capacity(),
            );
        }
        if ops.len() > self.ops {
            let mut flat = ops.into_iter().peekable();
            let nest = || {
                flat.peek()?;
                Some(Op::Txn(Txn {
                    success: flat.by_ref().take(self.half()).collect(),
                    ..Txn::default()
                }))
            };
            ops = std::iter::from_fn(nest).collect();
        }
        let txn = Txn { success: ops, ..Txn::default() };
        match txn.size() + RESERVED_BYTES {
            size if size > self.bytes => too_large("the commit's etcd request", size, self.bytes),
            _ => Ok(txn),
        }
    }

    /// Whether `compares` and that of the commit id fit beside what `pack` made.
    pub(super) fn has_room(self, txn: &Txn, compares: &[Compare]) -> bool {
        let nested = matches!(txn.success.first(), Some(Op::Txn(_)));
        let bytes = txn.size() + compares.iter().map(Compare::size).sum::<usize>();
        compares.len() < if nested { self.half() } else { self.ops }
            && bytes + RESERVED_BYTES / 2 <= self.bytes
    }
}

impl Cluster {
    /// etcd refuses a transaction that puts a key inside a range that it deletes, so ranges are
    /// cut around the puts.
    pub(super) fn ops(&self, batch: &Batch<'_>) -> Vec<Op> {
        let (mut ops, mut deleted_from) = (Vec::new(), BTreeSet::new());
        for range in batch.deleted_ranges {
            let first = batch.writes.partition_point(|write| write.key < range.start);
            let inside = batch.writes[first..].iter().take_while(|write| write.key < range.end);
            let mut start = range.start.to_vec();
            let kept = inside.filter(|write| write.value.is_some()).map(|write| write.key);
            for end in kept.chain([range.end]) {
                if *start < *end {
                    ops.push(Op::Delete(self.keys(KeyRange { start: &start, end })));
                }
                start = [end, &[0]].concat();
            }
            deleted_from.extend(partition_of(range.start));
        }
        for write in batch.writes {
            let key = self.keyspace.data(write.key);
            match write.value {
                Some(value) => ops.push(Op::put(key, value)),
                None => {
                    ops.push(Op::Delete(Keys::one(key)));
                    deleted_from.extend(partition_of(write.key));
                }
            }
        }
        ops.extend(deleted_from.into_iter().map(|it| Op::put(self.keyspace.guard(it), &[])));
        ops
    }

    /// Compares that see any change that breaks a condition, except a delete in a range.
    pub(super) fn compares(&self, conditions: &[Condition<'_>]) -> Vec<Compare> {
        let data = |key| self.keyspace.data(key);
        let mut compares = Vec::new();
        for condition in conditions {
            match *condition {
                Condition::Holds { key, value: Some(value) } => {
                    compares.push(Compare::holds(data(key), value))
                }
                Condition::Holds { key, value: None } => {
                    compares.push(Compare::written_at(data(key), 0))
                }
                Condition::KeyUnchanged { key, since } => {
                    compares.push(Compare::exists(data(key)));
                    compares.push(Compare::not_written_after(Keys::one(data(key)), since));
                }
                Condition::RangeUnchanged { range, since } => {
                    compares.push(Compare::not_written_after(self.keys(range), since));
                }
            }
        }
        compares
    }

    /// Compares that see any delete in a partition that has a range condition.
    pub(super) fn guards(&self, conditions: &[Condition<'_>]) -> Vec<Compare> {
        let mut oldest = BTreeMap::new();
        for (range, since) in ranges(conditions) {
            let read_at = oldest.entry(partition_of(range.start)).or_insert(since);
            *read_at = since.min(*read_at);
        }
        oldest.into_iter().map(|(partition, since)| self.guard(partition, since)).collect()
    }

    fn guard(&self, partition: Option<&[u8]>, since: u64) -> Compare {
        let key = self.keyspace.guard(partition.unwrap_or_default());
        Compare::not_written_after(Keys::one(key), since)
    }

    /// Few compares that see any change after `since` to what the conditions are about: for each
    /// partition, one from its least such key to its greatest, and its guard.
    pub(super) fn covers(&self, conditions: &[Condition<'_>], since: u64) -> Vec<Compare> {
        let mut spans = BTreeMap::<_, (&[u8], Vec<u8>)>::new();
        for condition in conditions {
            let (start, end) = match *condition {
                Condition::Holds { key, .. } | Condition::KeyUnchanged { key, .. } => {
                    (key, [key, &[0]].concat())
                }
                Condition::RangeUnchanged { range, .. } => (range.start, range.end.to_vec()),
            };
            let span = spans.entry(partition_of(start)).or_insert((start, Vec::new()));
            *span = (span.0.min(start), std::mem::take(&mut span.1).max(end));
        }
        let cover = |(partition, (start, end)): (_, (_, Vec<u8>))| {
            let keys = self.keys(KeyRange { start, end: &end });
            [Compare::not_written_after(keys, since), self.guard(partition, since)]
        };
        spans.into_iter().flat_map(cover).collect()
    }

    /// One compare that sees any change to the database after `since`.
    pub(super) fn cover_all(&self, since: u64) -> Compare {
        let (start, end) = self.keyspace.data_and_guards();
        Compare::not_written_after(Keys::range(start, end), since)
    }
}

pub(super) fn ranges<'a>(
    conditions: &[Condition<'a>],
) -> impl Iterator<Item = (KeyRange<'a>, u64)> {
    conditions.iter().filter_map(|condition| match *condition {
        Condition::RangeUnchanged { range, since } => Some((range, since)),
        Condition::Holds { .. } | Condition::KeyUnchanged { .. } => None,
    })
}
