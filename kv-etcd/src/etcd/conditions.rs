//! Checks a commit's conditions, as exactly as one request has room for.

use std::{collections::BTreeMap, sync::Arc};

use kv_core::{
    Error, Result,
    engine::{Condition, Direction, KeyRange, ScanHints, partition_of},
};

use super::{
    Cluster,
    client::Resend,
    snapshot::EtcdSnapshot,
    wire::{Compare, Keys, Op, Range, Txn},
};

/// How often conditions are verified afresh because a neighbouring key changed before the commit.
const VERIFY_ATTEMPTS: usize = 8;

impl Cluster {
    /// Gives `send` compares that fit beside `ops` and that hold only if the `conditions` do, until
    /// it returns the revision at which they held.
    pub(super) fn given(
        self: &Arc<Self>,
        conditions: &[Condition<'_>],
        ops: &[Op],
        mut send: impl FnMut(Vec<Compare>) -> Result<Option<u64>>,
    ) -> Result<u64> {
        let exact = self.compares(conditions);
        let fitting = |compares: Vec<_>| self.limits.has_room(ops, &compares).then_some(compares);
        let exact_and = |more: Vec<Compare>| fitting([&exact[..], &more].concat());
        if let Some(compares) = exact_and(self.guards(conditions, 0)) {
            match send(compares)? {
                Some(revision) => return Ok(revision),
                None if ranges(conditions).next().is_none() => return Err(Error::Conflict),
                // It may have been a guard, rewritten by a delete outside the ranges.
                None => {}
            }
        }
        // Verify by reading, in any number of requests, and commit if nothing has changed since.
        for attempt in 0..VERIFY_ATTEMPTS {
            let (verified, scanned) = self.verify(conditions)?;
            let mut compares = exact_and(self.guards(conditions, verified));
            // A steady deleter keeps failing the guard. Naming each scanned key does without it.
            let may_fit = scanned <= (self.limits.bytes / Compare::OVERHEAD) as u64;
            if attempt == 1 && compares.is_some() && may_fit {
                compares = exact_and(self.scanned_keys_exist(conditions)?).or(compares);
            }
            let compares = compares.or_else(|| fitting(self.covers(conditions, verified)));
            if let Some(revision) =
                send(compares.unwrap_or_else(|| vec![self.cover_all(verified)]))?
            {
                return Ok(revision);
            }
        }
        Err(Error::Conflict)
    }

    /// Returns a revision at which the conditions held.
    pub(super) fn validate(self: &Arc<Self>, conditions: &[Condition<'_>]) -> Result<u64> {
        self.given(conditions, &[], |compares| {
            let mut txn = self.pack(compares, Vec::new(), false);
            txn.success.push(Op::Range(self.probe()));
            let answer = self.client.txn(&txn, Resend::Always)?;
            Ok(answer.all_held().then_some(answer.header.revision))
        })
    }

    /// Returns a revision such that each condition held at it or later, and how many keys their
    /// ranges hold.
    fn verify(&self, conditions: &[Condition<'_>]) -> Result<(u64, u64)> {
        let (mut first_revision, mut scanned, mut rest) = (u64::MAX, 0_u64, conditions);
        while !rest.is_empty() {
            let mut bytes = 0;
            let fitting = rest.iter().take(self.limits.reads_per_request() / 3).take_while(|it| {
                let fits = bytes < self.limits.bytes / 8;
                if let Condition::Holds { value: Some(value), .. } = it {
                    bytes += value.len();
                }
                fits
            });
            let part;
            (part, rest) = rest.split_at(fitting.count());

            // With nothing put in a range, it is unchanged if it still has as many keys.
            let counts = ranges(part).flat_map(|(range, since)| {
                // No range had a key at version 0, which to etcd would mean the latest.
                let then =
                    if since == 0 { self.probe() } else { Range::count(since, self.keys(range)) };
                [then, Range::count(0, self.keys(range))]
            });
            let success = counts.chain([self.probe()]).map(Op::Range).collect();
            let txn = Txn { compare: self.compares(part), success, ..Txn::default() };
            let answer = self.client.txn(&txn, Resend::Always)?;
            first_revision = first_revision.min(answer.header.revision);
            let held = answer.succeeded;
            let counts: Vec<_> = answer.ranges().map(|range| range.count).collect();
            let unchanged = counts.len() == txn.success.len()
                && counts.chunks_exact(2).all(|it| it[0] == it[1]);
            if !(held && unchanged) {
                return Err(Error::Conflict);
            }
            scanned = counts.into_iter().step_by(2).fold(scanned, u64::saturating_add);
        }
        Ok((first_revision, scanned))
    }

    /// Compares that see the delete of any key which a range held when it was read.
    fn scanned_keys_exist(self: &Arc<Self>, conditions: &[Condition<'_>]) -> Result<Vec<Compare>> {
        let (mut compares, mut hints) = (Vec::new(), ScanHints::default());
        (hints.no_values, hints.no_lengths, hints.prefetch) = (true, true, Some(usize::MAX));
        for (range, revision) in ranges(conditions).filter(|(_, since)| *since > 0) {
            let snapshot = EtcdSnapshot { cluster: Arc::clone(self), revision };
            let mut keys = snapshot.paged_scan(range, Direction::Forward, hints);
            while keys.step()? {
                compares.push(Compare::exists(self.keyspace.data(keys.key())));
            }
        }
        Ok(compares)
    }

    /// Compares that see any change that breaks a condition, except a delete in a range.
    fn compares(&self, conditions: &[Condition<'_>]) -> Vec<Compare> {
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

    /// Compares that see any delete in a partition that has a range condition, after both the
    /// range was read and the revision `verified`.
    fn guards(&self, conditions: &[Condition<'_>], verified: u64) -> Vec<Compare> {
        let mut oldest = BTreeMap::new();
        for (range, since) in ranges(conditions) {
            let read_at = oldest.entry(partition_of(range.start)).or_insert(since);
            *read_at = since.min(*read_at);
        }
        oldest
            .into_iter()
            .map(|(partition, since)| self.guard(partition, since.max(verified)))
            .collect()
    }

    fn guard(&self, partition: Option<&[u8]>, since: u64) -> Compare {
        let key = self.keyspace.guard(partition.unwrap_or_default());
        Compare::not_written_after(Keys::one(key), since)
    }

    /// Few compares that see any change after `since` to what the conditions are about: for each
    /// partition, one from its least such key to its greatest, and its guard.
    fn covers(&self, conditions: &[Condition<'_>], since: u64) -> Vec<Compare> {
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
    fn cover_all(&self, since: u64) -> Compare {
        let (start, end) = self.keyspace.data_and_guards();
        Compare::not_written_after(Keys::range(start, end), since)
    }
}

fn ranges<'a>(conditions: &[Condition<'a>]) -> impl Iterator<Item = (KeyRange<'a>, u64)> {
    conditions.iter().filter_map(|condition| match *condition {
        Condition::RangeUnchanged { range, since } => Some((range, since)),
        Condition::Holds { .. } | Condition::KeyUnchanged { .. } => None,
    })
}
