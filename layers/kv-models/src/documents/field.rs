//! Names and JSON Pointers, and following them through a stored document.

use std::fmt::{self, Write};

use kv_core::Result;

use super::encoding::{decode, elements, members, tag};
use crate::ModelError;

/// The way to a value inside a document. The default leads to the whole.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Field(pub(super) Vec<Step>);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Step {
    pub(super) name: String,
    /// What the step means in an array, if anything.
    pub(super) index: Option<Index>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Index {
    At(usize),
    End,
}

impl Field {
    /// Reads a JSON Pointer if `text` starts with a slash, and else a top-level member's name.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        if text.starts_with('/') {
            Self::pointer(text)
        } else {
            Ok(Self(vec![Step { name: text.into(), index: None }]))
        }
    }

    /// Reads a JSON Pointer (RFC 6901). The empty one is the whole document.
    pub(super) fn pointer(text: &str) -> Result<Self> {
        let mut tokens = text.split('/');
        let escapes_are_known = text.split('~').skip(1).all(|rest| rest.starts_with(['0', '1']));
        if tokens.next() != Some("") || !escapes_are_known {
            return Err(ModelError::InvalidPointer { pointer: text.into() }.into());
        }
        let step = |token: &str| Step {
            name: token.replace("~1", "/").replace("~0", "~"),
            index: Index::parse(token),
        };
        Ok(Self(tokens.map(step).collect()))
    }

    /// Whether the way can lead through objects alone, and through no array.
    #[cfg(feature = "property-graphs")]
    pub(crate) fn avoids_arrays(&self) -> bool {
        self.0.iter().all(|step| step.index.is_none())
    }

    /// Follows the field. Checks only the bytes on its way.
    #[inline]
    pub(super) fn find<'a>(&self, mut value: &'a [u8]) -> Result<Option<&'a [u8]>> {
        for step in &self.0 {
            match step.find(value)? {
                Some(inner) => value = inner,
                None => return Ok(None),
            }
        }
        Ok(Some(value))
    }

    pub(super) fn missing(&self) -> kv_core::Error {
        ModelError::FieldNotFound { field: self.to_string() }.into()
    }
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut pointer = String::new();
        self.0.iter().for_each(|step| push_token(&mut pointer, &step.name));
        f.write_str(&pointer)
    }
}

impl Step {
    #[inline]
    fn find<'a>(&self, value: &'a [u8]) -> Result<Option<&'a [u8]>> {
        match (value, self.index) {
            ([tag::OBJECT, payload @ ..], _) => {
                for member in members(payload) {
                    let member = member?;
                    if member.name == self.name.as_bytes() {
                        return Ok(Some(member.value));
                    }
                }
            }
            ([tag::ARRAY, payload @ ..], Some(Index::At(wanted))) => {
                for (index, element) in elements(payload).enumerate() {
                    let element = element?;
                    if index == wanted {
                        return Ok(Some(element));
                    }
                }
            }
            _ => _ = decode(value)?,
        }
        Ok(None)
    }
}

impl Index {
    fn parse(token: &str) -> Option<Self> {
        match token.as_bytes() {
            b"-" => Some(Self::End),
            b"0" => Some(Self::At(0)),
            [b'1'..=b'9', rest @ ..] if rest.iter().all(u8::is_ascii_digit) => {
                Some(Self::At(token.parse().unwrap_or(usize::MAX)))
            }
            _ => None,
        }
    }
}

/// Extends a JSON Pointer by a member's name.
pub(crate) fn push_token(pointer: &mut String, name: &str) {
    pointer.push('/');
    for c in name.chars() {
        match c {
            '~' => pointer.push_str("~0"),
            '/' => pointer.push_str("~1"),
            _ => pointer.push(c),
        }
    }
}

/// Extends a JSON Pointer by an array index.
pub(super) fn push_index(pointer: &mut String, index: usize) {
    // Writing to a string cannot fail.
    let _ = write!(pointer, "/{index}");
}
