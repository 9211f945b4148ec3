//! Turns plans into engine commits, one at a time.

use bumpalo::Bump;

use super::{Plan, driver::Driver};
use crate::{
    base::{
        Durability, Error, Result, catching_panics,
        sync::{
            Mutex, MutexGuard,
            atomic::{AtomicU64, Ordering::SeqCst},
        },
    },
    conflict::{Arbiter, Attempt, Counters, ReadSet},
    engine::{Capabilities, Engine},
    keyspace::{BorrowedView, Encoder, Header, Slots, Views},
};

/// How often a plan is made again because other processes changed the bookkeeping under it.
const MAX_ATTEMPTS: usize = 256;
/// The arena for encoded keys is kept between commits unless it has grown past this.
const MAX_KEPT_ARENA: usize = 1 << 20;

/// The one owner of commits. Transactions, bulk loads and the maintenance worker all go through it.
pub(super) struct Committer {
    pub(super) arbiter: Arbiter,
    /// The commit mutex. Unlike the writer lock it is held for one commit only, so that bulk loads
    /// and reclaiming can go on beside an open transaction.
    state: Mutex<State>,
    /// A copy of the counter in `state`, for those who must not wait for a commit.
    last_sequence: AtomicU64,
    // Idle snapshots are dropped before the engine closes.
    pub(super) views: Views,
    pub(super) driver: Driver,
}

struct State {
    counters: Counters,
    arena: Bump,
}

/// A committer whose commit mutex is held.
pub(super) struct Locked<'a> {
    pub(super) committer: &'a Committer,
    state: MutexGuard<'a, State>,
}

impl Committer {
    pub(super) fn new(engine: Box<dyn Engine>, header: Header, capabilities: Capabilities) -> Self {
        let last_sequence = header.sequence_ceiling;
        let counters = Counters { header, last_sequence };
        Self {
            arbiter: Arbiter::new(capabilities, last_sequence),
            state: Mutex::new(State { counters, arena: Bump::new() }),
            last_sequence: AtomicU64::new(last_sequence),
            views: Views::new(capabilities, last_sequence),
            driver: Driver::new(engine, capabilities),
        }
    }

    pub(super) fn borrow_view(&self) -> Result<BorrowedView<'_>> {
        self.views.borrow(self.driver.engine())
    }

    pub(super) fn last_sequence(&self) -> u64 {
        self.last_sequence.load(SeqCst)
    }

    pub(super) fn lock(&self) -> Locked<'_> {
        Locked { committer: self, state: self.state.lock() }
    }

    pub(super) fn validate(&self, slots: &Slots, reads: &ReadSet) -> Result<()> {
        let mut locked = self.lock();
        let outcome = locked.commit(|plan| {
            plan.attempt.validate(slots, reads, std::iter::empty())?;
            Ok(Durability::Relaxed)
        });
        outcome.map(drop)
    }

    /// Commits work of the database's own, which may well meet a full disk.
    ///
    /// An engine can undo a refused commit only as far as its last sync, and may reuse freed pages
    /// only after one. So this flushes first, and syncs.
    pub(super) fn maintain<'a>(
        &'a self,
        mut fill: impl FnMut(&mut Plan<'a>) -> Result<()>,
    ) -> Result<()> {
        let mut locked = self.lock();
        self.driver.flush()?;
        locked.commit(|plan| fill(plan).map(|()| Durability::Sync)).map(drop)
    }

    pub(super) fn close(self) -> Result<()> {
        let Self { views, mut driver, .. } = self;
        drop(views);
        driver.close()
    }
}

impl<'a> Locked<'a> {
    /// Commits the plan that `fill` makes, with the durability that it returns. `fill` runs again
    /// if other writers got in between. Returns the sequence number of the last transaction.
    pub(super) fn commit(
        &mut self,
        mut fill: impl FnMut(&mut Plan<'a>) -> Result<Durability>,
    ) -> Result<u64> {
        let Committer { arbiter, views, driver, last_sequence, .. } = self.committer;
        catching_panics(|| {
            for _ in 0..MAX_ATTEMPTS {
                let attempt = Attempt::new(arbiter, views, driver.engine(), self.state.counters);
                let mut plan = Plan::new(attempt);
                let wanted = fill(&mut plan)?;
                let outcome = self.run(&mut plan, wanted);
                self.state.arena.reset();
                if self.state.arena.allocated_bytes() > MAX_KEPT_ARENA {
                    self.state.arena = Bump::new();
                }
                match outcome {
                    Ok(version) => {
                        self.state.counters = plan.attempt.succeeded(version);
                        last_sequence.store(self.state.counters.last_sequence, SeqCst);
                        return Ok(self.state.counters.last_sequence);
                    }
                    Err(Error::Conflict) if plan.attempt.is_worth_repeating()? => {}
                    Err(error) => return Err(error),
                }
            }
            Err(Error::Conflict)
        })
    }

    fn run(&self, plan: &mut Plan<'_>, wanted: Durability) -> Result<u64> {
        let Committer { views, driver, .. } = self.committer;
        let mut encoder = Encoder::new(&self.state.arena);
        plan.encode(&mut encoder)?;
        let (batch, attempt) = (encoder.finish(), &plan.attempt);
        let durability = attempt.durability(wanted);
        if batch.writes.is_empty() && batch.deleted_ranges.is_empty() {
            // It may be empty only because of a relaxed commit, which must then last too.
            if durability == Durability::Sync {
                driver.confirm()?;
            }
            // With nothing to write, a failure leaves no outcome in doubt.
            return attempt.verify(durability);
        }
        let changes_catalog = attempt.catalog_changes().next().is_some();
        views.during_commit(changes_catalog, attempt.planned_sequence(), || {
            driver.commit(durability, || attempt.apply(&batch, durability))
        })
    }
}
