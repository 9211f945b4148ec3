//! One watcher's bounded queue.

use std::{collections::VecDeque, task::Waker, time::Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::WatchEvent;
use crate::{Commit, Error, Result, base::wake};

pub(super) struct Channel {
    capacity: usize,
    queue: Mutex<Queue>,
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    /// Each with its size in bytes.
    events: VecDeque<(WatchEvent, usize)>,
    bytes: usize,
    closed: bool,
    /// The task that waits in `recv_async`. A waker is foreign code, so under the lock it is only
    /// moved: never cloned, woken or dropped.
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

    fn miss_one(&mut self) {
        match self.events.back_mut() {
            Some((WatchEvent::Lagged { missed }, _)) => *missed += 1,
            _ => self.events.push_back((WatchEvent::Lagged { missed: 1 }, 0)),
        }
    }
}

impl Channel {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, queue: Mutex::default(), changed: Condvar::new() }
    }

    /// Adds a commit of about `bytes`. It is made only if it fits.
    pub(super) fn send(
        &self,
        bytes: usize,
        commit: impl FnOnce() -> Commit,
        wakeups: &mut Wakeups,
    ) {
        let mut queue = self.queue.lock();
        if bytes <= self.capacity - queue.bytes {
            queue.bytes += bytes;
            queue.events.push_back((WatchEvent::Commit(commit()), bytes));
        } else {
            queue.miss_one();
        }
        self.announce(queue, wakeups);
    }

    pub(super) fn send_lagged(&self, wakeups: &mut Wakeups) {
        let mut queue = self.queue.lock();
        queue.miss_one();
        self.announce(queue, wakeups);
    }

    pub(super) fn close(&self, wakeups: &mut Wakeups) {
        let mut queue = self.queue.lock();
        queue.closed = true;
        self.announce(queue, wakeups);
    }

    fn announce(&self, mut queue: MutexGuard<'_, Queue>, wakeups: &mut Wakeups) {
        wakeups.0.extend(queue.waker.take());
        drop(queue);
        self.changed.notify_all();
    }

    pub(super) fn recv_until(&self, deadline: Option<Instant>) -> Result<Option<WatchEvent>> {
        let mut queue = self.queue.lock();
        let is_idle = |queue: &mut Queue| queue.events.is_empty() && !queue.closed;
        match deadline {
            Some(deadline) => drop(self.changed.wait_while_until(&mut queue, is_idle, deadline)),
            None => self.changed.wait_while(&mut queue, is_idle),
        }
        queue.pop()
    }

    #[cfg(feature = "async")]
    pub(super) fn poll_recv(
        &self,
        context: &std::task::Context<'_>,
    ) -> std::task::Poll<Result<WatchEvent>> {
        use std::task::Poll;
        let mut waker = Some(context.waker().clone());
        let mut queue = self.queue.lock();
        std::mem::swap(&mut queue.waker, &mut waker);
        let event = queue.pop().transpose();
        drop(queue);
        event.map_or(Poll::Pending, Poll::Ready)
    }
}

/// Tasks to wake. Dropping this wakes them, so drop it once no lock is held.
#[derive(Default)]
pub(super) struct Wakeups(Vec<Waker>);

impl Drop for Wakeups {
    fn drop(&mut self) {
        for waker in self.0.drain(..) {
            // A waker's panic belongs to its watcher. The commit stands, and the others must wake.
            wake(waker);
        }
    }
}
