//! A handle's own threads, for work that waits for other work.
//!
//! On the shared pool, enough waiting writers would leave no thread for the transaction that they
//! wait for.
//!
//! Waking a sleeping thread costs many times what a quick commit does. So while one task makes
//! quick writes in a row, it and its worker spin briefly for each other before they sleep.

use std::{
    sync::{
        Arc, Weak,
        mpsc::{self, Receiver, RecvTimeoutError, SyncSender},
    },
    thread,
    time::{Duration, Instant},
};

use futures_lite::future::yield_now;
use parking_lot::Mutex;

use super::{lender::Lender, offload::job};
use crate::{Error, Result, api::open::Unfinished};

/// A thread ends after this long without a job.
const IDLE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a task spins for its result. After a job that took longer, neither side spins.
const TASK_SPIN: Duration = Duration::from_micros(50);
/// How long a worker spins for its next job. It covers the time that a sleeping task takes to wake.
const WORKER_SPIN: Duration = Duration::from_micros(100);
/// A spin that ends this late shows that other threads want the core. All spinning then pauses, for
/// long enough that overruns take only a small share of the time.
const LONG_OVERRUN: Duration = Duration::from_micros(500);
const PAUSE_PER_OVERRUN: u32 = 20;
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// A task whose results are always ready would starve the others, so one job in this many yields.
const JOBS_PER_YIELD: u32 = 32;

/// A job, which returns until when to spin for the next one. `None` ends the thread.
type Message = Option<Box<dyn FnOnce() -> Option<Instant> + Send>>;

/// A fixed number of threads, each started when it is needed. Further jobs wait as futures.
#[derive(Clone, Debug)]
pub(super) struct Workers {
    idle: Arc<Lender<Worker>>,
    count: usize,
    unfinished: Arc<Unfinished>,
}

impl Workers {
    pub(super) fn new(count: usize, unfinished: &Arc<Unfinished>) -> Self {
        let idle = Lender::new((0..count).map(|_| Worker::default()).collect());
        Self { idle, count, unfinished: Arc::clone(unfinished) }
    }

    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let mut worker = self.idle.lend().await;
        let (mailbox, others) = (worker.mailbox()?, self.count - 1);
        let is_awake = worker.spins_until.is_some_and(|end| Instant::now() < end);
        worker.jobs = (worker.jobs + 1) % JOBS_PER_YIELD;
        let must_yield = worker.jobs == 0;

        let (job, outcome) = job(&self.unfinished);
        let message = move || {
            let began = Instant::now();
            job.run(work, move || {
                let now = Instant::now();
                // Beside other writers, spinning would take a core from them.
                let spins = now - began < TASK_SPIN && worker.others_free() == others;
                worker.spins_until = spins.then(|| now + WORKER_SPIN);
                worker.spins_until
            })
        };
        mailbox.send(Some(Box::new(message))).expect("a thread lives as long as its mailbox");
        drop(mailbox);

        if must_yield {
            yield_now().await;
        }
        if is_awake {
            spin(Instant::now() + TASK_SPIN, || outcome.is_ready().then_some(()));
        }
        outcome.await
    }
}

#[derive(Debug, Default)]
struct Worker {
    /// It holds at most one message. The thread owns the sender, and drops it to retire.
    mailbox: Weak<SyncSender<Message>>,
    spins_until: Option<Instant>,
    /// The jobs so far, modulo [`JOBS_PER_YIELD`].
    jobs: u32,
}

impl Worker {
    /// Returns the way to the worker's thread, which it starts if there is none.
    fn mailbox(&mut self) -> Result<Arc<SyncSender<Message>>> {
        if let Some(mailbox) = self.mailbox.upgrade() {
            return Ok(mailbox);
        }
        let (sender, receiver) = mpsc::sync_channel(1);
        let mailbox = Arc::new(sender);
        let own = Arc::clone(&mailbox);
        let thread = thread::Builder::new().name("kv-writer".into()).spawn(|| serve(receiver, own));
        thread.map_err(|error| Error::io("cannot start a writer's thread", error))?;
        self.mailbox = Arc::downgrade(&mailbox);
        Ok(mailbox)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let Some(mailbox) = self.mailbox.upgrade() {
            let _ = mailbox.try_send(None);
        }
    }
}

fn serve(receiver: Receiver<Message>, mailbox: Arc<SyncSender<Message>>) {
    let (mut mailbox, mut spins_until) = (Some(mailbox), None);
    loop {
        let early = spins_until.take().and_then(|end| spin(end, || receiver.try_recv().ok()));
        match early.map_or_else(|| receiver.recv_timeout(IDLE_TIMEOUT), Ok) {
            Ok(Some(job)) => spins_until = job(),
            // A task may be about to send, so the thread goes on until every sender is gone.
            Err(RecvTimeoutError::Timeout) => drop(mailbox.take()),
            Ok(None) | Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}

/// Calls `poll` until it returns something, or until `end`. It does not if the cores are busy.
fn spin<T>(end: Instant, mut poll: impl FnMut() -> Option<T>) -> Option<T> {
    static PAUSED_UNTIL: Mutex<Option<Instant>> = Mutex::new(None);
    if PAUSED_UNTIL.lock().is_some_and(|until| end < until) {
        return None;
    }
    loop {
        let (found, now) = (poll(), Instant::now());
        // Beside a busy thread, one yield gives away a whole time slice.
        let overrun = now.saturating_duration_since(end);
        if overrun > LONG_OVERRUN {
            *PAUSED_UNTIL.lock() = Some(now + LONGEST_PAUSE.min(overrun * PAUSE_PER_OVERRUN));
        }
        if found.is_some() || now >= end {
            return found;
        }
        // The scheduler often puts both threads on one core, where the other must get to run.
        thread::yield_now();
    }
}
