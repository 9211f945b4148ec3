//! What closing a database waits for.

use std::sync::Arc;

use parking_lot::{Condvar, Mutex};

use crate::base::Scope;

/// Counts the work that may still hold a database's engine though its user has let go: calls of
/// `close`, and whatever async code has dropped.
#[derive(Debug, Default)]
pub(crate) struct Unfinished {
    /// No other lock is taken while this one is held.
    count: Mutex<usize>,
    fell: Condvar,
}

impl Unfinished {
    /// Counts one piece of work, until the ticket is dropped.
    pub(crate) fn add(self: &Arc<Self>) -> Ticket {
        *self.count.lock() += 1;
        Ticket(Arc::clone(self))
    }

    /// Waits until only the caller's `own` tickets are left.
    pub(crate) fn wait_until(&self, own: usize) {
        self.fell.wait_while(&mut self.count.lock(), |count| *count > own);
    }

    /// Marks this thread as doing work that closing may wait for, until the scope is dropped.
    pub(crate) fn enter(&self) -> Scope {
        Scope::enter(self)
    }

    /// Whether this thread is inside [`enter`](Self::enter), where it would wait for itself.
    pub(crate) fn is_entered(&self) -> bool {
        Scope::is_inside(self)
    }
}

pub(crate) struct Ticket(Arc<Unfinished>);

impl Drop for Ticket {
    fn drop(&mut self) {
        *self.0.count.lock() -= 1;
        self.0.fell.notify_all();
    }
}
