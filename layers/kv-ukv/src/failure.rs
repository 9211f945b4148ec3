//! Errors and panics, as messages for C.

use std::{
    collections::BTreeSet,
    ffi::{CStr, CString},
    fmt::Display,
    io::Write,
    panic::{AssertUnwindSafe, catch_unwind},
};

use kv_core::{Error, Result};
use parking_lot::Mutex;

use crate::abi::{Out, ukv_error_t};

/// Messages are never freed, so there are limits to their number and their characters.
const MAX_MESSAGES: usize = 4096;
const MAX_MESSAGE_CHARS: usize = 512;

static MESSAGES: Mutex<BTreeSet<&'static CStr>> = Mutex::new(BTreeSet::new());

pub(crate) fn missing(name: &str) -> Error {
    Error::invalid_input(format!("`{name}` is required, and is NULL"))
}

pub(crate) fn unsupported(name: &str, value: impl Display) -> Error {
    Error::invalid_input(format!("`{name}` cannot be {value} in this call"))
}

pub(crate) fn check_limit(what: &'static str, size: u64, limit: u64) -> Result<()> {
    if size > limit { Err(Error::TooLarge { what, size, limit }) } else { Ok(()) }
}

/// Runs a call, and stores its failure in the caller's variable.
pub(crate) fn report(out: Out<ukv_error_t>, call: impl FnOnce() -> Result<()>) {
    if let Err(error) = without_panics(call) {
        out.set(message(&error).as_ptr().cast());
    }
}

/// Runs a call that has no error variable. A failure to flush must not pass in silence.
pub(crate) fn log(call: impl FnOnce() -> Result<()>) {
    if let Err(error) = without_panics(call) {
        let _ = writeln!(std::io::stderr(), "ukv: {error}");
    }
}

fn without_panics(call: impl FnOnce() -> Result<()>) -> Result<()> {
    // Unwinding rolls back the batch, and no lock here is poisoned by it.
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
        Err(Error::custom(format!("internal error: {text}")))
    })
}

fn message(error: &Error) -> &'static CStr {
    // Callers retry on this one, so its text must not depend on room in the table.
    if error.is_retryable() {
        return summary(error);
    }
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let text: String = error.to_string().chars().take(MAX_MESSAGE_CHARS).map(printable).collect();
    let Ok(text) = CString::new(text) else { return summary(error) };
    let mut messages = MESSAGES.lock();
    if let Some(known) = messages.get(text.as_c_str()) {
        return known;
    }
    if messages.len() == MAX_MESSAGES {
        return summary(error);
    }
    let kept = &*Box::leak(text.into_boxed_c_str());
    messages.insert(kept);
    kept
}

fn summary(error: &Error) -> &'static CStr {
    match error {
        _ if error.is_retryable() => c"conflict: another commit changed what this one depends on",
        Error::InvalidInput { .. } | Error::Custom(_) => c"the input was refused",
        Error::TooLarge { .. } => c"something is too large",
        Error::Corrupt { .. } => c"the database is corrupt",
        Error::Full { .. } => c"there is no room left",
        Error::Locked { .. } => c"the database is locked by another handle",
        Error::OutcomeUnknown { .. } => c"the commit may or may not be stored; reopen and look",
        _ => c"the database could not carry out the call",
    }
}
