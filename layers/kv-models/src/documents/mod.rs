//! Documents by 64-bit id, read and written as JSON, BSON or MessagePack.
//!
//! [`Documents`] is the collection, [`Document`] one value in memory, and [`Table`] the fields of
//! many as columns.

mod collection;
mod document;
mod edit;
mod encoding;
mod field;
mod formats;
mod gist;
mod node;
mod patch;
mod table;

#[cfg(feature = "property-graphs")]
pub(crate) use self::field::{Field, push_token};
pub use self::{
    collection::Documents,
    document::{Document, Modification},
    formats::Format,
    node::{Array, Node, Object},
    table::{Bitmap, Casts, Column, ColumnType, Strings, Table, Values},
};
