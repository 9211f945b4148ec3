//! Systems other than Linux, where the cases that need these calls are skipped.

use std::process::{Command, ExitStatus};

use kv_core::Result;

use super::{Event, Fate};
use crate::context::skip;

pub(crate) fn trace(_: Command, _: impl FnMut(Event<'_>) -> Fate) -> Result<ExitStatus> {
    Err(skip("tracing system calls needs Linux"))
}

pub(crate) fn limit_file_size(_: Option<u64>) -> Result<()> {
    Err(skip("limiting the size of files needs Linux"))
}

pub(crate) fn give_up_privileges() -> Result<()> {
    Err(skip("giving up privileges needs Linux"))
}

pub(crate) fn threads_and_descriptors() -> Result<(usize, usize)> {
    Err(skip("counting threads and descriptors needs Linux"))
}

pub(crate) fn open_files() -> Result<Vec<std::path::PathBuf>> {
    Err(skip("listing open files needs Linux"))
}

pub(crate) fn in_a_fork<T>(_: T, _: impl FnOnce(T)) -> Result<T> {
    Err(skip("forking needs Linux"))
}
