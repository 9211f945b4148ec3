//! Runs blocking work away from the executor.

use std::{
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    sync::Arc,
    thread,
};

use async_lock::Semaphore;

use crate::{CancelToken, Error, Result};

/// How many writers of one handle wait on threads, which is also how many can share one sync. The
/// others wait as futures.
const WAITING_THREADS: usize = 64;

/// Returns a job, and the future of its result. The job runs to its end once it is started.
fn split<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> (impl FnOnce() + Send + 'static, impl Future<Output = Result<T>>) {
    let (sender, receiver) = async_channel::bounded(1);
    let job = move || drop(sender.try_send(catch_unwind(AssertUnwindSafe(work))));
    let result = async move {
        let outcome = receiver.recv().await.map_err(|_| Error::Cancelled)?;
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    };
    (job, result)
}

/// Runs work that does not wait for the writer lock, on the shared pool.
pub(super) async fn pooled<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let (job, result) = split(work);
    blocking::unblock(job).detach();
    result.await
}

/// Where work that may wait for the writer lock runs. On the pool, enough of it would leave no thread for
/// the transaction that it waits for.
#[derive(Clone, Debug)]
pub(super) struct WaitingRoom(Arc<Semaphore>);

impl WaitingRoom {
    pub(super) fn new() -> Self {
        Self(Arc::new(Semaphore::new(WAITING_THREADS)))
    }

    pub(super) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let permit = self.0.acquire_arc().await;
        let (job, result) = split(work);
        let thread = thread::Builder::new().name("kv-writer".into()).spawn(move || {
            job();
            drop(permit);
        });
        thread.map_err(|error| Error::io("cannot start a writer's thread", error))?;
        result.await
    }
}

/// Cancels `token` if the returned future is dropped before it is ready.
pub(super) async fn cancelling<T>(token: &CancelToken, future: impl Future<Output = T>) -> T {
    struct Guard<'a>(Option<&'a CancelToken>);

    impl Drop for Guard<'_> {
        fn drop(&mut self) {
            self.0.into_iter().for_each(CancelToken::cancel);
        }
    }

    let mut guard = Guard(Some(token));
    let output = future.await;
    guard.0 = None;
    output
}

/// Holds something whose drop may block, such as by closing the engine, and drops it on the pool.
#[derive(Debug)]
pub(super) struct DropOnPool<T: Send + 'static>(Option<T>);

impl<T: Send + 'static> DropOnPool<T> {
    pub(super) fn new(value: T) -> Self {
        Self(Some(value))
    }

    pub(super) fn get(&self) -> Result<&T> {
        self.0.as_ref().ok_or(Error::Closed)
    }

    pub(super) fn take(&mut self) -> Result<T> {
        self.0.take().ok_or(Error::Closed)
    }
}

impl<T: Send + 'static> Drop for DropOnPool<T> {
    fn drop(&mut self) {
        if let Some(value) = self.0.take() {
            blocking::unblock(move || drop(value)).detach();
        }
    }
}
