//! A borrowed view of one value in a document.

use std::fmt;

use super::encoding::{decode, elements, members, text};

/// One value of a [`Document`](super::Document), borrowed from it.
///
/// Equality is that of JSON Patch: numbers compare by value, and members in any order. NaN equals
/// itself.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Node<'a> {
    /// Null.
    Null,
    /// A boolean.
    Bool(bool),
    /// An integer that fits an `i64`.
    Int(i64),
    /// An integer above `i64::MAX`.
    UInt(u64),
    /// A real number. A JSON integer beyond 64 bits also shows as its nearest `f64`.
    Float(f64),
    /// Text.
    String(&'a str),
    /// Bytes.
    Binary {
        /// BSON's subtype: 0 for plain bytes, 4 for a UUID, and so on.
        subtype: u8,
        /// The bytes.
        bytes: &'a [u8],
    },
    /// A list of values.
    Array(Array<'a>),
    /// Values by name, in the order in which they were written.
    Object(Object<'a>),
    /// A value of a type that only BSON has, such as an object id or a date.
    // Only parsing makes one, so its bytes are valid BSON.
    #[non_exhaustive]
    Bson {
        /// BSON's element type.
        kind: u8,
        /// The value as BSON encodes it.
        bytes: &'a [u8],
    },
    /// A MessagePack extension value, such as a timestamp.
    Extension {
        /// The extension type.
        kind: i8,
        /// Its data.
        bytes: &'a [u8],
    },
}

impl<'a> Node<'a> {
    /// Returns the boolean, if this is one.
    pub fn as_bool(self) -> Option<bool> {
        if let Self::Bool(value) = self { Some(value) } else { None }
    }

    /// Returns the integer, if this is one that fits.
    pub fn as_i64(self) -> Option<i64> {
        if let Self::Int(value) = self { Some(value) } else { None }
    }

    /// Returns the integer, if this is one that is not negative.
    pub fn as_u64(self) -> Option<u64> {
        match self {
            Self::Int(value) => value.try_into().ok(),
            Self::UInt(value) => Some(value),
            _ => None,
        }
    }

    /// Returns the `f64` nearest to the number, if this is one.
    pub fn as_f64(self) -> Option<f64> {
        match self {
            Self::Int(value) => Some(value as f64),
            Self::UInt(value) => Some(value as f64),
            Self::Float(value) => Some(value),
            _ => None,
        }
    }

    /// Returns the text, if this is a string.
    pub fn as_str(self) -> Option<&'a str> {
        if let Self::String(value) = self { Some(value) } else { None }
    }

    /// Returns the bytes, if this is a binary value.
    pub fn as_bytes(self) -> Option<&'a [u8]> {
        if let Self::Binary { bytes, .. } = self { Some(bytes) } else { None }
    }

    /// The number, if it has no fraction and is near enough to the range of 64 bits to equal one.
    pub(crate) fn as_whole(self) -> Option<i128> {
        match self {
            Self::Int(value) => Some(value.into()),
            Self::UInt(value) => Some(value.into()),
            Self::Float(value) if value.fract() == 0.0 && value.abs() < 1e20 => Some(value as i128),
            _ => None,
        }
    }
}

impl PartialEq for Node<'_> {
    fn eq(&self, other: &Self) -> bool {
        fn sorted(object: Object<'_>) -> Vec<(&str, Node<'_>)> {
            let mut members: Vec<_> = object.iter().collect();
            members.sort_unstable_by_key(|member| member.0);
            members
        }
        match (*self, *other) {
            (Self::Null, Self::Null) => true,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::Float(a), Self::Float(b)) => a == b || (a.is_nan() && b.is_nan()),
            (Self::String(a), Self::String(b)) => a == b,
            (Self::Array(a), Self::Array(b)) => a.iter().eq(b.iter()),
            (Self::Object(a), Self::Object(b)) => sorted(a) == sorted(b),
            (Self::Binary { subtype: x, bytes: a }, Self::Binary { subtype: y, bytes: b })
            | (Self::Bson { kind: x, bytes: a }, Self::Bson { kind: y, bytes: b }) => {
                (x, a) == (y, b)
            }
            (Self::Extension { kind: x, bytes: a }, Self::Extension { kind: y, bytes: b }) => {
                (x, a) == (y, b)
            }
            (a, b) => a.as_whole().is_some_and(|a| b.as_whole() == Some(a)),
        }
    }
}

impl Eq for Node<'_> {}

// Users get an `Array` or `Object` only from a checked document, so the iterators meet no error.

/// The elements of an array.
#[derive(Clone, Copy)]
pub struct Array<'a>(pub(super) &'a [u8]);

impl<'a> Array<'a> {
    /// Iterates over the elements.
    pub fn iter(self) -> impl Iterator<Item = Node<'a>> {
        elements(self.0).map_while(|element| decode(element.ok()?).ok())
    }
}

impl fmt::Debug for Array<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

/// The members of an object. Their names are distinct.
#[derive(Clone, Copy)]
pub struct Object<'a>(pub(super) &'a [u8]);

impl<'a> Object<'a> {
    /// Iterates over the names and values, in their order.
    pub fn iter(self) -> impl Iterator<Item = (&'a str, Node<'a>)> {
        members(self.0).map_while(|member| {
            let member = member.ok()?;
            Some((text(member.name).ok()?, decode(member.value).ok()?))
        })
    }

    /// Returns the member with this name.
    pub fn get(self, name: &str) -> Option<Node<'a>> {
        let member = members(self.0).flatten().find(|member| member.name == name.as_bytes())?;
        decode(member.value).ok()
    }
}

impl fmt::Debug for Object<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}
