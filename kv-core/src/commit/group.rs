//! Commits several transactions as one batch, with one sync.

use std::{cell::OnceCell, sync::Arc};

use smallvec::SmallVec;

use super::{
    Committer, Plan, Store,
    driver::{catching_panics, is_refusal},
    plan::Effects,
    queue::MAX_GROUP,
};
use crate::{
    base::{Cancel, Durability, Error, Result},
    commit::{Buffer, Usage},
    conflict::{Registration, WriteSet},
    keyspace::{Edit, Slots},
};

/// Sequence numbers are reserved this many at a time, so that few commits write the header.
const SEQUENCE_BLOCK: u64 = 1 << 20;
/// A group takes no more members once it holds this much.
const MAX_GROUP_BYTES: u64 = 16 << 20;

/// A transaction on its way to the engine, and back with its outcome.
pub(crate) struct Request {
    pub(crate) slots: Slots,
    pub(crate) buffer: Buffer,
    pub(crate) usage: Usage,
    pub(crate) durability: Durability,
    pub(crate) cancel: Cancel,
    pub(crate) registration: Option<Registration>,
    pub(crate) outcome: Result<Receipt>,
}

pub(crate) struct Receipt {
    pub(crate) sequence: u64,
    /// The ids of the buckets that it dropped, whose keys are still to be reclaimed.
    pub(crate) dropped: Vec<u64>,
}

struct Member<'a> {
    slots: &'a Slots,
    edits: &'a [Edit<'a>],
    durability: Durability,
    cancel: &'a Cancel,
    registered: bool,
    outcome: &'a mut Result<Receipt>,
}

/// A member that passed its checks and is part of the plan.
struct Accepted<'a> {
    member: usize,
    slots: &'a Slots,
    edits: &'a [Edit<'a>],
    effects: Effects,
    write_set: OnceCell<Arc<WriteSet>>,
}

impl Accepted<'_> {
    fn write_set(&self) -> &Arc<WriteSet> {
        let changes_names = self.effects.changes_names;
        self.write_set.get_or_init(|| WriteSet::new(self.slots, self.edits, changes_names).into())
    }
}

impl Store {
    /// Commits a transaction that does not hold the writer lock, beside any others that wait.
    pub(crate) fn commit_in_group(&self, request: Box<Request>) -> Box<Request> {
        let room = Usage {
            bytes: self.limits.transaction_bytes.min(MAX_GROUP_BYTES),
            writes: self.limits.transaction_writes,
        };
        self.gate.submit(request, room, |group| self.commit(group))
    }

    /// Commits requests in order, and sets the outcome of each. The caller holds the writer lock.
    pub(crate) fn commit(&self, group: &mut [Box<Request>]) {
        let mut members: SmallVec<[Member<'_>; 1]> = (group.iter_mut())
            .map(|request| Member {
                slots: &request.slots,
                edits: request.buffer.seal(),
                durability: request.durability,
                cancel: &request.cancel,
                registered: request.registration.is_some(),
                outcome: &mut request.outcome,
            })
            .collect();
        let mut writer = self.writer.lock();
        let Err(error) = self.commit_together(&mut writer, &mut members) else { return };
        // A refusal may be down to one member, which must not take the others with it.
        let separately =
            members.len() > 1 && is_refusal(&error) && !matches!(error, Error::Unavailable { .. });
        for alone in members.chunks_mut(1) {
            let outcome = if separately {
                self.commit_together(&mut writer, alone)
            } else {
                Err(error.clone())
            };
            if let Err(error) = outcome {
                *alone[0].outcome = Err(error);
            }
        }
    }

    fn commit_together<'a>(
        &'a self,
        writer: &mut Committer,
        members: &mut [Member<'a>],
    ) -> Result<()> {
        let mut accepted = SmallVec::<[Accepted<'a>; 1]>::new();
        let (last, ceiling) = (writer.sequence, writer.header.sequence_ceiling);
        let fill = |plan: &mut Plan<'a>| {
            accepted.clear();
            let mut durability = Durability::Relaxed;
            for (at, member) in members.iter_mut().enumerate() {
                match self.admit(plan, at, member, &accepted) {
                    Ok(admitted) => accepted.push(admitted),
                    Err(error) => {
                        *member.outcome = Err(error);
                        continue;
                    }
                }
                if member.durability == Durability::Sync {
                    durability = Durability::Sync;
                }
            }
            if !self.has_many_writers() {
                plan.last_sequence = last + accepted.len() as u64;
                if plan.last_sequence > ceiling {
                    plan.header()?.sequence_ceiling = last + SEQUENCE_BLOCK;
                }
            } else if !accepted.is_empty() && plan.changes_nothing() {
                // The engine gives out the numbers, and only for a write.
                plan.header()?;
            }
            Ok(durability)
        };
        let version = catching_panics(|| writer.write(self, fill))?;

        let first = version.map_or(last + 1, |version| version * MAX_GROUP as u64);
        if let Some(more) = accepted.len().checked_sub(1) {
            writer.sequence = first + more as u64;
        }
        let ending = members.iter().filter(|member| member.registered).count();
        self.history.publish(writer.sequence, ending, || {
            (first..).zip(accepted.iter().map(|it| Arc::clone(it.write_set()))).collect()
        });
        for (sequence, commit) in (first..).zip(accepted) {
            self.watchers.notify(sequence, commit.slots, commit.edits);
            *members[commit.member].outcome =
                Ok(Receipt { sequence, dropped: commit.effects.dropped });
        }
        Ok(())
    }

    fn admit<'a>(
        &self,
        plan: &mut Plan<'a>,
        at: usize,
        member: &Member<'a>,
        earlier: &[Accepted<'a>],
    ) -> Result<Accepted<'a>> {
        let &Member { slots, edits, .. } = member;
        member.cancel.check()?;
        self.validate(plan, slots, earlier.iter().map(|commit| &**commit.write_set()))?;
        let effects = plan.add(slots, edits)?;
        Ok(Accepted { member: at, slots, edits, effects, write_set: OnceCell::new() })
    }
}
