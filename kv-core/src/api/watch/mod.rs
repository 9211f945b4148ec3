//! Ordered changes of a bucket, through a bounded channel.

mod channel;
mod registry;

use std::{
    fmt,
    sync::Arc,
    time::{Duration, Instant},
};

pub(super) use self::registry::Watchers;
use self::{
    channel::{Channel, Wakeups},
    registry::Subscription,
};
use crate::{Commit, Database, Error, Result, base::check_len};

const DEFAULT_CAPACITY: usize = 16 << 20;

/// What a [`Watcher`] receives.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WatchEvent {
    /// A commit, cut down to the changes that are watched.
    Commit(Commit),
    /// Some commits are left out at this point: the channel had no room for them, or it is
    /// [unknown](Error::OutcomeUnknown) whether they were stored. Read the range anew.
    Lagged {
        /// How many were left out.
        missed: u64,
    },
}

/// Receives the commits that change a bucket or prefix, in order. See [`Database::watch`].
///
/// As an iterator it waits for each event, and ends when the database has closed.
#[must_use = "dropping a watcher ends the watch"]
pub struct Watcher {
    // Ended first, so that the channel, which may hold a waker, is dropped outside all locks.
    _subscription: Subscription,
    channel: Arc<Channel>,
}

impl Database {
    /// Returns a channel of the later commits, through this handle, that change keys of `bucket`
    /// which start with `prefix`. Each arrives once it is visible, and durable if it is to be.
    ///
    /// The channel holds 16 MiB. A writer never waits for it: what does not fit is replaced by
    /// [`WatchEvent::Lagged`]. To make a transaction conflict with a change, use
    /// [`watch_key`](crate::BucketMut::watch_key) instead.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// use kv_core::WatchEvent;
    ///
    /// let watcher = db.watch("users", "a")?;
    /// db.put("users", "bob", "guest")?;
    /// db.put("users", "ada", "admin")?;
    /// assert!(matches!(watcher.recv()?, WatchEvent::Commit(commit) if commit.changes.len() == 1));
    /// assert_eq!(watcher.try_recv()?, None);
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn watch(&self, bucket: impl AsRef<[u8]>, prefix: impl AsRef<[u8]>) -> Result<Watcher> {
        self.watch_with_capacity(bucket, prefix, DEFAULT_CAPACITY)
    }

    /// As [`watch`](Self::watch), with a channel that holds about `capacity` bytes: each change
    /// takes those of its bucket name, key and value, and some 80 more.
    pub fn watch_with_capacity(
        &self,
        bucket: impl AsRef<[u8]>,
        prefix: impl AsRef<[u8]>,
        capacity: usize,
    ) -> Result<Watcher> {
        let (store, bucket) = (self.store()?, bucket.as_ref());
        check_len("bucket name", bucket, store.engine_limits.bucket_name)?;
        let channel = Arc::new(Channel::new(capacity));
        let subscription = store.watchers.subscribe(bucket, prefix.as_ref(), Arc::clone(&channel));
        Ok(Watcher { _subscription: subscription, channel })
    }
}

impl Watcher {
    /// Waits for the next event.
    ///
    /// # Errors
    /// [`Error::Closed`] once the database has closed and every event has been received.
    pub fn recv(&self) -> Result<WatchEvent> {
        self.channel.recv_until(None)?.ok_or(Error::Closed)
    }

    /// As [`recv`](Self::recv), but returns `None` in place of waiting.
    pub fn try_recv(&self) -> Result<Option<WatchEvent>> {
        self.recv_timeout(Duration::ZERO)
    }

    /// As [`recv`](Self::recv), but returns `None` once `timeout` has passed.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<Option<WatchEvent>> {
        self.channel.recv_until(Instant::now().checked_add(timeout))
    }

    /// As [`recv`](Self::recv), for async code. Dropping the future loses no event.
    #[cfg(feature = "async")]
    pub async fn recv_async(&mut self) -> Result<WatchEvent> {
        std::future::poll_fn(|context| self.channel.poll_recv(context)).await
    }
}

impl Iterator for Watcher {
    type Item = WatchEvent;

    fn next(&mut self) -> Option<WatchEvent> {
        self.recv().ok()
    }
}

impl fmt::Debug for Watcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watcher").finish_non_exhaustive()
    }
}
