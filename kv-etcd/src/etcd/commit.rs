//! Commits: checked against what was read, and applied at most once.

use std::{sync::Arc, time::Instant};

use kv_core::{
    Error, Result,
    engine::{Batch, Condition},
};
use parking_lot::Mutex;

use super::{
    Cluster,
    client::Resend,
    error::Kind,
    txn::ranges,
    wire::{Compare, Keys, Op, Range, Txn, TxnAnswer},
};

/// How often conditions are verified afresh because a neighbouring key changed before the commit.
const VERIFY_ATTEMPTS: usize = 8;

const COMMITTED: &[u8] = b"committed";
const FENCED: &[u8] = b"fenced";

/// Every commit requires that the handle's id key is as it last left it, and rewrites it. So does
/// the fence that is sent when a commit's answer is lost. Of the two, exactly one is ever applied,
/// and the key's value tells which.
pub(super) struct Committer {
    cluster: Arc<Cluster>,
    id_key: Vec<u8>,
    state: Mutex<IdState>,
}

#[derive(Default)]
struct IdState {
    /// When the id key was last written, or 0 if it never was.
    revision: u64,
    /// A request may still be on its way that would apply if the id key were gone.
    has_stragglers: bool,
}

impl Committer {
    pub(super) fn new(cluster: Arc<Cluster>) -> Result<Self> {
        let mut id = [0; 16];
        let random = kv_tls::provider().secure_random;
        random
            .fill(&mut id)
            .map_err(|_| Error::io("cannot make a client id", "no random numbers"))?;
        Ok(Self { id_key: cluster.keyspace.commit_id(&id), cluster, state: Mutex::default() })
    }

    /// Returns the revision that the batch made, or at which the conditions of an empty one held.
    pub(super) fn commit(&self, batch: &Batch<'_>, conditions: &[Condition<'_>]) -> Result<u64> {
        let cluster = &*self.cluster;
        let mut ops = cluster.ops(batch);
        if !ops.is_empty() {
            ops.push(Op::put(self.id_key.clone(), COMMITTED));
        }
        let mut txn = cluster.limits.pack(ops)?;

        let exact = [cluster.compares(conditions), cluster.guards(conditions)].concat();
        if cluster.limits.has_room(&txn, &exact) {
            match self.send(&mut txn, exact)? {
                Some(revision) => return Ok(revision),
                None if ranges(conditions).next().is_none() => return Err(Error::Conflict),
                // It may have been a guard, rewritten by a delete outside the ranges.
                None => {}
            }
        }
        // Verify by reading, in any number of requests, and commit if nothing near has changed since.
        for _ in 0..VERIFY_ATTEMPTS {
            let verified = self.verify(conditions)?;
            let mut covers = cluster.covers(conditions, verified);
            if !cluster.limits.has_room(&txn, &covers) {
                covers = vec![cluster.cover_all(verified)];
            }
            if let Some(revision) = self.send(&mut txn, covers)? {
                return Ok(revision);
            }
        }
        Err(Error::Conflict)
    }

    /// Returns a revision such that each condition held at it or later.
    fn verify(&self, conditions: &[Condition<'_>]) -> Result<u64> {
        let (cluster, mut first_revision) = (&*self.cluster, u64::MAX);
        let mut rest = conditions;
        while !rest.is_empty() {
            let mut bytes = 0;
            let fitting =
                rest.iter().take(cluster.limits.reads_per_request() / 3).take_while(|it| {
                    let fits = bytes < cluster.limits.bytes / 8;
                    bytes += if let Condition::Holds { value: Some(value), .. } = it {
                        value.len()
                    } else {
                        0
                    };
                    fits
                });
            let part;
            (part, rest) = rest.split_at(fitting.count());

            // With nothing put in a range, it is unchanged if it still has as many keys.
            let counts = ranges(part).flat_map(|(range, since)| {
                // No range had a key at version 0, which to etcd would mean the latest.
                let then = if since == 0 {
                    Keys::one(cluster.keyspace.data(&[]))
                } else {
                    cluster.keys(range)
                };
                [Range::count(since, then), Range::count(0, cluster.keys(range))].map(Op::Range)
            });
            let txn = Txn {
                compare: cluster.compares(part),
                success: counts.collect(),
                ..Txn::default()
            };
            let answer = cluster.client.txn(&txn, Resend::Always)?;
            first_revision = first_revision.min(answer.header.revision);
            let held = answer.succeeded;
            let counts: Vec<_> = answer.ranges().map(|range| range.count).collect();
            let unchanged =
                counts.len() == txn.success.len() && counts.chunks(2).all(|it| it[0] == it[1]);
            if !(held && unchanged) {
                return Err(Error::Conflict);
            }
        }
        Ok(first_revision)
    }

    /// Returns the transaction's revision, or `None` if a compare failed.
    fn send(&self, txn: &mut Txn, compares: Vec<Compare>) -> Result<Option<u64>> {
        let client = &self.cluster.client;
        let revision_of = |answer: TxnAnswer| answer.succeeded.then_some(answer.header.revision);
        txn.compare = compares;
        if txn.success.is_empty() {
            let answer = client.txn(txn, Resend::Always);
            txn.compare.clear();
            return Ok(revision_of(answer?));
        }
        let (mut state, deadline) = (self.state.lock(), Instant::now() + client.timeout());
        let outcome = loop {
            txn.compare.push(Compare::written_at(self.id_key.clone(), state.revision));
            let answer = client.txn(txn, Resend::IfNotApplied);
            txn.compare.pop();
            let failure = match answer {
                Ok(answer) => break revision_of(answer),
                Err(failure) => failure,
            };
            let applied = match failure.kind {
                Kind::Unanswered => self.settle(&mut state, true),
                Kind::NoSpace => self.settle(&mut state, false),
                _ => Ok(false),
            };
            if applied.map_err(Error::outcome_unknown)? {
                break Some(state.revision);
            }
            if failure.kind != Kind::Unanswered || Instant::now() >= deadline {
                return Err(failure.into());
            }
        };
        state.revision = outcome.unwrap_or(state.revision);
        txn.compare.clear();
        Ok(outcome)
    }

    /// Returns whether the last commit was applied. One that may be `in_flight` is fenced off.
    fn settle(&self, state: &mut IdState, in_flight: bool) -> Result<bool> {
        state.has_stragglers |= in_flight && state.revision == 0;
        let read = Op::Range(Range::at(0, Keys::one(self.id_key.clone())));
        let fence = in_flight.then(|| Op::put(self.id_key.clone(), FENCED));
        let txn = Txn {
            compare: vec![Compare::written_at(self.id_key.clone(), state.revision)],
            success: fence.into_iter().chain([read.clone()]).collect(),
            failure: vec![read],
        };
        let answer = self.cluster.client.txn(&txn, Resend::Insistently)?;
        let untouched = answer.succeeded;
        match answer.ranges().next().and_then(|mut range| range.kvs.pop()) {
            Some(id) => {
                state.revision = id.mod_revision;
                Ok(!untouched && id.value.0 == COMMITTED)
            }
            None if untouched && !in_flight => Ok(false),
            None => Err(Error::corrupt("the handle's commit id has been deleted from etcd")),
        }
    }

    /// Removes the id key. Failing to only leaves one small key behind.
    pub(super) fn close(&self) {
        let state = self.state.lock();
        if state.revision != 0 && !state.has_stragglers {
            let success = vec![Op::Delete(Keys::one(self.id_key.clone()))];
            let _ =
                self.cluster.client.txn(&Txn { success, ..Txn::default() }, Resend::IfNotApplied);
        }
    }
}
