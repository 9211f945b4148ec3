//! The values that tuples are made of.

use std::{
    cmp::Ordering,
    fmt,
    hash::{Hash, Hasher},
};

use kv_core::{
    Limits, Result,
    key::{Key, KeyBuf},
};

use crate::eav::Entity;

/// A value in a tuple.
///
/// Items sort by variant, in the order below, and then by value. So `Int(1)` is not `Float(1.0)`.
/// There is one zero and one NaN, which equals itself.
///
/// ```
/// use kv_structures::tuples::Item;
///
/// let claim = Item::from(("ada", "born", 1815));
/// assert_eq!(claim.to_string(), r#"("ada", "born", 1815)"#);
/// assert_eq!(claim.as_tuple().and_then(|items| items[2].as_int()), Some(1815));
/// ```
#[derive(Clone, Debug, Key)]
#[non_exhaustive]
pub enum Item {
    /// A truth value.
    #[key(tag = 0x10)]
    Bool(bool),
    /// An integer.
    #[key(tag = 0x20)]
    Int(i64),
    /// A floating-point number.
    #[key(tag = 0x30)]
    Float(f64),
    /// A string.
    #[key(tag = 0x40)]
    Text(String),
    /// A byte string.
    #[key(tag = 0x50)]
    Bytes(Vec<u8>),
    /// A reference to an entity.
    #[key(tag = 0x60)]
    Entity(Entity),
    /// A tuple of any length, as when a statement is the subject of another.
    #[key(tag = 0x70)]
    Tuple(Vec<Item>),
}

/// Defines a method that returns the contents of one variant.
macro_rules! accessors {
    ($($name:ident: $variant:ident($inner:ident) => $type:ty = $value:expr;)*) => {$(
        #[doc = concat!("Returns the value of an [`Item::", stringify!($variant), "`].")]
        pub fn $name(&self) -> Option<$type> {
            if let Self::$variant($inner) = self { Some($value) } else { None }
        }
    )*};
}

impl Item {
    /// How deep tuples may nest in an item that is stored, or in a pattern.
    pub const MAX_DEPTH: usize = 32;

    accessors! {
        as_bool: Bool(value) => bool = *value;
        as_int: Int(value) => i64 = *value;
        as_float: Float(value) => f64 = *value;
        as_text: Text(value) => &str = value;
        as_bytes: Bytes(value) => &[u8] = value;
        as_entity: Entity(value) => Entity = *value;
        as_tuple: Tuple(value) => &[Item] = value;
    }

    /// Refuses an item that nests too deep, given that it lies inside `depth` tuples.
    pub(crate) fn check_depth(&self, depth: usize) -> Result<()> {
        let Self::Tuple(items) = self else { return Ok(()) };
        Limits::check("the depth of a tuple", depth + 1, Self::MAX_DEPTH)?;
        items.iter().try_for_each(|item| item.check_depth(depth + 1))
    }
}

impl Ord for Item {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Int(left), Self::Int(right)) => left.cmp(right),
            (Self::Text(left), Self::Text(right)) => left.cmp(right),
            (Self::Entity(left), Self::Entity(right)) => left.cmp(right),
            _ => KeyBuf::of(self).cmp(&KeyBuf::of(other)),
        }
    }
}

impl PartialOrd for Item {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Item {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Item {}

impl Hash for Item {
    fn hash<H: Hasher>(&self, state: &mut H) {
        KeyBuf::of(self).hash(state);
    }
}

/// Text is quoted, and its control characters are escaped.
impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => value.fmt(f),
            Self::Int(value) => value.fmt(f),
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Text(value) => write!(f, "{value:?}"),
            Self::Bytes(value) => write!(f, "b\"{}\"", value.escape_ascii()),
            Self::Entity(value) => value.fmt(f),
            Self::Tuple(items) => {
                write!(f, "({})", Vec::from_iter(items.iter().map(Self::to_string)).join(", "))
            }
        }
    }
}

macro_rules! conversions {
    ($($variant:ident: $($type:ty),*;)*) => {$($(
        impl From<$type> for Item {
            fn from(value: $type) -> Self {
                Self::$variant(value.into())
            }
        }
    )*)*};
}

conversions! {
    Bool: bool;
    Int: i8, i16, i32, i64, u8, u16, u32;
    Float: f32, f64;
    Text: &str, &String, String;
    Bytes: &[u8], Vec<u8>;
    Entity: Entity;
    Tuple: Vec<Item>;
}

impl From<&Item> for Item {
    fn from(item: &Item) -> Self {
        item.clone()
    }
}
