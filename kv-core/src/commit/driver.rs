use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicU64, Ordering::SeqCst},
        mpsc::{self, RecvTimeoutError},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

use parking_lot::Mutex;

use crate::{
    base::{Durability, Error, Result},
    engine::Engine,
};

/// How long a relaxed commit waits for a flush to begin.
const FLUSH_INTERVAL: Duration = Duration::from_secs(1);

/// The engine, and whether it can still be trusted with writes.
pub(crate) struct Driver {
    pub(crate) engine: Box<dyn Engine>,
    /// The first write whose outcome is unknown.
    failure: OnceLock<Error>,
    relaxed_commits: AtomicU64,
    /// How many of them are durable.
    flushed_commits: AtomicU64,
    /// Held during any sync: of two at once, the system tells only one that data was lost.
    syncing: Mutex<()>,
}

impl Driver {
    pub(super) fn new(engine: Box<dyn Engine>) -> Self {
        Self {
            engine,
            failure: OnceLock::new(),
            relaxed_commits: AtomicU64::new(0),
            flushed_commits: AtomicU64::new(0),
            syncing: Mutex::new(()),
        }
    }

    pub(crate) fn check_healthy(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |failure| Err(Error::needs_recovery(failure.clone())))
    }

    pub(super) fn commit<T>(
        &self,
        durability: Durability,
        commit: impl FnOnce(&dyn Engine) -> Result<T>,
    ) -> Result<T> {
        let syncing = (durability == Durability::Sync).then(|| self.syncing.lock());
        self.check_healthy()?;
        match catching_panics(|| commit(&*self.engine)) {
            Ok(done) => {
                if syncing.is_some() {
                    self.flushed_commits.store(self.relaxed_commits.load(SeqCst), SeqCst);
                } else {
                    self.relaxed_commits.fetch_add(1, SeqCst);
                }
                Ok(done)
            }
            Err(error) if is_refusal(&error) => Err(error),
            Err(Error::OutcomeUnknown { source }) => {
                Err(Error::outcome_unknown(self.fail(Error::Custom(source))))
            }
            Err(error) => Err(Error::outcome_unknown(self.fail(error))),
        }
    }

    pub(crate) fn flush(&self) -> Result<()> {
        let commits = self.relaxed_commits.load(SeqCst);
        let is_behind = || self.flushed_commits.load(SeqCst) < commits;
        if let Some(_syncing) = is_behind().then(|| self.syncing.lock()).filter(|_| is_behind()) {
            // After a failed fsync the next one may succeed with the data gone, so never retry.
            self.check_healthy()?;
            catching_panics(|| self.engine.flush()).map_err(|error| self.fail(error))?;
            self.flushed_commits.store(commits, SeqCst);
        }
        Ok(())
    }

    fn fail(&self, error: Error) -> Error {
        self.failure.get_or_init(|| error.clone());
        error
    }
}

/// Whether an engine that answers a commit with this has applied none of it.
pub(super) fn is_refusal(error: &Error) -> bool {
    use Error::*;
    matches!(
        error,
        Full { .. }
            | TooLarge { .. }
            | Conflict
            | SnapshotExpired
            | Unavailable { .. }
            | ReadOnly
            | NeedsRecovery { .. }
    )
}

/// Turns an engine's panic into an error, as other threads wait for what it was doing.
pub(super) fn catching_panics<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Error::io("the engine panicked", text))
    })
}

/// The thread that makes relaxed commits durable. Dropping it waits for the thread to end.
pub(super) struct Flusher(Option<(mpsc::Sender<()>, JoinHandle<()>)>);

impl Flusher {
    pub(super) fn start(driver: Arc<Driver>) -> Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new().name("kv-flush".into()).spawn(move || {
            // A failure stays in the driver, where the next write, flush or close finds it.
            while stopped.recv_timeout(FLUSH_INTERVAL) == Err(RecvTimeoutError::Timeout)
                && driver.flush().is_ok()
            {}
        });
        let thread = thread.map_err(|error| Error::io("cannot start the flush thread", error))?;
        Ok(Self(Some((stop, thread))))
    }
}

impl Drop for Flusher {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}
