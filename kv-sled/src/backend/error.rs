//! sled's failures as [`Error`]s.

use std::{
    any::Any,
    io::ErrorKind,
    panic::{AssertUnwindSafe, catch_unwind},
    path::Path,
};

use kv_core::{Error, Result};

/// Runs a call into sled, which answers some kinds of damage with a panic.
#[inline]
pub(super) fn guard<T>(directory: &Path, call: impl FnOnce() -> sled::Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(error)) => Err(convert(directory, error)),
        Err(panic) => Err(from_panic(directory, &*panic)),
    }
}

#[cold]
pub(super) fn damaged(path: &Path, what: impl std::fmt::Display) -> Error {
    Error::corrupt(format!("{}: {what}", path.display()))
}

#[cold]
pub(super) fn from_io(path: &Path, error: std::io::Error) -> Error {
    match error.kind() {
        ErrorKind::NotFound => damaged(path, "it is missing"),
        ErrorKind::UnexpectedEof => damaged(path, "a file is cut short"),
        _ => Error::io_or_full(format_args!("sled failed in {}", path.display()), error),
    }
}

#[cold]
fn convert(directory: &Path, error: sled::Error) -> Error {
    match error {
        sled::Error::Io(error) => from_io(directory, error),
        sled::Error::Corruption { at: Some(place), .. } => {
            damaged(directory, format_args!("sled cannot read the page at {place}"))
        }
        sled::Error::Corruption { at: None, .. } => {
            damaged(directory, "sled's log, page table or settings are damaged")
        }
        // With the settings that this crate passes, the rest arise from stored bytes alone.
        other => damaged(directory, other),
    }
}

#[cold]
fn from_panic(directory: &Path, panic: &(dyn Any + Send)) -> Error {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    let message = formatted.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or_default();
    // Some of sled's messages go on to print a whole tree.
    damaged(directory, format_args!("sled panicked: {message:.200}"))
}
