//! The one background thread. It flushes relaxed commits, and reclaims garbage.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    committer::Committer,
    reclaim::{Garbage, Reclaimer},
};
use crate::{
    base::{
        Cancel, Error, Owned, Owner, Result, catching_panics,
        sync::{
            Condvar, Mutex, MutexGuard,
            atomic::{AtomicU64, Ordering::SeqCst},
            now,
            thread::{self, JoinHandle},
        },
    },
    engine::Storage,
};

/// How long a relaxed commit waits for a flush to begin.
const FLUSH_INTERVAL: Duration = Duration::from_secs(1);
/// Reclaiming starts this long after a drop, so that drops in quick succession share its syncs.
const RECLAIM_DELAY: Duration = Duration::from_millis(50);
/// After each failure in a row, reclaiming waits twice as long, up to this. Retries must become
/// rare, as a refused commit can be costly: redb reopens its file, which ends open snapshots.
const LONGEST_BACKOFF: Duration = Duration::from_secs(600);

/// The worker starts when it is first needed. Dropping this ends it, and finishes its reclaiming.
pub(super) struct Maintenance {
    work: Arc<Work>,
    /// A forked child does not have the thread.
    thread: Mutex<Option<Owned<JoinHandle<()>>>>,
    storage: Storage,
}

struct Work {
    committer: Arc<Committer>,
    /// Held for one step, by the worker or by a thread that cannot wait for it.
    reclaimer: Mutex<Reclaimer>,
    steps_taken: AtomicU64,
    agenda: Mutex<Agenda>,
    agenda_changed: Condvar,
}

#[derive(Default)]
struct Agenda {
    /// At most one entry for all dropped buckets, one for the opening, and one for each run of ids
    /// that an abandoned load had leased.
    garbage: VecDeque<Garbage>,
    reclaim_at: Option<Instant>,
    closing: bool,
}

enum Step {
    NothingToDo,
    Advanced,
    /// It finished one entry of the agenda.
    Finished,
}

impl Maintenance {
    pub(super) fn new(committer: Arc<Committer>, storage: Storage) -> Self {
        let work = Work {
            committer,
            reclaimer: Mutex::default(),
            steps_taken: AtomicU64::new(0),
            agenda: Mutex::default(),
            agenda_changed: Condvar::default(),
        };
        Self { work: Arc::new(work), thread: Mutex::new(None), storage }
    }

    pub(super) fn start(&self) -> Result<()> {
        let mut thread = self.thread.lock();
        if thread.is_none() {
            let work = Arc::clone(&self.work);
            let started =
                thread::Builder::new().name("kv-maintenance".into()).spawn(move || work.run());
            let started =
                started.map_err(|it| Error::io("cannot start the maintenance thread", it));
            *thread = Some(Owned::new(started?, Owner::this_process()));
        }
        Ok(())
    }

    pub(super) fn reclaim(&self, garbage: Garbage) {
        let mut agenda = self.work.agenda.lock();
        agenda.add(garbage);
        let soon = now() + RECLAIM_DELAY;
        agenda.reclaim_at = Some(agenda.reclaim_at.map_or(soon, |at| at.min(soon)));
        drop(agenda);
        self.work.agenda_changed.notify_one();
        // Without a thread, the garbage waits for a commit that needs its room, or for closing.
        let _ = self.start();
    }

    /// As `reclaim`, where there is usually nothing to do. One read then saves starting the worker.
    pub(super) fn reclaim_if_any(&self, garbage: Garbage) {
        let found = catching_panics(|| garbage.find(&self.work.committer, 1));
        if !found.is_ok_and(|found| found.is_empty()) {
            self.reclaim(garbage);
        }
    }

    /// Returns a number that changes whenever reclaiming has got further.
    pub(super) fn progress(&self) -> u64 {
        self.work.steps_taken.load(SeqCst)
    }

    /// Finishes reclaiming, for a commit that found no room at `progress`. Returns whether there
    /// may be more room now.
    pub(super) fn make_room(&self, progress: u64, cancel: &Cancel) -> bool {
        self.finish(cancel);
        self.progress() != progress
    }

    /// Reclaims on this thread until nothing is left or a step fails. The worker retries the rest.
    pub(super) fn finish(&self, cancel: &Cancel) {
        while cancel.check().is_ok()
            && matches!(self.work.reclaim_step(), Ok(Step::Advanced | Step::Finished))
        {}
    }
}

impl Drop for Maintenance {
    fn drop(&mut self) {
        self.work.agenda.lock().closing = true;
        self.work.agenda_changed.notify_one();
        let thread = self.thread.lock().take();
        if let Some(thread) = thread.and_then(Owned::into_inner) {
            let _ = thread.join();
        }
        // A program that only ever runs briefly would otherwise never get its room back.
        if self.storage != Storage::Memory {
            self.finish(&Cancel::default());
        }
    }
}

impl Agenda {
    fn add(&mut self, garbage: Garbage) {
        let find_dropped = || self.garbage.iter().rposition(Garbage::is_dropped_only);
        match garbage.is_dropped_only().then(find_dropped).flatten() {
            Some(at) => {
                let ids = &mut self.garbage[at].ids;
                *ids = ids.start.min(garbage.ids.start)..ids.end.max(garbage.ids.end);
            }
            None => self.garbage.push_back(garbage),
        }
    }
}

impl Work {
    fn run(&self) {
        let driver = &self.committer.driver;
        let (mut flush_at, mut backoff) = (now() + FLUSH_INTERVAL, RECLAIM_DELAY);
        let mut agenda = self.agenda.lock();
        // A failed handle writes nothing more. Its next write reports the failure.
        while !agenda.closing && driver.check_healthy().is_ok() {
            let (wake_at, woken) =
                (agenda.reclaim_at.map_or(flush_at, |at| at.min(flush_at)), now());
            if woken < wake_at {
                self.agenda_changed.wait_until(&mut agenda, wake_at);
                continue;
            }
            let reclaims = agenda.reclaim_at.take_if(|at| *at <= woken).is_some();
            // The flush comes before a step too, as a step may wait behind a long commit.
            let outcome = MutexGuard::unlocked(&mut agenda, || {
                driver.flush()?;
                flush_at = now() + FLUSH_INTERVAL;
                if reclaims { self.reclaim_step() } else { Ok(Step::NothingToDo) }
            });
            match outcome {
                Ok(Step::NothingToDo) => {}
                Ok(Step::Advanced) => agenda.reclaim_at = Some(woken),
                Ok(Step::Finished) => {
                    let gathers = agenda.garbage.iter().all(Garbage::is_dropped_only);
                    agenda.reclaim_at = Some(if gathers { now() + RECLAIM_DELAY } else { woken });
                    backoff = RECLAIM_DELAY;
                }
                Err(_) => {
                    backoff = LONGEST_BACKOFF.min(backoff * 2);
                    agenda.reclaim_at.get_or_insert(now() + backoff);
                }
            }
        }
    }

    fn reclaim_step(&self) -> Result<Step> {
        let mut reclaimer = self.reclaimer.lock();
        if reclaimer.is_idle() {
            let Some(garbage) = self.agenda.lock().garbage.pop_front() else {
                return Ok(Step::NothingToDo);
            };
            reclaimer.begin(garbage);
        }
        if let Err(error) = catching_panics(|| reclaimer.step(&self.committer)) {
            if let Some(garbage) = reclaimer.give_up() {
                self.agenda.lock().add(garbage);
            }
            return Err(error);
        }
        self.steps_taken.fetch_add(1, SeqCst);
        Ok(if reclaimer.is_idle() { Step::Finished } else { Step::Advanced })
    }
}
