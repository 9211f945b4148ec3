//! What makes a type a key.

use super::{DecodeError, Reader, Shape, Sink, containers};

/// A type that can be stored as a key and read back. Derive it, or write its three parts:
///
/// ```
/// use kv_core::key::{self, Decode, DecodeError, Encode, EncodesAs, Reader, Shape, Sink};
///
/// #[derive(Debug, PartialEq)]
/// struct Percent(u8);
///
/// impl Encode for Percent {
///     fn encode_to(&self, out: &mut impl Sink) {
///         self.0.encode_to(out);
///     }
/// }
///
/// impl Decode for Percent {
///     fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
///         let offset = reader.offset();
///         match reader.read()? {
///             share @ 0..=100 => Ok(Self(share)),
///             _ => Err(DecodeError::invalid(offset, "a percentage is over 100")),
///         }
///     }
///
///     fn shape() -> Shape {
///         Shape::named("percent")
///     }
/// }
///
/// impl EncodesAs<Percent> for Percent {}
///
/// assert_eq!(key::decode(&key::encode(&Percent(40))), Ok(Percent(40)));
/// assert!(key::decode::<Percent>(&[101]).is_err());
/// ```
pub trait Key: Encode + Decode + EncodesAs<Self> {}

impl<T: Encode + Decode + EncodesAs<T>> Key for T {}

/// A value that can be written as key bytes.
///
/// Byte order must equal value order, and no encoding may be a prefix of another of the same
/// type. Writing fields one after another keeps both rules.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be encoded as a key",
    note = "add `#[derive(Key)]` to a type of your own; for `usize`, use a fixed width such as `u64`"
)]
pub trait Encode {
    /// Appends the value's bytes.
    fn encode_to(&self, out: &mut impl Sink);

    /// About how many bytes the value takes, so that one allocation is enough.
    #[inline]
    fn size_hint(&self) -> usize {
        16
    }

    // The hidden items stand in for specialisation: a sequence of `u8` is a byte string.
    #[doc(hidden)]
    const IS_BYTE: bool = false;

    #[doc(hidden)]
    #[inline]
    fn as_bytes(_items: &[Self]) -> Option<&[u8]>
    where
        Self: Sized,
    {
        None
    }
}

/// A value that can be read from key bytes.
///
/// It must accept only what [`Encode`] writes, and must not panic.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be decoded from a key",
    note = "decode into an owned type, such as `String`; add `#[derive(Key)]` to a type of your own"
)]
pub trait Decode: Sized {
    /// Reads one value, and leaves `reader` just past it.
    ///
    /// # Errors
    /// A [`DecodeError`] if the bytes end early or encode no value of this type.
    fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError>;

    /// Describes the encoding, so that a store can refuse to be opened with another key type.
    /// It is stored, so it must never change.
    fn shape() -> Shape;

    #[doc(hidden)]
    #[inline]
    fn decode_vec(reader: &mut Reader<'_>) -> Result<Vec<Self>, DecodeError> {
        containers::decode_sequence(reader)
    }

    #[doc(hidden)]
    #[inline]
    fn decode_array<const N: usize>(reader: &mut Reader<'_>) -> Result<[Self; N], DecodeError> {
        containers::decode_array(reader)
    }
}

/// A form that gives the same bytes as the key type `K`, and so can look it up.
///
/// `&str` encodes as `String`, `&[u8]` as `Vec<u8>`, `(u32, &str)` as `(u32, String)`, and a
/// reference as its target. A typed lookup takes `impl EncodesAs<K>`:
///
/// ```
/// use kv_core::key::{EncodesAs, KeyBuf};
///
/// fn lookup(key: impl EncodesAs<(u64, Vec<u8>)>) -> KeyBuf {
///     KeyBuf::of(&key)
/// }
/// assert_eq!(lookup((7, b"abc".as_slice())), lookup(&(7, b"abc".to_vec())));
/// ```
///
/// A form with other bytes, which would silently find nothing, does not compile:
///
/// ```compile_fail,E0277
/// fn lookup(key: impl kv_core::key::EncodesAs<Vec<u8>>) {}
/// lookup(b"abc"); // An array has no terminator.
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not encode as the key type `{K}`",
    note = "pass the key type or a borrowed form of it; for a byte string, `b\"..\".as_slice()`"
)]
pub trait EncodesAs<K>: Encode {}

impl<K, Q: EncodesAs<K> + ?Sized> EncodesAs<K> for &Q {}
