//! Checks that what an optimistic transaction read still holds.

use super::{Plan, Store};
use crate::{
    base::{Durability, EVERYTHING, Error, Result},
    conflict::WriteSet,
    keyspace::{CatalogEntry, Prefix, Slots},
};

impl Store {
    /// Checks reads against all commits since, and against `in_flight`, the earlier members of
    /// the group. With many writers, the engine is left to check the commits.
    pub(super) fn validate<'a, 'f>(
        &self,
        plan: &mut Plan<'a>,
        slots: &'a Slots,
        mut in_flight: impl Iterator<Item = &'f WriteSet>,
    ) -> Result<()> {
        let Some(oldest) = slots.oldest_read() else { return Ok(()) };
        let many_writers = plan.conditions.is_some();
        let reads = slots.index_reads();
        if in_flight.any(|write_set| reads.overlap(u64::MAX, write_set)) {
            return Err(Error::Conflict);
        }
        if !many_writers {
            let commits = self.history.since(oldest).ok_or(Error::Conflict)?;
            if commits.iter().any(|(sequence, write_set)| reads.overlap(*sequence, write_set)) {
                return Err(Error::Conflict);
            }
        }

        let mut ids = Vec::new();
        for (name, reads) in slots.reads() {
            // A wrong guess must not be taken for a conflict.
            if many_writers && !reads.agree_with(self.guessed_entry(name).as_ref()) {
                self.guesses.forget(name);
            }
            let entry = plan.catalog_entry(name)?;
            if !reads.agree_with(entry.as_ref()) {
                return Err(Error::Conflict);
            }
            ids.extend(
                entry.as_ref().filter(|_| many_writers).map(|it| (CatalogEntry::id(it), reads)),
            );
        }
        if let Some(conditions) = &mut plan.conditions {
            ids.into_iter().for_each(|(id, reads)| conditions.require_reads(id, reads));
            if let Some(since) = slots.names_read() {
                conditions.require_range(Prefix::CATALOG, EVERYTHING, since);
            }
        }
        Ok(())
    }

    /// Checks reads without committing anything. It waits for a commit in flight, but not for the
    /// writer's turn.
    pub(crate) fn validate_alone(&self, slots: &Slots) -> Result<()> {
        let check = |plan: &mut _| {
            self.validate(plan, slots, std::iter::empty()).map(|()| Durability::Relaxed)
        };
        self.writer.lock().write(self, check).map(drop)
    }
}
