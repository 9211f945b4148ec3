//! Runs blocking work away from the executor, and tells closing about the work that is abandoned.

use std::{
    mem,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll, Waker},
    thread,
};

use parking_lot::Mutex;

use crate::{
    CancelToken, Error, Result,
    api::open::{Ticket, Unfinished},
    base::wake,
};

/// Where a job leaves its outcome.
struct Slot<T> {
    /// Only the lock of `unfinished` is taken under this one. Its contents are dropped outside it.
    state: Mutex<State<T>>,
    /// Lets a task spin without contending for `state`.
    is_done: AtomicBool,
    unfinished: Arc<Unfinished>,
}

enum State<T> {
    Running(Option<Waker>),
    Done(thread::Result<T>),
    /// The future was dropped while the job ran.
    Abandoned(Ticket),
    Taken,
}

/// Returns the two ends of a job.
pub(super) fn job<T>(unfinished: &Arc<Unfinished>) -> (Job<T>, Outcome<T>) {
    let slot = Arc::new(Slot {
        state: Mutex::new(State::Running(None)),
        is_done: AtomicBool::new(false),
        unfinished: Arc::clone(unfinished),
    });
    (Job(Arc::clone(&slot)), Outcome(slot))
}

/// The end of a job that goes to another thread. It must be run.
pub(super) struct Job<T>(Arc<Slot<T>>);

impl<T: Send + 'static> Job<T> {
    /// Runs `work`, then `release`, and only then lets the task know, so that whatever `release`
    /// gives back is there for the task's next call.
    pub(super) fn run<R>(self, work: impl FnOnce() -> T, release: impl FnOnce() -> R) -> R {
        let scope = self.0.unfinished.enter();
        let outcome = catch_unwind(AssertUnwindSafe(work));
        let released = release();
        drop(scope);

        let mut state = self.0.state.lock();
        match mem::replace(&mut *state, State::Taken) {
            State::Running(waker) => {
                *state = State::Done(outcome);
                drop(state);
                self.0.is_done.store(true, Relaxed);
                waker.map(wake);
            }
            State::Abandoned(ticket) => {
                drop(state);
                drop_on_pool((outcome, ticket), &self.0.unfinished);
            }
            State::Done(_) | State::Taken => unreachable!("a job runs once"),
        }
        released
    }
}

/// The future of a job's result. A panic in the job goes on in the task that awaits it.
pub(super) struct Outcome<T>(Arc<Slot<T>>);

impl<T> Outcome<T> {
    pub(super) fn is_ready(&self) -> bool {
        self.0.is_done.load(Relaxed)
    }
}

impl<T> Future for Outcome<T> {
    type Output = T;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T> {
        let mut waker = Some(context.waker().clone());
        let mut state = self.0.state.lock();
        if let State::Running(registered) = &mut *state {
            mem::swap(registered, &mut waker);
            return Poll::Pending;
        }
        let State::Done(outcome) = mem::replace(&mut *state, State::Taken) else {
            unreachable!("a future is not polled after it is ready")
        };
        drop(state);
        Poll::Ready(outcome.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

impl<T> Drop for Outcome<T> {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        let previous = mem::replace(&mut *state, State::Taken);
        if let State::Running(_) = previous {
            *state = State::Abandoned(self.0.unfinished.add());
        }
        drop(state);
    }
}

/// Runs work that does not wait for the writer lock, on the shared pool. The pool's queue has one
/// entry for each such call under way, and for each value that is being dropped there.
pub(super) async fn pooled<T: Send + 'static>(
    unfinished: &Arc<Unfinished>,
    work: impl FnOnce() -> T + Send + 'static,
) -> T {
    let (job, outcome) = job(unfinished);
    blocking::unblock(|| job.run(work, || ())).detach();
    outcome.await
}

/// Cancels `token` if the returned future is dropped before it is ready.
pub(super) async fn cancelling<T>(token: &CancelToken, future: impl Future<Output = T>) -> T {
    struct Guard<'a>(Option<&'a CancelToken>);

    impl Drop for Guard<'_> {
        fn drop(&mut self) {
            if let Some(token) = self.0 {
                token.cancel();
            }
        }
    }

    let mut guard = Guard(Some(token));
    let output = future.await;
    guard.0 = None;
    output
}

/// Drops `value` on the shared pool. Closing waits for that.
fn drop_on_pool(value: impl Send + 'static, unfinished: &Arc<Unfinished>) {
    let (ticket, unfinished) = (unfinished.add(), Arc::clone(unfinished));
    let work = move || {
        let _scope = unfinished.enter();
        drop((value, ticket));
    };
    blocking::unblock(work).detach();
}

/// Holds something whose drop may block, such as by closing the engine, and drops it on the pool.
#[derive(Debug)]
pub(super) struct DropOnPool<T: Send + 'static> {
    value: Option<T>,
    pub(super) unfinished: Arc<Unfinished>,
}

impl<T: Send + 'static> DropOnPool<T> {
    pub(super) fn new(value: T, unfinished: &Arc<Unfinished>) -> Self {
        Self { value: Some(value), unfinished: Arc::clone(unfinished) }
    }

    pub(super) fn get(&self) -> Result<&T> {
        self.value.as_ref().ok_or(Error::Closed)
    }

    pub(super) fn take(&mut self) -> Result<T> {
        self.value.take().ok_or(Error::Closed)
    }
}

impl<T: Send + 'static> Drop for DropOnPool<T> {
    fn drop(&mut self) {
        if let Some(value) = self.value.take() {
            drop_on_pool(value, &self.unfinished);
        }
    }
}
