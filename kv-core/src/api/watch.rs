//! Ordered changes of a bucket, through a bounded channel.

use std::{
    collections::VecDeque,
    fmt,
    sync::{Arc, Weak},
    task::Waker,
    time::{Duration, Instant},
};

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::{
    Commit, Database, Error, Result,
    api::change::EditPart,
    base::{Span, check_len, prefix_end},
    keyspace::{Edit, Slots},
};

const DEFAULT_CAPACITY: usize = 16 << 20;

/// What a [`Watcher`] receives.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WatchEvent {
    /// A commit, cut down to the changes that are watched.
    Commit(Commit),
    /// The channel had no room for some commits at this point. Read the range anew.
    Lagged {
        /// How many were left out.
        missed: u64,
    },
}

/// Receives the commits that change a bucket or prefix, in order. See [`Database::watch`].
///
/// As an iterator it waits for each event, and ends when the database has closed.
#[must_use = "dropping a watcher ends the watch"]
pub struct Watcher(Arc<Channel>);

struct Channel {
    bucket: Box<[u8]>,
    span: Span,
    capacity: usize,
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    events: VecDeque<(WatchEvent, usize)>,
    bytes: usize,
    closed: bool,
    /// The task that waits in `recv_async`.
    waker: Option<Waker>,
}

impl Queue {
    fn pop(&mut self) -> Result<Option<WatchEvent>> {
        match self.events.pop_front() {
            Some((event, bytes)) => {
                self.bytes -= bytes;
                Ok(Some(event))
            }
            None if self.closed => Err(Error::Closed),
            None => Ok(None),
        }
    }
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
        let (store, bucket, mut span) = (self.store()?, bucket.as_ref(), Span::default());
        check_len("bucket name", bucket, store.engine_limits.bucket_name)?;
        span.raise_start(prefix.as_ref());
        prefix_end(prefix.as_ref()).into_iter().for_each(|end| span.lower_end(&end));
        let (queue, changed) = Default::default();
        let channel = Arc::new(Channel { bucket: bucket.into(), span, capacity, queue, changed });
        let mut channels = store.watchers.0.lock();
        channels.retain(|channel| channel.strong_count() > 0);
        channels.push(Arc::downgrade(&channel));
        Ok(Watcher(channel))
    }
}

impl Watcher {
    /// Waits for the next event.
    ///
    /// # Errors
    /// [`Error::Closed`] once the database has closed and every event has been received.
    pub fn recv(&self) -> Result<WatchEvent> {
        self.recv_until(None)?.ok_or(Error::Closed)
    }

    /// As [`recv`](Self::recv), but returns `None` in place of waiting.
    pub fn try_recv(&self) -> Result<Option<WatchEvent>> {
        self.recv_timeout(Duration::ZERO)
    }

    /// As [`recv`](Self::recv), but returns `None` once `timeout` has passed.
    pub fn recv_timeout(&self, timeout: Duration) -> Result<Option<WatchEvent>> {
        self.recv_until(Instant::now().checked_add(timeout))
    }

    /// As [`recv`](Self::recv), for async code. Dropping the future loses no event.
    #[cfg(feature = "async")]
    pub async fn recv_async(&mut self) -> Result<WatchEvent> {
        use std::task::Poll;
        std::future::poll_fn(|context| {
            let mut queue = self.0.queue.lock();
            queue.waker = Some(context.waker().clone());
            queue.pop().transpose().map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }

    fn recv_until(&self, deadline: Option<Instant>) -> Result<Option<WatchEvent>> {
        let Channel { queue, changed, .. } = &*self.0;
        let mut queue = queue.lock();
        let idle = |queue: &mut Queue| queue.events.is_empty() && !queue.closed;
        match deadline {
            Some(deadline) => drop(changed.wait_while_until(&mut queue, idle, deadline)),
            None => changed.wait_while(&mut queue, idle),
        }
        queue.pop()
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

impl Channel {
    fn send(&self, sequence: u64, edit: &Edit<'_>) {
        let Some(part) = self.span.range().map(|range| EditPart::within(edit, range)) else {
            return;
        };
        let bytes = part.size(&self.bucket);
        if bytes == 0 {
            return;
        }
        let mut queue = self.queue.lock();
        if bytes <= self.capacity - queue.bytes {
            let mut changes = Vec::new();
            part.list(&self.bucket, &mut changes);
            queue.bytes += bytes;
            queue.events.push_back((WatchEvent::Commit(Commit { sequence, changes }), bytes));
        } else if let Some((WatchEvent::Lagged { missed }, _)) = queue.events.back_mut() {
            *missed += 1;
        } else {
            queue.events.push_back((WatchEvent::Lagged { missed: 1 }, 0));
        }
        self.wake(queue);
    }

    fn wake(&self, mut queue: MutexGuard<'_, Queue>) {
        let waker = queue.waker.take();
        drop(queue);
        self.changed.notify_all();
        waker.into_iter().for_each(Waker::wake);
    }
}

/// The sending ends. Dropping them closes the channels.
#[derive(Default)]
pub(crate) struct Watchers(Mutex<Vec<Weak<Channel>>>);

impl Watchers {
    pub(crate) fn notify(&self, sequence: u64, slots: &Slots, edits: &[Edit<'_>]) {
        self.0.lock().retain(|channel| {
            let Some(channel) = channel.upgrade() else { return false };
            if let Some(edit) = edits.iter().find(|edit| *slots.name(edit.slot) == *channel.bucket)
            {
                channel.send(sequence, edit);
            }
            true
        });
    }
}

impl Drop for Watchers {
    fn drop(&mut self) {
        for channel in self.0.get_mut().iter().filter_map(Weak::upgrade) {
            let mut queue = channel.queue.lock();
            queue.closed = true;
            channel.wake(queue);
        }
    }
}
