//! Where key bytes come from.

use super::{Decode, DecodeError, DecodeErrorKind};

/// Decodes the fields of a key one at a time.
///
/// ```
/// use kv_core::key::{self, Reader};
///
/// let bytes = key::encode(&(7u16, "ada"));
/// let mut reader = Reader::new(&bytes);
/// assert_eq!(reader.read::<u16>()?, 7);
/// assert_eq!(reader.rest(), b"ada\0\0");
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Reader<'a> {
    rest: &'a [u8],
    len: usize,
    /// What each stored byte is XORed with: `0xff` inside a descending field, and otherwise 0.
    mask: u8,
    depth: usize,
}

impl<'a> Reader<'a> {
    /// How deep sequences and boxes may nest, so that a recursive type cannot exhaust the stack.
    pub const MAX_DEPTH: usize = 256;

    /// Starts at the first of `bytes`.
    #[inline]
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, len: bytes.len(), mask: 0, depth: 0 }
    }

    /// Decodes the next field. Read raw bytes as `u8` or `[u8; N]`.
    ///
    /// # Errors
    /// A [`DecodeError`] if the bytes end early or encode no `T`.
    #[inline]
    pub fn read<T: Decode>(&mut self) -> Result<T, DecodeError> {
        T::decode_from(self)
    }

    /// How many bytes have been read.
    #[inline]
    pub fn offset(&self) -> usize {
        self.len - self.rest.len()
    }

    /// The bytes not yet read, as stored. Inside a descending field they are inverted, so a
    /// [`Decode`] implementation must use [`read`](Self::read) instead.
    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// Checks that every byte has been read.
    ///
    /// # Errors
    /// [`DecodeErrorKind::Trailing`] if some are left.
    #[inline]
    pub fn finish(self) -> Result<(), DecodeError> {
        match self.rest {
            [] => Ok(()),
            _ => Err(DecodeError::new(self.offset(), DecodeErrorKind::Trailing)),
        }
    }

    #[inline]
    pub(super) fn mask(&self) -> u8 {
        self.mask
    }

    /// Takes `N` bytes, with any inversion undone.
    #[inline]
    pub(super) fn take<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let Some((&(mut bytes), rest)) = self.rest.split_first_chunk::<N>() else {
            return Err(self.truncated());
        };
        self.rest = rest;
        if self.mask != 0 {
            invert(&mut bytes);
        }
        Ok(bytes)
    }

    /// Takes a byte that must be 0 or 1.
    #[inline]
    pub(super) fn flag(&mut self, otherwise: &'static str) -> Result<bool, DecodeError> {
        match self.take()? {
            [0] => Ok(false),
            [1] => Ok(true),
            _ => Err(DecodeError::invalid(self.offset() - 1, otherwise)),
        }
    }

    /// Takes the stored bytes before the next zero, and skips the zero.
    #[inline]
    pub(super) fn until_zero(&mut self) -> Result<&'a [u8], DecodeError> {
        let end = super::strings::find(self.mask, self.rest).ok_or_else(|| self.truncated())?;
        let run = &self.rest[..end];
        self.rest = &self.rest[end + 1..];
        Ok(run)
    }

    #[inline]
    pub(super) fn read_inverted<T: Decode>(&mut self) -> Result<T, DecodeError> {
        self.mask = !self.mask;
        let value = self.read();
        self.mask = !self.mask;
        value
    }

    #[inline]
    pub(super) fn read_nested<T: Decode>(&mut self) -> Result<T, DecodeError> {
        if self.depth == Self::MAX_DEPTH {
            return Err(DecodeError::new(self.offset(), DecodeErrorKind::TooDeep));
        }
        self.depth += 1;
        let value = self.read();
        self.depth -= 1;
        value
    }

    #[inline]
    fn truncated(&self) -> DecodeError {
        DecodeError::new(self.len, DecodeErrorKind::Truncated)
    }
}

#[inline]
pub(super) fn invert(bytes: &mut [u8]) {
    for byte in bytes {
        *byte = !*byte;
    }
}
