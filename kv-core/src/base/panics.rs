//! Calls of foreign code whose panic must not reach the caller.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    task::Waker,
};

use super::{Error, Result};

/// Turns an engine's panic into an error, as other threads wait for what it was doing.
pub(crate) fn catching_panics<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Error::io("the engine panicked", text))
    })
}

/// Wakes a task, and returns `false` if its waker panicked. The panic has been reported by then,
/// and is no fault of the calling thread.
pub(crate) fn wake(waker: Waker) -> bool {
    catch_unwind(AssertUnwindSafe(|| waker.wake())).is_ok()
}
