use bumpalo::Bump;

use super::{Plan, Store, driver::Flusher};
use crate::{
    base::{Durability, Error, Result},
    engine::Storage,
    keyspace::{Encoder, Header},
};

/// How often a plan is made again because other processes changed the catalog under it.
const MAX_REPLANS: usize = 256;
/// The arena for encoded keys is kept between commits unless it has grown past this.
const MAX_KEPT_ARENA: usize = 1 << 20;

/// The right to call the engine's `commit`. Unlike the writer lock, it is held for one commit only, so
/// that bulk loads and reclaiming can go on beside an open transaction.
pub(crate) struct Committer {
    pub(super) header: Header,
    /// The latest sequence number given out.
    pub(super) sequence: u64,
    arena: Bump,
    flusher: Option<Flusher>,
}

impl Committer {
    pub(super) fn new(header: Header) -> Self {
        Self { header, sequence: header.sequence_ceiling, arena: Bump::new(), flusher: None }
    }

    /// Commits the plan that `fill` makes, with the durability that it returns. With many
    /// writers, `fill` may run again, and the result is the engine's version.
    pub(super) fn write<'a>(
        &mut self,
        store: &'a Store,
        mut fill: impl FnMut(&mut Plan<'a>) -> Result<Durability>,
    ) -> Result<Option<u64>> {
        for _ in 0..MAX_REPLANS {
            let mut plan = Plan::new(store, self.header);
            let durability = fill(&mut plan)?;
            let outcome = self.commit(store, &mut plan, durability);
            self.arena.reset();
            if self.arena.allocated_bytes() > MAX_KEPT_ARENA {
                self.arena = Bump::new();
            }
            match (&outcome, &plan.conditions) {
                (Err(Error::Conflict), Some(given)) if given.may_be_outdated(store.engine())? => {
                    store.guesses.clear();
                    continue;
                }
                (Ok(_), Some(_)) => {
                    plan.catalog_changes()
                        .for_each(|(name, new)| store.guesses.set(name, new.cloned()));
                }
                (Ok(_), None) => self.header = plan.new_header.unwrap_or(self.header),
                (Err(_), _) => {}
            }
            return outcome;
        }
        Err(Error::Conflict)
    }

    fn commit(
        &mut self,
        store: &Store,
        plan: &mut Plan<'_>,
        durability: Durability,
    ) -> Result<Option<u64>> {
        let mut encoder = Encoder::new(&self.arena);
        plan.encode(&mut encoder)?;
        let batch = encoder.finish();
        let conditions = plan.conditions.as_ref().map(|conditions| conditions.list());
        if batch.writes.is_empty() && batch.deleted_ranges.is_empty() {
            // It may be empty only because of a relaxed commit, which must then last too.
            if durability == Durability::Sync {
                store.flush()?;
            }
            // With nothing to write, a failure leaves no outcome in doubt.
            let conditions = conditions.filter(|conditions| !conditions.is_empty());
            let verify = |list: Vec<_>| store.engine().commit_if(&batch, &list, durability);
            return conditions.map(verify).transpose();
        }
        let needs_flush =
            durability == Durability::Relaxed && store.capabilities.storage != Storage::Memory;
        if needs_flush && self.flusher.is_none() {
            self.flusher = Some(Flusher::start(store.driver.clone())?);
        }
        store.views.during_commit(
            plan.catalog_changes().next().is_some(),
            plan.last_sequence,
            || {
                store.driver.commit(durability, |engine| match &conditions {
                    Some(conditions) => engine.commit_if(&batch, conditions, durability).map(Some),
                    None => engine.commit(&batch, durability).map(|()| None),
                })
            },
        )
    }
}
