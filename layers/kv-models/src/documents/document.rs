//! A document in memory.

use std::{collections::HashSet, fmt, str::FromStr};

use kv_core::{Error, Limits, Result};

use super::{
    Format, Node,
    edit::Edit,
    encoding::{self, MAX_BYTES, MAX_DEPTH, Member, decode, put_member, put_node, tag},
    field::Field,
    formats, patch,
};
use crate::ModelError;

/// A value of JSON, BSON or MessagePack, in the one form that holds all three. The default is null.
///
/// Wherever a method takes a **field**, text that starts with `/` is a JSON Pointer (RFC 6901),
/// and any other text is the name of a top-level member. Equality is that of [`Node`].
///
/// ```
/// use kv_models::documents::{Document, Format};
///
/// let ada = Document::from_json(r#"{"name": "Ada", "tags": ["maths"], "id": 9007199254740993}"#)?;
/// assert_eq!(ada.get("/tags/0")?.and_then(|tag| tag.as_str()), Some("maths"));
///
/// let back = Document::parse(Format::Bson, ada.export(Format::Bson)?)?;
/// assert_eq!(back.to_json()?, r#"{"name":"Ada","tags":["maths"],"id":9007199254740993}"#);
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Document(pub(super) Vec<u8>);

/// How a write changes a document, or one field of it. A field's parent must exist.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Modification {
    /// Sets the value. An array index past the end appends.
    #[default]
    Upsert,
    /// Replaces the value, which must exist.
    Update,
    /// Adds the value, which must not exist. In an array, later elements shift, and `-` appends.
    Insert,
    /// Applies a JSON Patch (RFC 6902) to the value, which must exist.
    Patch,
    /// Applies a Merge Patch (RFC 7386) to the value, or to null if there is none.
    Merge,
}

impl Document {
    /// The most arrays and objects that may lie inside one another: 128.
    pub const MAX_DEPTH: usize = MAX_DEPTH;
    /// The most bytes in a document's input or stored form: 256 MiB.
    pub const MAX_BYTES: usize = MAX_BYTES;

    /// Reads one document that fills all of `input`.
    ///
    /// # Errors
    /// [`ModelError::Malformed`], with the position, for bad syntax, nesting past
    /// [`MAX_DEPTH`](Self::MAX_DEPTH), or a member name that is repeated or not a string;
    /// [`Error::TooLarge`] past [`MAX_BYTES`](Self::MAX_BYTES).
    pub fn parse(format: Format, input: impl AsRef<[u8]>) -> Result<Self> {
        check_size(input.as_ref())?;
        Self::from_trusted(formats::import(format, input.as_ref())?)
    }

    /// Reads JSON text.
    ///
    /// # Errors
    /// As [`parse`](Self::parse).
    pub fn from_json(input: impl AsRef<[u8]>) -> Result<Self> {
        Self::parse(Format::Json, input)
    }

    /// Makes a binary value.
    pub fn binary(bytes: impl AsRef<[u8]>) -> Self {
        Node::Binary { subtype: 0, bytes: bytes.as_ref() }.into()
    }

    /// Makes an array.
    ///
    /// # Errors
    /// [`Error::TooLarge`] if it would be too deep or too long.
    pub fn array(elements: impl IntoIterator<Item = impl Into<Self>>) -> Result<Self> {
        let mut out = vec![tag::ARRAY];
        for element in elements {
            encoding::put_sized(&mut out, &element.into().0);
        }
        Self::check_depth(&out, 0)?;
        Self::from_trusted(out)
    }

