//! Strings and byte strings: a zero is escaped, and two zeros end them.

use std::{borrow::Cow, sync::Arc};

use super::{
    Decode, DecodeError, Encode, EncodesAs, PrefixOf, Reader, Shape, Sink, reader::invert,
};

pub(super) const ESCAPED_ZERO: [u8; 2] = [0, 1];
pub(super) const TERMINATOR: [u8; 2] = [0, 0];

/// Returns the index of the first `needle`.
#[inline]
pub(super) fn find(needle: u8, bytes: &[u8]) -> Option<usize> {
    // Below one vector's width, `memchr` is the same loop behind a call.
    match bytes.len() {
        ..16 => bytes.iter().position(|&byte| byte == needle),
        _ => memchr::memchr(needle, bytes),
    }
}

/// Writes `bytes` with no terminator.
#[inline]
pub(super) fn escape(mut bytes: &[u8], out: &mut impl Sink) {
    while let Some(zero) = find(0, bytes) {
        out.put(&bytes[..zero]);
        out.put(&ESCAPED_ZERO);
        bytes = &bytes[zero + 1..];
    }
    out.put(bytes);
}

#[inline]
pub(super) fn decode_bytes(reader: &mut Reader<'_>) -> Result<Vec<u8>, DecodeError> {
    let mut bytes = reader.until_zero()?.to_vec();
    while reader.flag("a zero in a string is followed by neither 0 nor 1")? {
        bytes.push(reader.mask());
        bytes.extend_from_slice(reader.until_zero()?);
    }
    if reader.mask() != 0 {
        invert(&mut bytes);
    }
    Ok(bytes)
}

/// Reports a fault just after the `valid` part of the string that is stored from `start`.
#[cold]
pub(super) fn invalid_after(start: usize, valid: &[u8], reason: &'static str) -> DecodeError {
    let escapes = valid.iter().filter(|&&byte| byte == 0).count();
    DecodeError::invalid(start + valid.len() + escapes, reason)
}

impl Encode for str {
    #[inline]
    fn encode_to(&self, out: &mut impl Sink) {
        self.as_bytes().encode_to(out);
    }

    #[inline]
    fn size_hint(&self) -> usize {
        self.len() + TERMINATOR.len()
    }
}

impl Encode for String {
    #[inline]
    fn encode_to(&self, out: &mut impl Sink) {
        self.as_str().encode_to(out);
    }

    #[inline]
    fn size_hint(&self) -> usize {
        self.as_str().size_hint()
    }
}

impl Decode for String {
    #[inline]
    fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let start = reader.offset();
        Self::from_utf8(decode_bytes(reader)?).map_err(|error| {
            let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            invalid_after(start, valid, "a string is not UTF-8")
        })
    }

    fn shape() -> Shape {
        Shape::named("str")
    }
}

/// Lets each form of a string look up each owned form, and select those that start with it.
macro_rules! string_forms {
    ($($key:ty),*) => {$(
        string_forms!($key: str, String, Box<str>, Arc<str>, Cow<'_, str>);
    )*};
    ($key:ty: $($form:ty),*) => {$(
        impl EncodesAs<$key> for $form {}

        impl PrefixOf<$key> for $form {
            fn encode_prefix_to(&self, out: &mut impl Sink) {
                escape(str::as_bytes(self), out);
            }
        }
    )*};
}

string_forms!(String, Box<str>, Arc<str>, Cow<'_, str>);

macro_rules! decode_through_string {
    ($($type:ty),*) => {$(
        impl Decode for $type {
            fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
                reader.read::<String>().map(Self::from)
            }

            fn shape() -> Shape {
                String::shape()
            }
        }
    )*};
}

decode_through_string!(Box<str>, Arc<str>, Cow<'_, str>);
