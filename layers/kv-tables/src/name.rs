//! Short names that fit in eight bytes.

use std::{fmt, str::FromStr};

use kv_core::key::{Decode, DecodeError, Encode, EncodesAs, Reader, Shape, Sink};

use crate::TableError;

const ALPHABET: &[u8; 32] = b".12345abcdefghijklmnopqrstuvwxyz";
const MAX_LEN: usize = 13;

/// An EOSIO name: up to 13 characters of `.12345abcdefghijklmnopqrstuvwxyz` in a `u64`.
///
/// Twelve characters take five bits each, from the top. The thirteenth has four, so it must be
/// one of `.12345abcdefghij`. Dots pad a name, so its text cannot end with one. Every `u64` is a
/// name, and names sort as their text does.
///
/// ```
/// use kv_tables::Name;
///
/// let name: Name = "eosio.kvram".parse()?;
/// assert_eq!(name.as_u64(), 0x5530_ea02_1bb9_a400);
/// assert_eq!(name.to_string(), "eosio.kvram");
/// assert!("Alice".parse::<Name>().is_err());
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(u64);

impl Name {
    /// Makes a name from a literal. For text that comes from outside, use [`str::parse`].
    ///
    /// # Panics
    /// If `text` is not a name. In a `const`, that is a compile error.
    #[track_caller]
    pub const fn new(text: &str) -> Self {
        match Self::pack(text) {
            Ok(name) => name,
            Err(reason) => panic!("{}", reason),
        }
    }

    /// Returns the name with these bits.
    pub const fn from_u64(bits: u64) -> Self {
        Self(bits)
    }

    /// Returns the name's bits.
    pub const fn as_u64(self) -> u64 {
        self.0
    }

    const fn pack(text: &str) -> Result<Self, &'static str> {
        let text = text.as_bytes();
        let mut bits = 0;
        let mut index = 0;
        while index < text.len() {
            let digit = match text[index] {
                b'.' => 0,
                byte @ b'1'..=b'5' => byte - b'1' + 1,
                byte @ b'a'..=b'z' => byte - b'a' + 6,
                _ => return Err("a name may hold only a to z, 1 to 5 and dots"),
            } as u64;
            bits |= match index {
                0..12 => digit << (59 - 5 * index),
                12 if digit < 16 => digit,
                12 => return Err("the 13th character of a name must be a to j, or 1 to 5"),
                _ => return Err("a name may have at most 13 characters"),
            };
            index += 1;
        }
        match text {
            [.., b'.'] => Err("a name cannot end with a dot"),
            _ => Ok(Self(bits)),
        }
    }
}

impl FromStr for Name {
    type Err = TableError;

    fn from_str(text: &str) -> Result<Self, TableError> {
        Self::pack(text).map_err(|reason| TableError::InvalidName { name: text.into(), reason })
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digit = |index| if index < 12 { self.0 >> (59 - 5 * index) & 31 } else { self.0 & 15 };
        let text: String = (0..MAX_LEN).map(|i| char::from(ALPHABET[digit(i) as usize])).collect();
        f.pad(text.trim_end_matches('.'))
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Name(\"{self}\")")
    }
}

impl From<u64> for Name {
    fn from(bits: u64) -> Self {
        Self(bits)
    }
}

impl From<Name> for u64 {
    fn from(name: Name) -> Self {
        name.0
    }
}

impl Encode for Name {
    #[inline]
    fn encode_to(&self, out: &mut impl Sink) {
        self.0.encode_to(out);
    }

    #[inline]
    fn size_hint(&self) -> usize {
        self.0.size_hint()
    }
}

impl Decode for Name {
    #[inline]
    fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        reader.read().map(Self)
    }

    fn shape() -> Shape {
        Shape::named("name")
    }
}

impl EncodesAs<Name> for Name {}

/// As text in formats that people read, and otherwise as the `u64`.
impl serde::Serialize for Name {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        if to.is_human_readable() { to.collect_str(self) } else { to.serialize_u64(self.0) }
    }
}

impl<'de> serde::Deserialize<'de> for Name {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        if from.is_human_readable() {
            String::deserialize(from)?.parse().map_err(serde::de::Error::custom)
        } else {
            u64::deserialize(from).map(Self)
        }
    }
}
