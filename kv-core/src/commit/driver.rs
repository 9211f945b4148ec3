//! The calls that change the engine, and what is known of their durability.

use std::sync::OnceLock;

use crate::{
    base::{
        Durability, Error, Owner, Result, catching_panics,
        sync::{
            Mutex,
            atomic::{AtomicU64, Ordering::SeqCst},
        },
    },
    engine::{Capabilities, Engine, Storage},
};

/// Counts as the first relaxed commit: whatever a crashed handle left in the system's cache.
const INHERITED: u64 = 1;

/// The engine, and whether it can still be trusted with writes. Dropping it flushes and closes.
pub(super) struct Driver {
    /// `None` once it is closed.
    engine: Option<Box<dyn Engine>>,
    owner: Owner,
    /// The first write or flush whose outcome is unknown.
    failure: OnceLock<Error>,
    /// How many relaxed commits have returned, and how many of those are durable.
    relaxed_commits: AtomicU64,
    flushed_commits: AtomicU64,
    /// Held during a relaxed commit, which readers may see before it returns.
    relaxed_commit: Mutex<()>,
    /// Held during any sync: of two at once, the system tells only one that data was lost.
    sync: Mutex<()>,
}

impl Driver {
    pub(super) fn new(engine: Box<dyn Engine>, capabilities: Capabilities) -> Self {
        let may_inherit = capabilities.storage == Storage::Directory && !capabilities.read_only;
        Self {
            engine: Some(engine),
            owner: capabilities.storage.owner(),
            failure: OnceLock::new(),
            relaxed_commits: AtomicU64::new(INHERITED),
            flushed_commits: AtomicU64::new(if may_inherit { 0 } else { INHERITED }),
            relaxed_commit: Mutex::new(()),
            sync: Mutex::new(()),
        }
    }

    #[inline]
    pub(super) fn engine(&self) -> &dyn Engine {
        self.engine.as_deref().expect("the engine is taken only when the driver ends")
    }

    pub(super) fn check_healthy(&self) -> Result<()> {
        self.owner.check()?;
        self.failure.get().map_or(Ok(()), |failure| Err(Error::needs_recovery(failure.clone())))
    }

    /// Runs the engine's commit. The caller holds the commit mutex.
    pub(super) fn commit<T>(
        &self,
        durability: Durability,
        commit: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let is_sync = durability == Durability::Sync;
        let _guard = if is_sync { self.sync.lock() } else { self.relaxed_commit.lock() };
        self.check_healthy()?;
        match catching_panics(commit) {
            Ok(done) => {
                if is_sync {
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

    /// Makes this handle's commits durable, as far as they have returned.
    pub(super) fn flush(&self) -> Result<()> {
        match self.relaxed_commits.load(SeqCst) {
            INHERITED => Ok(()),
            commits => self.flush_up_to(commits),
        }
    }

    /// Makes everything durable that a reader can have seen. It waits for a relaxed commit in flight.
    pub(super) fn flush_visible(&self) -> Result<()> {
        drop(self.relaxed_commit.lock());
        self.flush_up_to(self.relaxed_commits.load(SeqCst))
    }

    /// As `flush_visible`, and fails if a reader can have seen a commit whose outcome is unknown.
    pub(super) fn confirm(&self) -> Result<()> {
        self.flush_visible()?;
        self.check_healthy()
    }

    fn flush_up_to(&self, commits: u64) -> Result<()> {
        let is_behind = || self.flushed_commits.load(SeqCst) < commits;
        if !is_behind() {
            return Ok(());
        }
        let _guard = self.sync.lock();
        if is_behind() {
            // After a failed fsync the next one may succeed with the data gone, so never retry.
            self.check_healthy()?;
            if let Err(error) = catching_panics(|| self.engine().flush()) {
                let error = self.fail(error);
                // A refusal would tell the caller to try again, and the handle has stopped.
                return if is_refusal(&error) { self.check_healthy() } else { Err(error) };
            }
            self.flushed_commits.store(commits, SeqCst);
        }
        Ok(())
    }

    fn fail(&self, error: Error) -> Error {
        self.failure.get_or_init(|| error.clone());
        error
    }

    pub(super) fn close(&mut self) -> Result<()> {
        let flushed = if self.engine.is_some() { self.flush() } else { Ok(()) };
        let closed = self.engine.take().map_or(Ok(()), |engine| catching_panics(|| engine.close()));
        flushed.and(closed)
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        let _ = self.close();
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
