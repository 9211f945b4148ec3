//! Typed keys whose bytes sort as their values do.
//!
//! ```
//! use kv_core::key;
//!
//! let bytes = key::encode(&(7u32, -1i16, "name"));
//! assert!(bytes < key::encode(&(7u32, 0i16, "")));
//!
//! let back: (u32, i16, String) = key::decode(&bytes)?;
//! assert_eq!(back, (7, -1, "name".to_owned()));
//! # Ok::<(), kv_core::Error>(())
//! ```
//!
//! For every type, byte order equals value order, each value has one encoding, and no encoding is
//! a prefix of another. The bytes carry no type: decode them as the type that wrote them.
//!
//! | Type | Bytes |
//! |---|---|
//! | `u8` to `u128`, `char` (as `u32`) | Big-endian. |
//! | `i8` to `i128` | Big-endian, with the top bit flipped. |
//! | `f32`, `f64` | Big-endian, with every bit of a negative number flipped, and the sign bit of any other. There is one zero, and one NaN, above infinity. |
//! | `bool` | `00` or `01`. |
//! | `str`, `String`, `[u8]`, `Vec<u8>` | The bytes, with `00` written as `00 01`; then `00 00`. |
//! | [`CaseInsensitive`] | As the string in ASCII upper case. |
//! | Tuples of up to 12, structs, `[T; N]` | The fields, in order. |
//! | Enums | A one-byte tag, then the fields. |
//! | `Option<T>` | `00`; or `01`, then the value. |
//! | Other `[T]`, `Vec<T>` | `01` before each item; then `00`. |
//! | [`Reverse<T>`](std::cmp::Reverse) | The bytes of `T`, each inverted: descending order. |
//! | `Uuid` (feature `uuid`) | Its 16 bytes. |
//!
//! A reference, `Box`, `Arc` or `Cow` encodes as its target. `b"abc"` is an array, not a byte
//! string: write `b"abc".as_slice()`. `usize` is left out, as its width depends on the machine.

mod case_insensitive;
mod containers;
mod error;
mod numbers;
mod prefix;
mod range;
mod reader;
mod shape;
mod sink;
mod strings;
mod traits;
mod tuples;

pub use case_insensitive::CaseInsensitive;
pub use error::{DecodeError, DecodeErrorKind};
/// Makes a struct or an enum a [`Key`](trait@Key).
///
/// Fields sort in the order of their declaration, and variants by their one-byte tag. A tag is
/// the variant's `#[key(tag = N)]`, or else its discriminant, or else one more than the tag
/// before it. Pin the tags of an enum that may grow, so that stored keys keep their meaning.
///
/// ```
/// use kv_core::key::{self, Key};
/// use std::cmp::Reverse;
///
/// #[derive(Key, Debug, PartialEq)]
/// enum Level {
///     #[key(tag = 10)]
///     Info,
///     #[key(tag = 20)]
///     Failure { code: u16 },
/// }
///
/// #[derive(Key, Debug, PartialEq)]
/// struct Event {
///     host: String,
///     time: Reverse<u64>,
///     level: Level,
/// }
///
/// let event = Event { host: "db1".into(), time: Reverse(9), level: Level::Info };
/// let bytes = key::encode(&event);
/// assert!(bytes.starts_with(&key::encode_prefix::<Event>(("db1",))));
/// assert_eq!(key::decode::<Event>(&bytes)?, event);
/// # Ok::<(), kv_core::Error>(())
/// ```
///
/// A tuple of all the fields of a struct looks it up ([`EncodesAs`]), and a tuple of its leading
/// fields selects a range ([`PrefixOf`]).
///
/// The macro finds this module through `kv-core` or one of kv's backends in your manifest. If you
/// reach it another way, name the crate that re-exports it: `#[key(crate = "my_backend")]`.
///
/// Every field must be a key, and must own its data:
///
/// ```compile_fail,E0277
/// #[derive(kv_core::key::Key)]
/// struct Position(usize);
/// ```
#[cfg(feature = "derive")]
pub use kv_derive::Key;
pub use prefix::{PrefixField, PrefixOf, StartsWith};
pub use range::RangeOf;
pub use reader::Reader;
pub use shape::Shape;
pub use sink::{KeyBuf, Sink};
pub use traits::{Decode, Encode, EncodesAs, Key};

/// Returns the bytes of `value`. [`KeyBuf::of`] does the same without allocating.
#[inline]
pub fn encode<T: Encode + ?Sized>(value: &T) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(value.size_hint());
    value.encode_to(&mut bytes);
    bytes
}

/// Appends the bytes of `value` to a `Vec<u8>` or a [`KeyBuf`].
///
/// ```
/// let mut bytes = vec![0xaa];
/// kv_core::key::encode_into(&258u16, &mut bytes);
/// assert_eq!(bytes, [0xaa, 1, 2]);
/// ```
#[inline]
pub fn encode_into<T: Encode + ?Sized>(value: &T, out: &mut impl Sink) {
    value.encode_to(out);
}

/// Returns the bytes that start exactly those keys of type `K` that start with `prefix`.
///
/// ```
/// use kv_core::key::{StartsWith, encode, encode_prefix};
///
/// type Visit = (u32, String, u64);
/// let visit = encode(&(7u32, "adam", 1u64));
/// assert!(visit.starts_with(&encode_prefix::<Visit>((7,))));
/// assert!(visit.starts_with(&encode_prefix::<Visit>((7, StartsWith("ada")))));
/// assert!(!visit.starts_with(&encode_prefix::<Visit>((7, "ada"))));
/// ```
pub fn encode_prefix<K>(prefix: impl PrefixOf<K>) -> Vec<u8> {
    let mut bytes = Vec::new();
    prefix.encode_prefix_to(&mut bytes);
    bytes
}

/// Decodes all of `bytes` as a `T`.
///
/// # Errors
/// A [`DecodeError`] with the offset, if the bytes end early, go on after the value, or are not
/// what [`encode`] writes for any `T`.
#[inline]
pub fn decode<T: Decode>(bytes: &[u8]) -> Result<T, DecodeError> {
    let mut reader = Reader::new(bytes);
    let value = reader.read()?;
    reader.finish()?;
    Ok(value)
}

/// Decodes a `T` from the start of `bytes`, and returns it with the bytes that follow.
///
/// # Errors
/// As [`decode`], except that bytes may follow.
///
/// ```
/// use kv_core::key;
///
/// let bytes = key::encode(&("ada", 7u8));
/// assert_eq!(key::decode_front::<String>(&bytes)?, ("ada".to_owned(), &[7][..]));
/// # Ok::<(), kv_core::Error>(())
/// ```
#[inline]
pub fn decode_front<T: Decode>(bytes: &[u8]) -> Result<(T, &[u8]), DecodeError> {
    let mut reader = Reader::new(bytes);
    Ok((reader.read()?, reader.rest()))
}
