//! Connections that wait between transactions.

use std::{
    cell::{RefCell, RefMut},
    sync::Arc,
};

use kv_core::{Result, engine::Cancel};
use parking_lot::Mutex;

use super::{connection::Connection, dialer::Dialer};

pub(super) struct Pool {
    dialer: Dialer,
    max_idle: usize,
    idle: Mutex<Vec<Connection>>,
}

impl Pool {
    pub(super) fn new(dialer: Dialer, max_idle: usize) -> Self {
        Self { dialer, max_idle, idle: Mutex::default() }
    }

    /// Takes a connection and makes the `first` call on it. If it was an old one that the server
    /// has closed since, the call is made again on a new one.
    pub(super) fn lease<T>(
        self: &Arc<Self>,
        cancel: &Cancel,
        first: impl Fn(&mut Connection) -> Result<T>,
    ) -> Result<(Lease, T)> {
        let lease = |it| Lease { pool: Arc::clone(self), connection: Some(RefCell::new(it)) };
        let mut idle = self.idle.lock();
        let old = std::iter::from_fn(|| idle.pop()).find(Connection::is_reusable);
        drop(idle);
        if let Some(old) = old.map(lease) {
            old.connection().obey(cancel);
            let outcome = first(&mut old.connection());
            if !old.connection().failed_at_once() {
                return Ok((old, outcome?));
            }
            // The others are as old, or older.
            self.idle.lock().clear();
        }
        let new = lease(self.dialer.dial(cancel)?);
        let outcome = first(&mut new.connection())?;
        Ok((new, outcome))
    }
}

/// A connection that goes back to its pool when dropped, if it can be used again.
pub(super) struct Lease {
    pool: Arc<Pool>,
    connection: Option<RefCell<Connection>>,
}

impl Lease {
    pub(super) fn connection(&self) -> RefMut<'_, Connection> {
        self.connection.as_ref().expect("only dropping takes the connection").borrow_mut()
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let connection = self.connection.take().map(RefCell::into_inner);
        let mut idle = self.pool.idle.lock();
        if idle.len() < self.pool.max_idle {
            idle.extend(connection.filter(Connection::is_reusable));
        }
    }
}
