use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use super::{
    Error, Result,
    sync::{
        now,
        thread::{self, Thread},
    },
};

/// How often a wait that a token cannot wake looks at it.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Cancels transactions from another thread. Clones share their state.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use kv_core::{CancelToken, Error};
///
/// let token = CancelToken::new();
/// let tx = db.transaction().cancel_token(&token).begin_write()?;
/// tx.bucket("fruit").put("fig", "ripe")?;
/// token.cancel();
/// assert!(matches!(tx.commit(), Err(Error::Cancelled)));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct CancelToken(Arc<Token>);

#[derive(Debug, Default)]
struct Token {
    cancelled: AtomicBool,
    sleepers: Mutex<Vec<Thread>>,
}

impl CancelToken {
    /// Makes a token that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Cancels every transaction that has this token, now or later.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::SeqCst);
        let sleepers = std::mem::take(&mut *self.0.sleepers.lock());
        sleepers.iter().for_each(Thread::unpark);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Ordering::SeqCst)
    }
}

/// A transaction's deadline and token. The default has neither, and ends nothing.
///
/// An engine gets one through [`Engine::with_cancel`](crate::engine::Engine::with_cancel).
#[derive(Clone, Debug, Default)]
pub struct Cancel {
    pub(crate) deadline: Option<Instant>,
    pub(crate) token: Option<CancelToken>,
}

impl Cancel {
    #[inline]
    pub(crate) fn is_possible(&self) -> bool {
        self.deadline.is_some() || self.token.is_some()
    }

    /// Asks whether to go on.
    ///
    /// # Errors
    /// [`Error::Cancelled`] once the deadline has passed or the token is cancelled.
    #[inline]
    pub fn check(&self) -> Result<()> {
        let cancelled = self.token.as_ref().is_some_and(CancelToken::is_cancelled)
            || self.deadline.is_some_and(|deadline| now() >= deadline);
        if cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Returns how much of a wait of `wanted` may pass before this must be asked again. Use it as
    /// the timeout of a blocking call that can be repeated.
    ///
    /// # Errors
    /// As for [`check`](Self::check).
    pub fn next_wait(&self, wanted: Duration) -> Result<Duration> {
        self.check()?;
        let until_deadline = self.deadline.map(|it| it.saturating_duration_since(now()));
        let until_poll = self.token.as_ref().map(|_| POLL_INTERVAL);
        Ok([until_deadline, until_poll].into_iter().flatten().fold(wanted, Duration::min))
    }

    /// Pauses the thread, as between two tries.
    ///
    /// # Errors
    /// [`Error::Cancelled`] as soon as [`check`](Self::check) would give it.
    pub fn sleep(&self, mut duration: Duration) -> Result<()> {
        while !duration.is_zero() {
            let wait = self.next_wait(duration)?;
            std::thread::sleep(wait);
            duration -= wait;
        }
        Ok(())
    }

    /// Parks the thread until it is unparked or cancelled. It may also return for no reason.
    pub(crate) fn park(&self) {
        let me = thread::current();
        if let Some(CancelToken(token)) = &self.token {
            token.sleepers.lock().push(me.clone());
        }
        match self.deadline {
            // Asked after joining the sleepers, so that no cancellation is missed.
            _ if self.check().is_err() => {}
            Some(deadline) => thread::park_timeout(deadline.saturating_duration_since(now())),
            None => thread::park(),
        }
        if let Some(CancelToken(token)) = &self.token {
            token.sleepers.lock().retain(|sleeper| sleeper.id() != me.id());
        }
    }
}
