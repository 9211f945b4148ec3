//! Bytes that a transaction has read.

use std::{borrow::Borrow, cmp::Ordering, fmt, hash::Hash, ops::Deref, sync::Arc};

/// The most bytes that fit beside the tag and the bounds in a 40-byte [`Value`].
const INLINE: usize = 37;

/// A key or value that derefs to `[u8]` and stays valid until its transaction ends.
///
/// It borrows the engine's bytes, or owns the engine's guard on them. Cloning is cheap. To keep
/// the bytes longer, call [`into_vec`](Self::into_vec) or [`into_owned`](Self::into_owned).
#[derive(Clone)]
pub struct Value<'tx>(Repr<'tx>);

#[derive(Clone)]
enum Repr<'tx> {
    Borrowed(&'tx [u8]),
    Inline { start: u8, end: u8, bytes: [u8; INLINE] },
    Shared { start: usize, bytes: Arc<[u8]> },
    // `'static`, so that a value still in scope does not keep its transaction from committing.
    Guarded(Arc<dyn AsRef<[u8]> + Send + Sync>),
}

impl<'tx> Value<'tx> {
    /// Wraps bytes that outlive the transaction's reads.
    #[inline]
    pub const fn borrowed(bytes: &'tx [u8]) -> Self {
        Self(Repr::Borrowed(bytes))
    }

    /// Copies bytes. Short ones need no allocation.
    #[inline]
    pub fn copied(source: &[u8]) -> Self {
        let mut bytes = [0; INLINE];
        match bytes.get_mut(..source.len()) {
            Some(used) => {
                used.copy_from_slice(source);
                Self(Repr::Inline { start: 0, end: source.len() as u8, bytes })
            }
            None => Arc::<[u8]>::from(source).into(),
        }
    }

    /// Takes over an engine's guard, which keeps the bytes in place.
    #[inline]
    pub fn guarded(guard: impl AsRef<[u8]> + Send + Sync + 'static) -> Self {
        Self(Repr::Guarded(Arc::new(guard)))
    }

    /// Copies the bytes into a vector.
    #[inline]
    pub fn into_vec(self) -> Vec<u8> {
        self.to_vec()
    }

    /// Returns a value that does not depend on the transaction, copying the bytes if they do.
    pub fn into_owned(self) -> Value<'static> {
        match self.0 {
            Repr::Shared { start, bytes } => Value(Repr::Shared { start, bytes }),
            _ => Value::copied(&self),
        }
    }

    /// Drops the first `count` bytes.
    #[inline]
    pub(crate) fn without_prefix(mut self, count: usize) -> Self {
        match &mut self.0 {
            Repr::Borrowed(bytes) => *bytes = bytes.get(count..).unwrap_or_default(),
            Repr::Inline { start, end, .. } => {
                *start = (usize::from(*start) + count).min(usize::from(*end)) as u8;
            }
            Repr::Shared { start, bytes } => *start = (*start + count).min(bytes.len()),
            Repr::Guarded(_) if count == 0 => {}
            Repr::Guarded(_) => return Self::copied(self.get(count..).unwrap_or_default()),
        }
        self
    }
}

impl Deref for Value<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Repr::Borrowed(bytes) => bytes,
            Repr::Inline { start, end, bytes } => &bytes[usize::from(*start)..usize::from(*end)],
            Repr::Shared { start, bytes } => &bytes[*start..],
            Repr::Guarded(guard) => (**guard).as_ref(),
        }
    }
}

impl AsRef<[u8]> for Value<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl Borrow<[u8]> for Value<'_> {
    fn borrow(&self) -> &[u8] {
        self
    }
}

impl From<Vec<u8>> for Value<'_> {
    fn from(bytes: Vec<u8>) -> Self {
        if bytes.len() <= INLINE { Self::copied(&bytes) } else { Self::guarded(bytes) }
    }
}

impl From<Arc<[u8]>> for Value<'_> {
    fn from(bytes: Arc<[u8]>) -> Self {
        Self(Repr::Shared { start: 0, bytes })
    }
}

impl From<Value<'_>> for Vec<u8> {
    fn from(value: Value<'_>) -> Self {
        value.into_vec()
    }
}

impl<T: AsRef<[u8]> + ?Sized> PartialEq<T> for Value<'_> {
    fn eq(&self, other: &T) -> bool {
        **self == *other.as_ref()
    }
}

impl Eq for Value<'_> {}

impl PartialOrd for Value<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Value<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        (**self).cmp(other)
    }
}

impl Hash for Value<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "b\"{}\"", self.escape_ascii())
    }
}