    /// Makes an object whose members are in the given order.
    ///
    /// # Errors
    /// [`ModelError::FieldExists`] if a name is repeated; [`Error::TooLarge`] if the object would
    /// be too deep or too long.
    pub fn object(
        members: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Self>)>,
    ) -> Result<Self> {
        let mut out = vec![tag::OBJECT];
        let mut names = HashSet::new();
        for (name, value) in members {
            let (name, value) = (name.as_ref(), &value.into().0);
            if !names.insert(name.to_owned()) {
                return Err(ModelError::FieldExists { field: name.into() }.into());
            }
            put_member(&mut out, Member { name: name.as_bytes(), spelling: None, value });
        }
        Self::check_depth(&out, 0)?;
        Self::from_trusted(out)
    }

    /// Writes the document in a format.
    ///
    /// # Errors
    /// [`ModelError::Unrepresentable`], with the field, for a value that the format cannot hold
    /// and that has no stand-in. See [`Format`].
    pub fn export(&self, format: Format) -> Result<Vec<u8>> {
        let mut out = Vec::with_capacity(self.0.len() + self.0.len() / 4);
        self.export_into(format, &mut out)?;
        Ok(out)
    }

    /// Appends the document to `out` in a format.
    ///
    /// # Errors
    /// As [`export`](Self::export). `out` is then as it was.
    pub fn export_into(&self, format: Format, out: &mut Vec<u8>) -> Result<()> {
        let start = out.len();
        formats::export(format, &self.0, out).inspect_err(|_| out.truncate(start))
    }

    /// Writes the document as JSON without white space.
    ///
    /// # Errors
    /// As [`export`](Self::export).
    pub fn to_json(&self) -> Result<String> {
        String::from_utf8(self.export(Format::Json)?).map_err(|_| encoding::damaged())
    }

    /// Views the outermost value.
    pub fn root(&self) -> Node<'_> {
        // The bytes were checked when the document was made.
        decode(&self.0).unwrap_or(Node::Null)
    }

    /// Views the value at a field, if there is one.
    ///
    /// # Errors
    /// [`ModelError::InvalidPointer`] if the field has a bad `~` escape.
    pub fn get(&self, field: &str) -> Result<Option<Node<'_>>> {
        self.find(&Field::parse(field)?)
    }

    pub(crate) fn find(&self, field: &Field) -> Result<Option<Node<'_>>> {
        field.find(&self.0)?.map(decode).transpose()
    }

    /// Changes one field, or the whole document if `field` is `None`.
    ///
    /// # Errors
    /// [`ModelError::FieldNotFound`], [`ModelError::FieldExists`] or [`ModelError::PatchFailed`] if
    /// the [`Modification`] does not apply; [`ModelError::InvalidPointer`]; [`Error::TooLarge`] if
    /// the result would be too deep or too long. The document is then as it was.
    ///
    /// ```
    /// use kv_models::documents::{Document, Modification};
    ///
    /// let mut list = Document::from_json(r#"{"items": [1, 3]}"#)?;
    /// list.modify(Some("/items/1"), Modification::Insert, &2.into())?;
    /// assert_eq!(list.to_json()?, r#"{"items":[1,2,3]}"#);
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn modify(&mut self, field: Option<&str>, how: Modification, value: &Self) -> Result<()> {
        let field = field.map(Field::parse).transpose()?.unwrap_or_default();
        let old = || Ok::<_, Error>(field.find(&self.0)?.map(|old| Self(old.to_vec())));
        *self = match how {
            Modification::Upsert => Edit::Set(&value.0).apply(self, &field),
            Modification::Update => Edit::Replace(&value.0).apply(self, &field),
            Modification::Insert if field.0.is_empty() => {
                Err(ModelError::FieldExists { field: String::new() }.into())
            }
            Modification::Insert => Edit::AddNew(&value.0).apply(self, &field),
            Modification::Patch => {
                let patched = patch::patch(old()?.ok_or_else(|| field.missing())?, value)?;
                Edit::Replace(&patched.0).apply(self, &field)
            }
            Modification::Merge => {
                Edit::Set(&patch::merge(&old()?.unwrap_or_default(), value)?.0).apply(self, &field)
            }
        }?;
        Ok(())
    }

    /// Removes the value at a field, and says whether there was one.
    ///
    /// # Errors
    /// [`ModelError::InvalidPointer`] if the field has a bad `~` escape.
    pub fn remove(&mut self, field: &str) -> Result<bool> {
        let field = Field::parse(field)?;
        let found = field.find(&self.0)?.is_some();
        if found {
            *self = Edit::Remove.apply(self, &field)?;
        }
        Ok(found)
    }

    /// Takes bytes from the database, and checks them all.
    pub(crate) fn from_stored(bytes: &[u8]) -> Result<Self> {
        if !encoding::fits(bytes, MAX_DEPTH)? {
            return Err(encoding::damaged());
        }
        Ok(Self(bytes.to_vec()))
    }

    /// The bytes for the database. The size is checked here, as `From` has no way to refuse.
    pub(crate) fn to_stored(&self) -> Result<&[u8]> {
        check_size(&self.0).map(|()| &*self.0)
    }

    /// Takes bytes that this crate has just encoded.
    pub(super) fn from_trusted(bytes: Vec<u8>) -> Result<Self> {
        check_size(&bytes).map(|()| Self(bytes))
    }

    /// Checks that `value` may lie inside `above` arrays and objects.
    pub(super) fn check_depth(value: &[u8], above: usize) -> Result<()> {
        if encoding::fits(value, MAX_DEPTH.saturating_sub(above))? {
            return Ok(());
        }
        let limit = MAX_DEPTH as u64;
        Err(Error::TooLarge { what: "the document's depth", size: limit + 1, limit })
    }
}

fn check_size(bytes: &[u8]) -> Result<()> {
    Limits::check("the document", bytes.len(), MAX_BYTES)
}

impl PartialEq for Document {
    fn eq(&self, other: &Self) -> bool {
        self.root() == other.root()
    }
}

impl Eq for Document {}

impl fmt::Debug for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to_json() {
            Ok(json) => f.write_str(&json),
            Err(_) => self.root().fmt(f),
        }
    }
}

/// Reads JSON text.
impl FromStr for Document {
    type Err = Error;

    fn from_str(json: &str) -> Result<Self> {
        Self::from_json(json)
    }
}

impl From<Node<'_>> for Document {
    fn from(node: Node<'_>) -> Self {
        let mut out = Vec::new();
        put_node(&mut out, node);
        Self(out)
    }
}

impl From<f32> for Document {
    fn from(value: f32) -> Self {
        Self([&[tag::F32], &value.to_be_bytes()[..]].concat())
    }
}

impl From<String> for Document {
    fn from(value: String) -> Self {
        value.as_str().into()
    }
}

macro_rules! from_scalars {
    ($($variant:ident: $($type:ty),+;)+) => {$($(
        impl From<$type> for Document {
            fn from(value: $type) -> Self {
                Node::$variant(value.into()).into()
            }
        }
    )+)+};
}

from_scalars! {
    Bool: bool;
    Int: i8, i16, i32, i64;
    UInt: u8, u16, u32, u64;
    Float: f64;
    String: &str;
}
