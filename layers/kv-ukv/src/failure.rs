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

/// Runs a call, and stores its failure in the caller's variable, or logs it if there is none.
pub(crate) fn report(out: Out<ukv_error_t>, call: impl FnOnce() -> Result<()>) {
    if !out.is_wanted() {
        log(call);
    } else if let Err(error) = without_panics(call) {
        out.set(message(&error).as_ptr().cast());
    }
}

/// Runs a call that has no error variable. A failure to write or flush must not pass in silence.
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

#[cfg(test)]
#[expect(unsafe_code, reason = "calls the C interface")]
mod tests {
    use std::ptr;

    use super::*;
    use crate::{abi::*, collection::encode, handle::Handle};

    /// Writes the key 1 through the exported function, and returns its message.
    fn write(handle: &Handle, options: ukv_options_t) -> Option<&'static CStr> {
        let (key, value, mut error) = (1, c"value".as_ptr().cast(), ptr::null());
        let mut task = ukv_write_t {
            db: ptr::from_ref(handle).cast_mut().cast(),
            error: Out(&raw mut error),
            options,
            keys: Strided { base: &key, stride: 0 },
            values: Strided { base: &value, stride: 0 },
            // SAFETY: a task is integers and pointers, which may all be zero.
            ..unsafe { std::mem::zeroed() }
        };
        // SAFETY: every pointer outlives the call, and a message lives for ever.
        unsafe {
            ukv_write(&raw mut task);
            (!error.is_null()).then(|| CStr::from_ptr(error.cast()))
        }
    }

    #[test]
    fn a_panic_in_a_call_is_an_error_that_changes_nothing() -> Result<()> {
        type Hook = fn(&kv_core::WriteTx) -> Result<()>;
        let panics: [(Hook, _); 3] = [
            (|_| panic!("fixed"), c"internal error: fixed"),
            (|tx| panic!("{} change", tx.changes().len()), c"internal error: 1 change"),
            (|_| std::panic::panic_any(7), c"internal error: a panic"),
        ];
        for options in [ukv_options_default_k, ukv_option_write_flush_k] {
            for (panic, message) in panics {
                let handle = Handle::open(b"{}")?;
                let hook = handle.db.on_pre_commit(panic);
                assert_eq!(write(&handle, options), Some(message));
                assert_eq!(handle.db.get("", encode(1))?, None);

                handle.db.remove_hook(hook);
                assert_eq!(write(&handle, options), None);
                assert_eq!(handle.db.get("", encode(1))?.as_deref(), Some(&b"value"[..]));
            }
        }
        Ok(())
    }
}
