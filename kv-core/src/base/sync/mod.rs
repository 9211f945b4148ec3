//! The locks, threads and clock of the commit path. Unit tests swap in those of a model checker.

#[cfg(test)]
mod model;

#[cfg(not(test))]
pub(crate) use std::{sync::atomic, thread, thread_local};

#[cfg(test)]
pub(crate) use model::*;
#[cfg(not(test))]
pub(crate) use parking_lot::{Condvar, Mutex, MutexGuard};

#[cfg(not(test))]
#[inline]
pub(crate) fn now() -> std::time::Instant {
    std::time::Instant::now()
}
