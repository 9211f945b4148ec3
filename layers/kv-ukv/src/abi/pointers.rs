//! The two kinds of pointer that tasks hold.

#![expect(unsafe_code, reason = "writes through the caller's pointers")]

use kv_core::Result;

use crate::failure::missing;

/// An input array and the bytes from one element to the next: two fields in C.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Strided<T> {
    pub base: *const T,
    pub stride: u64,
}

/// A variable of the caller's, or NULL if it is not wanted.
///
/// The library makes none of these. It meets them only in a task, whose caller vouches for them.
#[repr(transparent)]
#[derive(Clone, Copy, Debug)]
pub struct Out<T>(pub *mut T);

impl<T: Copy> Out<T> {
    pub(crate) fn is_wanted(self) -> bool {
        !self.0.is_null()
    }

    pub(crate) fn required(self, name: &str) -> Result<Self> {
        if self.is_wanted() { Ok(self) } else { Err(missing(name)) }
    }

    pub(crate) fn set(self, value: T) {
        if self.is_wanted() {
            // SAFETY: a task's output that is not NULL is writable throughout the call.
            unsafe { self.0.write_unaligned(value) }
        }
    }
}

impl<T> Out<*mut T> {
    /// Reads a handle that the library fills in if it is NULL.
    ///
    /// # Safety
    /// The variable is one that the caller must initialise.
    pub(crate) unsafe fn handle(self) -> Option<*mut T> {
        // SAFETY: it is not NULL, so it is valid throughout the call, and it is initialised.
        self.is_wanted().then(|| unsafe { self.0.read_unaligned() })
    }
}
