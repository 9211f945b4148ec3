//! Where key bytes go.

use std::{fmt, ops::Deref};

use smallvec::SmallVec;

use super::Encode;

/// A buffer that keys are appended to: a `Vec<u8>` or a [`KeyBuf`]. The trait is sealed.
pub trait Sink: sealed::Written {
    /// Appends bytes as they are.
    fn put(&mut self, bytes: &[u8]);
}

mod sealed {
    pub trait Written {
        fn written(&mut self) -> &mut [u8];
    }
}

/// Runs `write`, and returns the bytes that it appended.
#[inline]
pub(super) fn appended<S: Sink>(out: &mut S, write: impl FnOnce(&mut S)) -> &mut [u8] {
    let start = out.written().len();
    write(out);
    &mut out.written()[start..]
}

impl Sink for Vec<u8> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

impl sealed::Written for Vec<u8> {
    #[inline]
    fn written(&mut self) -> &mut [u8] {
        self
    }
}

/// The bytes of a key. Up to 128 stay on the stack, so a lookup does not allocate.
///
/// ```
/// use kv_core::key::KeyBuf;
///
/// let mut key = KeyBuf::of(&7u8);
/// key.push("a");
/// assert_eq!(Vec::from(key), [7, b'a', 0, 0]);
/// ```
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct KeyBuf(SmallVec<[u8; 128]>);

impl KeyBuf {
    /// Makes an empty key.
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    /// Encodes `value`.
    #[inline]
    pub fn of<T: Encode + ?Sized>(value: &T) -> Self {
        let mut key = Self::new();
        key.push(value);
        key
    }

    /// Encodes `value` after the fields already there.
    #[inline]
    pub fn push<T: Encode + ?Sized>(&mut self, value: &T) {
        value.encode_to(self);
    }

    /// Keeps the first `len` bytes.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }
}

impl Sink for KeyBuf {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }
}

impl sealed::Written for KeyBuf {
    #[inline]
    fn written(&mut self) -> &mut [u8] {
        &mut self.0
    }
}

impl Deref for KeyBuf {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl AsRef<[u8]> for KeyBuf {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl From<KeyBuf> for Vec<u8> {
    #[inline]
    fn from(key: KeyBuf) -> Self {
        key.0.into_vec()
    }
}

impl fmt::Debug for KeyBuf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}
