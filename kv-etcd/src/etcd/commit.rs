//! Commits: checked against what was read, and applied at most once.

use std::{collections::BTreeSet, sync::Arc, time::Instant};

use kv_core::{
    Error, Result,
    engine::{Batch, Condition, KeyRange, partition_of},
};
use parking_lot::Mutex;

use super::{
    Cluster,
    client::Resend,
    error::Kind,
    wire::{Compare, Keys, Op, Range, RangeAnswer, Txn},
};

/// In the storage format, the partition that notes the ids of dropped buckets and of bulk loads.
const UNLISTED_IDS: &[u8] = &[0x02];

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
    /// The current commit's, which it writes to the id key. A proxy may have reported an earlier
    /// one as refused though it was applied, and the two must not be confused.
    number: u64,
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

    /// Returns the revision that the batch made. It must not be empty.
    pub(super) fn commit(&self, batch: &Batch<'_>, conditions: &[Condition<'_>]) -> Result<u64> {
        let (cluster, frees_room) = (&self.cluster, only_deletes(batch));
        let ops = cluster.ops(batch);
        cluster.limits.check(&ops)?;
        // Revisions that were read before a restore would be compared with another history's.
        let has_revisions = conditions.iter().any(|it| !matches!(it, Condition::Holds { .. }));
        if has_revisions && !cluster.client.has_just_heard() {
            cluster.client.range(&cluster.probe())?;
        }
        let mut state = self.state.lock();
        state.number += 1;
        cluster.given(conditions, &ops, |compares| {
            // Under its quota alarm etcd refuses puts, but some versions count only those at the
            // top level. So a commit that grows has one there, and one that frees room has none.
            let mut id = Some(Op::put(self.id_key.clone(), &state.number.to_be_bytes()));
            let ops = ops.iter().cloned().chain(id.take_if(|_| frees_room)).collect();
            let mut txn = cluster.pack(compares, ops, frees_room);
            txn.success.extend(id);
            txn.failure.push(Op::Range(self.read_id()));
            self.send(&mut state, txn)
        })
    }

    /// Returns the transaction's revision, or `None` if a compare failed.
    fn send(&self, state: &mut IdState, mut txn: Txn) -> Result<Option<u64>> {
        let client = &self.cluster.client;
        let deadline = Instant::now() + client.timeout();
        loop {
            let before = state.revision;
            txn.compare.push(Compare::written_at(self.id_key.clone(), before));
            let outcome = client.txn(&txn, Resend::IfNotApplied);
            txn.compare.pop();
            let failure = match outcome {
                Ok(answer) if answer.all_held() => {
                    state.revision = answer.header.revision;
                    return Ok(Some(state.revision));
                }
                Ok(answer) if answer.succeeded => {
                    return Err(Error::outcome_unknown("etcd went on past a compare that failed"));
                }
                Ok(answer) => match self.follow_id(state, answer.ranges().next())? {
                    // A proxy has delivered this request twice.
                    true => return Ok(Some(state.revision)),
                    false if state.revision == before => return Ok(None),
                    // An earlier commit moved the id, so the other compares may well hold.
                    false => continue,
                },
                Err(failure) => failure,
            };
            let applied = match failure.kind {
                Kind::Vetoed => return Ok(None),
                Kind::Unanswered => self.fence(state),
                Kind::NoSpace => self.look_up_id(state),
                _ => Ok(false),
            };
            if applied.map_err(Error::outcome_unknown)? {
                return Ok(Some(state.revision));
            }
            if failure.kind != Kind::Unanswered || Instant::now() >= deadline {
                return Err(failure.into());
            }
        }
    }

    /// Returns whether a commit that may be in flight was applied. If not, it never will be.
    fn fence(&self, state: &mut IdState) -> Result<bool> {
        let before = state.revision;
        state.has_stragglers |= before == 0;
        let txn = Txn {
            compare: vec![Compare::written_at(self.id_key.clone(), before)],
            success: vec![Op::put(self.id_key.clone(), FENCED), Op::Range(self.read_id())],
            failure: vec![Op::Range(self.read_id())],
        };
        match self.cluster.client.txn(&txn, Resend::Insistently) {
            Ok(answer) => self.follow_id(state, answer.ranges().next()),
            // The commit itself may have filled the cluster, and then needs no fence.
            Err(failure) if failure.kind == Kind::NoSpace => {
                let applied = self.look_up_id(state)?;
                if state.revision == before { Err(failure.into()) } else { Ok(applied) }
            }
            Err(failure) => Err(failure.into()),
        }
    }

    fn read_id(&self) -> Range {
        Range::at(0, Keys::one(self.id_key.clone()))
    }

    /// It reads outside a transaction, as some versions refuse every one when they are full.
    fn look_up_id(&self, state: &mut IdState) -> Result<bool> {
        let answer = self.cluster.client.range_insistently(&self.read_id())?;
        self.follow_id(state, Some(answer))
    }

    /// Takes note of what the id key holds, and returns whether the current commit wrote that.
    fn follow_id(&self, state: &mut IdState, answer: Option<RangeAnswer>) -> Result<bool> {
        let mut answer =
            answer.ok_or_else(|| Error::outcome_unknown("etcd's answer is incomplete"))?;
        let id = answer.kvs.pop().unwrap_or_default();
        if id.mod_revision < state.revision {
            return Err(self.cluster.client.lose_history().into());
        }
        state.revision = id.mod_revision;
        Ok(id.value.0 == state.number.to_be_bytes())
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

/// Whether the batch stores nothing but the notes by which buckets are dropped and reclaimed.
fn only_deletes(batch: &Batch<'_>) -> bool {
    batch.writes.iter().all(|it| it.value.is_none() || partition_of(it.key) == Some(UNLISTED_IDS))
}

impl Cluster {
    /// etcd refuses a transaction that puts a key inside a range that it deletes, so ranges are
    /// cut around the puts.
    fn ops(&self, batch: &Batch<'_>) -> Vec<Op> {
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
}
