use std::{cell::RefCell, sync::Arc};

use super::Store;
use crate::base::{Cancel, Error, Result};

/// The writer lock. While it is held, no other transaction of this handle commits.
pub(crate) struct WriterLock(Arc<Store>);

impl WriterLock {
    pub(crate) fn wait_for(store: &Arc<Store>, cancel: &Cancel) -> Result<Self> {
        store.gate.acquire(cancel).map(|()| Self(Arc::clone(store)))
    }

    pub(crate) fn try_take(store: &Arc<Store>) -> Option<Self> {
        store.gate.try_acquire().then(|| Self(Arc::clone(store)))
    }

    /// Marks this thread as running the holder's code, until the guard is dropped.
    pub(crate) fn enter(&self) -> HolderScope {
        let _ = ENTERED.try_with(|entered| entered.borrow_mut().push(Arc::as_ptr(&self.0).addr()));
        HolderScope(())
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        self.0.gate.release();
    }
}

thread_local! {
    /// The addresses of the stores whose turn is held by a caller on this thread's stack.
    static ENTERED: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

pub(crate) struct HolderScope(());

impl Drop for HolderScope {
    fn drop(&mut self) {
        let _ = ENTERED.try_with(|entered| entered.borrow_mut().pop());
    }
}

/// Refuses a write that would wait for a turn which its own caller holds.
pub(super) fn check_not_nested(store: &Store) -> Result<()> {
    let address = std::ptr::from_ref(store).addr();
    match ENTERED.try_with(|entered| entered.borrow().contains(&address)) {
        Ok(true) => Err(Error::NestedWrite),
        _ => Ok(()),
    }
}
