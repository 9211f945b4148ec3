use std::{ops::Range, sync::Arc};

use super::{
    Event, Plan, Receipt, Request, SpareArena, Usage, WriterLock, committer::Committer,
    maintenance::Maintenance, queue::WriterQueue, reclaim::Garbage,
};
use crate::{
    base::{Cancel, Durability, Error, Limits, Result},
    conflict::{Arbiter, ReadSet},
    engine::{Capabilities, Engine, Storage},
    keyspace::{BorrowedView, Header, Slots, Views},
};

/// A group takes no more members once it holds this much.
const MAX_GROUP_BYTES: u64 = 16 << 20;

/// An open engine with all that stands between it and transactions. Dropping it closes the engine.
pub(crate) struct Store {
    pub(crate) capabilities: Capabilities,
    /// What writes must keep to.
    pub(crate) limits: Limits,
    /// What reads must keep to: lowering a limit does not hide what is already stored.
    pub(crate) engine_limits: Limits,
    pub(crate) spare_arena: SpareArena,
    queue: Arc<WriterQueue>,
    // The worker ends before the engine closes.
    maintenance: Maintenance,
    committer: Arc<Committer>,
}

impl Store {
    pub(crate) fn new(
        engine: Box<dyn Engine>,
        header: Header,
        capabilities: Capabilities,
        limits: Limits,
        engine_limits: Limits,
    ) -> Self {
        let committer = Arc::new(Committer::new(engine, header, capabilities));
        Self {
            capabilities,
            limits,
            engine_limits,
            spare_arena: SpareArena::default(),
            queue: Arc::default(),
            maintenance: Maintenance::new(Arc::clone(&committer), capabilities.storage),
            committer,
        }
    }

    #[inline]
    pub(crate) fn engine(&self) -> &dyn Engine {
        self.committer.driver.engine()
    }

    #[inline]
    pub(crate) fn views(&self) -> &Views {
        &self.committer.views
    }

    #[inline]
    pub(crate) fn arbiter(&self) -> &Arbiter {
        &self.committer.arbiter
    }

    /// Borrows a view of the latest commit.
    pub(crate) fn borrow_view(&self) -> Result<BorrowedView<'_>> {
        self.committer.borrow_view()
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        if self.capabilities.read_only {
            return Err(Error::ReadOnly);
        }
        self.committer.driver.check_healthy()?;
        WriterLock::check_not_held_by_caller(&self.queue)
    }

    pub(crate) fn lock_writers(&self, cancel: &Cancel) -> Result<WriterLock> {
        WriterLock::wait_for(&self.queue, cancel)
    }

    pub(crate) fn try_lock_writers(&self) -> Option<WriterLock> {
        WriterLock::try_take(&self.queue)
    }

    /// Commits a transaction, and returns it with its outcome. It lets go of `writer_lock`, or
    /// without one queues for it, and may then share a group with others.
    ///
    /// The leader of a group gives each member's event to an observer, in order and under the writer
    /// lock. So an observer may run foreign code only as it is dropped, when no lock is held.
    pub(crate) fn commit<O: FnMut(Event<'_>)>(
        &self,
        mut request: Box<Request>,
        writer_lock: Option<WriterLock>,
        new_observer: impl Fn() -> O,
    ) -> Box<Request> {
        let needs_flushing = request.durability == Durability::Relaxed
            && self.capabilities.storage != Storage::Memory;
        if needs_flushing && let Err(error) = self.maintenance.start() {
            request.outcome = Some(Err(error));
            return request;
        }
        let (progress, mut observer) = (self.maintenance.progress(), new_observer());
        request = self.submit(request, writer_lock.is_some(), &mut observer);
        if let Some(Err(Error::Full { .. })) = request.outcome {
            // Others of the group may have been stored, and their watchers must not wait. A holder
            // of the writer lock was alone, so its observer has nothing to run.
            observer = new_observer();
            if self.maintenance.make_room(progress, &request.cancel) {
                request.outcome = None;
                request = self.submit(request, writer_lock.is_some(), &mut observer);
            }
        }
        drop(writer_lock);
        drop(observer);
        request
    }

    fn submit(
        &self,
        mut request: Box<Request>,
        holds_writer_lock: bool,
        observer: &mut impl FnMut(Event<'_>),
    ) -> Box<Request> {
        let mut commit_group = |group: &mut [Box<Request>]| {
            self.committer.commit_group(group);
            for event in group.iter_mut().filter_map(|request| request.event()) {
                if let Some(Receipt { dropped: Some(ids), .. }) = event.receipt {
                    self.maintenance.reclaim(Garbage::dropped(ids.clone()));
                }
                observer(event);
            }
        };
        if holds_writer_lock {
            commit_group(std::slice::from_mut(&mut request));
            return request;
        }
        let bytes = self.limits.transaction_bytes.min(MAX_GROUP_BYTES);
        let room = Usage { bytes, writes: self.limits.transaction_writes };
        self.queue.submit(request, room, commit_group)
    }

    /// Commits a transaction that wrote nothing, and gives it the latest sequence number.
    pub(crate) fn commit_empty(&self, request: &mut Request) {
        // It may have found nothing to do because of a relaxed commit, which must then last.
        let confirmed = match request.durability {
            Durability::Sync => self.committer.driver.confirm(),
            _ => Ok(()),
        };
        let sequence = self.committer.last_sequence();
        request.outcome = Some(confirmed.map(|()| Receipt { sequence, ..Receipt::default() }));
    }

    /// Checks reads without committing anything. It waits for a commit in flight, but not for the
    /// writer lock.
    pub(crate) fn validate(&self, slots: &Slots, reads: &ReadSet) -> Result<()> {
        self.committer.validate(slots, reads)
    }

    /// Durably commits changes that no transaction can see, without waiting for the writer lock.
    pub(crate) fn maintain<'a>(
        &'a self,
        mut fill: impl FnMut(&mut Plan<'a>) -> Result<()>,
    ) -> Result<()> {
        let progress = self.maintenance.progress();
        match self.committer.maintain(&mut fill) {
            Err(Error::Full { .. }) if self.maintenance.make_room(progress, &Cancel::default()) => {
                self.committer.maintain(fill)
            }
            outcome => outcome,
        }
    }

    /// Has the worker reclaim what earlier handles left behind among the ids below `next_id`.
    pub(crate) fn reclaim_leftovers(&self, next_id: u64) {
        let leases_until = self.arbiter().abandoned_leases_until();
        self.maintenance.reclaim_if_any(Garbage { ids: 0..next_id, leases_until });
    }

    /// Has the worker reclaim those of a bulk load's ids that were not published.
    pub(crate) fn abandon(&self, ids: Range<u64>) {
        self.maintenance.reclaim_if_any(Garbage { ids, leases_until: u64::MAX });
    }

    /// Reclaims on this thread whatever the worker has still to do, as far as that succeeds.
    pub(crate) fn finish_reclaiming(&self) {
        self.maintenance.finish(&Cancel::default());
    }

    /// Makes every commit durable that has returned or that a reader can have seen.
    pub(crate) fn flush(&self) -> Result<()> {
        self.committer.driver.flush_visible()
    }

    /// As dropping it, but reports the errors of flushing and closing.
    pub(crate) fn close(self) -> Result<()> {
        let Self { maintenance, committer, .. } = self;
        drop(maintenance);
        Arc::into_inner(committer).map_or(Ok(()), Committer::close)
    }
}
