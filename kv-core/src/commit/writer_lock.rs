use std::sync::Arc;

use super::queue::WriterQueue;
use crate::base::{Cancel, Error, Result, Scope};

/// While a transaction holds the writer lock, no other transaction of this handle commits.
pub(crate) struct WriterLock(Arc<WriterQueue>);

impl WriterLock {
    pub(super) fn wait_for(queue: &Arc<WriterQueue>, cancel: &Cancel) -> Result<Self> {
        queue.acquire(cancel).map(|()| Self(Arc::clone(queue)))
    }

    pub(super) fn try_take(queue: &Arc<WriterQueue>) -> Option<Self> {
        queue.try_acquire().then(|| Self(Arc::clone(queue)))
    }

    /// Marks this thread as running the holder's code, until the guard is dropped.
    pub(crate) fn enter(&self) -> Scope {
        Scope::enter(&*self.0)
    }

    /// Refuses a write that would wait for a lock which its own caller holds.
    pub(super) fn check_not_held_by_caller(queue: &WriterQueue) -> Result<()> {
        if Scope::is_inside(queue) { Err(Error::NestedWrite) } else { Ok(()) }
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        self.0.release();
    }
}
