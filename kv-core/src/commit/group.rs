//! Commits several transactions as one batch, with one sync.

use std::{cell::OnceCell, sync::Arc};

use smallvec::SmallVec;

use super::{
    Plan, Receipt, Request,
    committer::{Committer, Locked},
    driver::is_refusal,
};
use crate::{
    base::{Cancel, Durability, Error, Result},
    conflict::{ReadSet, WriteSet},
    keyspace::{Edit, Slots},
};

/// A request's parts, borrowed apart.
struct Member<'a> {
    slots: &'a Slots,
    reads: &'a ReadSet,
    edits: &'a [Edit<'a>],
    durability: Durability,
    cancel: &'a Cancel,
    is_registered: bool,
    outcome: &'a mut Option<Result<Receipt>>,
}

/// A member that passed its checks and is part of the plan.
struct Accepted<'a> {
    member: usize,
    slots: &'a Slots,
    edits: &'a [Edit<'a>],
    receipt: Receipt,
    write_set: OnceCell<Arc<WriteSet>>,
}

impl Accepted<'_> {
    /// It is made only if some transaction may have to be checked against it.
    fn write_set(&self) -> &Arc<WriteSet> {
        let changes_names = self.receipt.changes_names;
        self.write_set.get_or_init(|| WriteSet::new(self.slots, self.edits, changes_names).into())
    }
}

impl Committer {
    /// Commits requests in order, and sets the outcome of each. The caller holds the writer lock.
    pub(super) fn commit_group(&self, group: &mut [Box<Request>]) {
        let mut members: SmallVec<[Member<'_>; 1]> = (group.iter_mut())
            .map(|request| Member {
                slots: &request.slots,
                reads: &request.reads,
                edits: request.buffer.seal(),
                durability: request.durability,
                cancel: &request.cancel,
                is_registered: request.registration.is_some(),
                outcome: &mut request.outcome,
            })
            .collect();
        let mut locked = self.lock();
        // A refusal may be down to one member, which must not take the others with it.
        if let Err(error) = commit_together(&mut locked, &mut members)
            && members.len() > 1
            && is_refusal(&error)
            && !matches!(error, Error::Unavailable { .. })
        {
            for alone in members.chunks_mut(1) {
                let _ = commit_together(&mut locked, alone);
            }
        }
    }
}

/// Sets the outcome of each member, and also returns the error of the commit as a whole.
fn commit_together<'a>(locked: &mut Locked<'a>, members: &mut [Member<'a>]) -> Result<()> {
    let mut accepted = SmallVec::<[Accepted<'a>; 1]>::new();
    let outcome = locked.commit(|plan| {
        accepted.clear();
        // In a group, one member's deadline must not fail the others.
        if let [only] = &*members {
            plan.attempt.obey(only.cancel);
        }
        members.iter_mut().for_each(|member| *member.outcome = None);
        let mut durability = Durability::Relaxed;
        for (at, member) in members.iter_mut().enumerate() {
            match admit(plan, at, member, &accepted) {
                Ok(admitted) => {
                    accepted.push(admitted);
                    if member.durability == Durability::Sync {
                        durability = Durability::Sync;
                    }
                }
                Err(error) => *member.outcome = Some(Err(error)),
            }
        }
        plan.attempt.number(accepted.len() as u64, plan.changes_nothing())?;
        Ok(durability)
    });

    let arbiter = &locked.committer.arbiter;
    let last = outcome.inspect_err(|error| {
        if let Error::OutcomeUnknown { .. } = error {
            arbiter.record_unknown();
        }
        // A member that was refused by itself is no part of the batch, and keeps its own error.
        for member in members.iter_mut() {
            member.outcome.get_or_insert_with(|| Err(error.clone()));
        }
    })?;
    for (commit, sequence) in accepted.iter_mut().rev().zip((0..=last).rev()) {
        commit.receipt.sequence = sequence;
    }
    let ending = accepted.iter().filter(|commit| members[commit.member].is_registered).count();
    arbiter.record(last, ending, || {
        accepted.iter().map(|it| (it.receipt.sequence, Arc::clone(it.write_set()))).collect()
    });
    for commit in accepted {
        *members[commit.member].outcome = Some(Ok(commit.receipt));
    }
    Ok(())
}

fn admit<'a>(
    plan: &mut Plan<'a>,
    at: usize,
    member: &Member<'a>,
    earlier: &[Accepted<'a>],
) -> Result<Accepted<'a>> {
    let &Member { slots, reads, edits, .. } = member;
    member.cancel.check()?;
    plan.attempt.validate(slots, reads, earlier.iter().map(|commit| &**commit.write_set()))?;
    let receipt = plan.add(slots, edits)?;
    Ok(Accepted { member: at, slots, edits, receipt, write_set: OnceCell::new() })
}
