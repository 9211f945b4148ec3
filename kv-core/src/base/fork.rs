//! Tells a process from the children that it forks.
//!
//! A child has copies of its parent's handles, but shares their files, locks, maps and sockets.
//! Whatever it did through such a copy, closing included, it would do to its parent.

use std::{
    ops::Deref,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{Error, Result};

/// How many forks lie between this process and the one that first asked.
static FORKS: AtomicU64 = AtomicU64::new(0);

/// The process that something belongs to. Comparing it takes no system call, as a process id would.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Owner(u64);

impl Owner {
    /// For what lives in memory alone, so that a child's copy is its own.
    pub(crate) const ANY: Self = Self(u64::MAX);

    pub(crate) fn this_process() -> Self {
        #[cfg(unix)]
        count_forks();
        Self(FORKS.load(Relaxed))
    }

    #[inline]
    pub(crate) fn is_parent(self) -> bool {
        self.0 < FORKS.load(Relaxed)
    }

    #[inline]
    pub(crate) fn check(self) -> Result<()> {
        if self.is_parent() { Err(inherited()) } else { Ok(()) }
    }
}

#[cold]
pub(crate) fn inherited() -> Error {
    Error::needs_recovery(
        "this handle was copied by a fork, and only its own process can use it; open databases after forking",
    )
}

#[cfg(unix)]
#[expect(unsafe_code, reason = "the standard library has no `pthread_atfork`")]
fn count_forks() {
    extern "C" fn in_child() {
        FORKS.fetch_add(1, Relaxed);
    }
    static REGISTERED: std::sync::Once = std::sync::Once::new();
    // SAFETY: the handler only changes an atomic, which a forked child may do.
    REGISTERED.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(in_child)) });
}

/// A value that only its owner drops. A forked child leaks its copy.
pub(crate) struct Owned<T> {
    value: Option<T>,
    owner: Owner,
}

impl<T> Owned<T> {
    pub(crate) fn new(value: T, owner: Owner) -> Self {
        Self { value: Some(value), owner }
    }

    #[inline]
    pub(crate) fn owner(&self) -> Owner {
        self.owner
    }

    /// Returns `None` in a forked child.
    pub(crate) fn into_inner(mut self) -> Option<T> {
        self.value.take_if(|_| !self.owner.is_parent())
    }
}

impl<T> Deref for Owned<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.value.as_ref().expect("only `into_inner` and dropping take the value")
    }
}

impl<T> Drop for Owned<T> {
    #[inline]
    fn drop(&mut self) {
        if self.owner.is_parent() {
            std::mem::forget(self.value.take());
        }
    }
}
