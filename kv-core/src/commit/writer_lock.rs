use std::{cell::RefCell, sync::Arc};

use super::queue::WriterQueue;
use crate::base::{Cancel, Error, Result, sync::thread_local};

/// While a transaction holds the writer lock, no other transaction of this handle commits.
pub(crate) struct WriterLock(Arc<WriterQueue>);

thread_local! {
    /// The addresses of the queues whose lock is held by a caller on this thread's stack.
    static HELD_BY_CALLERS: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

impl WriterLock {
    pub(super) fn wait_for(queue: &Arc<WriterQueue>, cancel: &Cancel) -> Result<Self> {
        queue.acquire(cancel).map(|()| Self(Arc::clone(queue)))
    }

    pub(super) fn try_take(queue: &Arc<WriterQueue>) -> Option<Self> {
        queue.try_acquire().then(|| Self(Arc::clone(queue)))
    }

    /// Marks this thread as running the holder's code, until the guard is dropped.
    pub(crate) fn enter(&self) -> HolderScope {
        let _ =
            HELD_BY_CALLERS.try_with(|held| held.borrow_mut().push(Arc::as_ptr(&self.0).addr()));
        HolderScope(())
    }

    /// Refuses a write that would wait for a lock which its own caller holds.
    pub(super) fn check_not_held_by_caller(queue: &Arc<WriterQueue>) -> Result<()> {
        match HELD_BY_CALLERS.try_with(|held| held.borrow().contains(&Arc::as_ptr(queue).addr())) {
            Ok(true) => Err(Error::NestedWrite),
            _ => Ok(()),
        }
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        self.0.release();
    }
}

pub(crate) struct HolderScope(());

impl Drop for HolderScope {
    fn drop(&mut self) {
        let _ = HELD_BY_CALLERS.try_with(|held| held.borrow_mut().pop());
    }
}
