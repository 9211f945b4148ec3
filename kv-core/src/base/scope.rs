//! Marks what a thread is in the middle of, so that a call can tell that it would wait for itself.

use std::cell::RefCell;

use super::sync::thread_local;

thread_local! {
    /// The addresses of the things that callers on this thread's stack have entered.
    static ENTERED: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

/// The thread is inside something until this is dropped. Scopes end in reverse order.
pub(crate) struct Scope(());

impl Scope {
    pub(crate) fn enter<T>(thing: &T) -> Self {
        let _ = ENTERED.try_with(|entered| entered.borrow_mut().push(address(thing)));
        Self(())
    }

    pub(crate) fn is_inside<T>(thing: &T) -> bool {
        ENTERED.try_with(|entered| entered.borrow().contains(&address(thing))).unwrap_or(false)
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        let _ = ENTERED.try_with(|entered| entered.borrow_mut().pop());
    }
}

fn address<T>(thing: &T) -> usize {
    std::ptr::from_ref(thing).addr()
}
