use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    task::{Wake, Waker},
    thread::{self, Thread},
    time::Instant,
};

use parking_lot::Mutex;

use crate::base::{Error, Result};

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
    sleepers: Mutex<Vec<Arc<Waker>>>,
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
        sleepers.iter().for_each(|waker| waker.wake_by_ref());
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Ordering::SeqCst)
    }

    /// Has a later `cancel` wake `waker`, while the guard lives. Check the token after calling it.
    pub(crate) fn subscribe(&self, waker: Waker) -> Subscription<'_> {
        let waker = Arc::new(waker);
        self.0.sleepers.lock().push(Arc::clone(&waker));
        Subscription { token: self, waker }
    }
}

pub(crate) struct Subscription<'a> {
    token: &'a CancelToken,
    waker: Arc<Waker>,
}

impl Drop for Subscription<'_> {
    fn drop(&mut self) {
        self.token.0.sleepers.lock().retain(|other| !Arc::ptr_eq(other, &self.waker));
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// What can end a transaction early.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cancel {
    pub(crate) deadline: Option<Instant>,
    pub(crate) token: Option<CancelToken>,
}

impl Cancel {
    #[inline]
    pub(crate) fn is_possible(&self) -> bool {
        self.deadline.is_some() || self.token.is_some()
    }

    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        let cancelled = self.token.as_ref().is_some_and(CancelToken::is_cancelled)
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Parks the thread until it is unparked or cancelled. It may also return for no reason.
    pub(crate) fn park(&self) {
        let unpark = || Waker::from(Arc::new(Unpark(thread::current())));
        let _subscription = self.token.as_ref().map(|token| token.subscribe(unpark()));
        match self.deadline {
            _ if self.check().is_err() => {}
            Some(deadline) => {
                thread::park_timeout(deadline.saturating_duration_since(Instant::now()))
            }
            None => thread::park(),
        }
    }
}
