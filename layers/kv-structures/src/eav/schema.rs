//! Entities, and the definitions of their attributes.

use std::{collections::BTreeMap, fmt};

use kv_core::{
    Result,
    key::{Key, KeyBuf},
};

use crate::{home::stored, tuples::Item};

/// An entity's number within its store. Numbers start at 1, and are not reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Key)]
pub struct Entity(pub u64);

impl fmt::Display for Entity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.0)
    }
}

/// The [`Item`]s that an attribute takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Key)]
#[non_exhaustive]
pub enum Kind {
    /// Any item but an entity.
    #[key(tag = 0x00)]
    Any,
    /// [`Item::Bool`].
    #[key(tag = 0x10)]
    Bool,
    /// [`Item::Int`].
    #[key(tag = 0x20)]
    Int,
    /// [`Item::Float`].
    #[key(tag = 0x30)]
    Float,
    /// [`Item::Text`].
    #[key(tag = 0x40)]
    Text,
    /// [`Item::Bytes`].
    #[key(tag = 0x50)]
    Bytes,
    /// An entity that exists. The reference goes when that entity is removed.
    #[key(tag = 0x60)]
    Entity,
    /// [`Item::Tuple`]. Entities inside it are not tracked as references.
    #[key(tag = 0x70)]
    Tuple,
}

impl Kind {
    pub(super) fn admits(self, item: &Item) -> bool {
        let kind = match item {
            Item::Bool(_) => Self::Bool,
            Item::Int(_) => Self::Int,
            Item::Float(_) => Self::Float,
            Item::Text(_) => Self::Text,
            Item::Bytes(_) => Self::Bytes,
            Item::Entity(_) => Self::Entity,
            Item::Tuple(_) => Self::Tuple,
        };
        self == kind || (self == Self::Any && kind != Self::Entity)
    }
}

/// The definition of an attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Attribute {
    /// What its values are.
    pub kind: Kind,
    /// An entity has a set of values, not at most one.
    pub many: bool,
    /// No two entities have the same value.
    pub unique: bool,
}

impl Attribute {
    /// An entity has at most one value, and a new one replaces it.
    pub const fn one(kind: Kind) -> Self {
        Self { kind, many: false, unique: false }
    }

    /// An entity has a set of values.
    pub const fn many(kind: Kind) -> Self {
        Self { kind, many: true, unique: false }
    }

    /// No two entities may have the same value.
    #[must_use]
    pub const fn unique(self) -> Self {
        Self { unique: true, ..self }
    }

    pub(super) fn encode(self) -> KeyBuf {
        KeyBuf::of(&(self.kind, self.many, self.unique))
    }

    pub(super) fn decode(bytes: &[u8]) -> Result<Self> {
        stored(bytes).map(|(kind, many, unique)| Self { kind, many, unique })
    }
}

/// All the values of one entity.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Record(pub(super) BTreeMap<String, Vec<Item>>);

impl Record {
    /// Returns the value of `attribute`, or the least if it has several.
    pub fn get(&self, attribute: &str) -> Option<&Item> {
        self.values(attribute).first()
    }

    /// Returns the values of `attribute`, in order.
    pub fn values(&self, attribute: &str) -> &[Item] {
        self.0.get(attribute).map_or(&[], Vec::as_slice)
    }

    /// Returns each attribute that has values, with them, in order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &[Item])> {
        self.0.iter().map(|(attribute, values)| (attribute.as_str(), values.as_slice()))
    }
}
