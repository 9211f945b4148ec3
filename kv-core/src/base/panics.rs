use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Error, Result};

/// Turns an engine's panic into an error, as other threads wait for what it was doing.
pub(crate) fn catching_panics<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Error::io("the engine panicked", text))
    })
}
