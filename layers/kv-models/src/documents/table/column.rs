//! One column of a table, and its buffers.

use kv_core::{Limits, Result};

use super::cast::{self, Cast, Casts, Scalar};
use crate::documents::{Node, encoding::decode};

/// One bit for each row. Row `i` is bit `i % 8` of byte `i / 8`, and spare bits are zero.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Bitmap {
    pub(super) bytes: Vec<u8>,
    pub(super) len: usize,
}

impl Bitmap {
    /// Whether a row's bit is set. It is not for a row past the end.
    pub fn get(&self, row: usize) -> bool {
        self.bytes.get(row / 8).is_some_and(|byte| byte >> (row % 8) & 1 == 1)
    }

    /// Iterates over the bit of each row.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = bool> {
        (0..self.len).map(|row| self.get(row))
    }

    /// The packed bits.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    fn push(&mut self, bit: bool) {
        match self.bytes.get_mut(self.len / 8) {
            Some(byte) => *byte |= u8::from(bit) << (self.len % 8),
            None => self.bytes.push(bit.into()),
        }
        self.len += 1;
    }

    fn truncate(&mut self, rows: usize) {
        self.len = rows;
        self.bytes.truncate(rows.div_ceil(8));
        if let Some(last) = self.bytes.get_mut(rows / 8) {
            *last &= (1 << (rows % 8)) - 1;
        }
    }
}

/// Cells of any length, back to back. Together they hold less than 2 GiB.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Strings {
    pub(super) offsets: Vec<i32>,
    pub(super) bytes: Vec<u8>,
}

impl Default for Strings {
    fn default() -> Self {
        Self { offsets: vec![0], bytes: Vec::new() }
    }
}

impl Strings {
    /// Returns a row's bytes, or `None` past the end.
    pub fn get(&self, row: usize) -> Option<&[u8]> {
        let &[start, end] = self.offsets.get(row..)?.first_chunk()?;
        self.bytes.get(start as usize..end as usize)
    }

    /// Iterates over the bytes of each row.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.offsets.windows(2).map(|pair| &self.bytes[pair[0] as usize..pair[1] as usize])
    }

    /// Where each row starts in [`as_bytes`](Self::as_bytes), and where the last one ends.
    pub fn offsets(&self) -> &[i32] {
        &self.offsets
    }

    /// All the cells.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    fn push(&mut self, node: Node<'_>, value: &[u8], binary: bool) -> Result<Option<bool>> {
        let (cell, converted) = or_default(cast::to_bytes(node, value, binary)?);
        let end = self.bytes.len() + cell.len();
        Limits::check("the column", end, i32::MAX as usize)?;
        self.bytes.extend_from_slice(&cell);
        self.offsets.push(end as i32);
        Ok(converted)
    }

    fn truncate(&mut self, rows: usize) {
        self.offsets.truncate(rows + 1);
        self.bytes.truncate(self.offsets[rows] as usize);
    }
}

/// Parts a cast into the cell to store and, if it is valid, whether it was converted.
#[inline]
fn or_default<T: Default>(cast: Cast<T>) -> (T, Option<bool>) {
    cast.map_or_else(|| (T::default(), None), |(cell, converted)| (cell, Some(converted)))
}

macro_rules! column_types {
    ($($variant:ident($type:ty)),+) => {
        /// The type that a field is gathered as.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum ColumnType {
            /// Booleans.
            Bool,
            $(#[doc = concat!("`", stringify!($type), "`.")] $variant,)+
            /// UTF-8 text.
            String,
            /// Bytes.
            Binary,
        }

        /// A column's cells, one for each row. An invalid cell is zero or empty.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub enum Values {
            /// Booleans.
            Bool(Bitmap),
            $(#[doc = concat!("`", stringify!($type), "`.")] $variant(Vec<$type>),)+
            /// UTF-8 text.
            String(Strings),
            /// Bytes.
            Binary(Strings),
        }

        impl Values {
            fn new(kind: ColumnType) -> Self {
                match kind {
                    ColumnType::Bool => Self::Bool(Bitmap::default()),
                    $(ColumnType::$variant => Self::$variant(Vec::new()),)+
                    ColumnType::String => Self::String(Strings::default()),
                    ColumnType::Binary => Self::Binary(Strings::default()),
                }
            }

            /// Adds a cell. If it is valid, says whether it was converted.
            #[inline]
            fn push(&mut self, node: Node<'_>, value: &[u8], casts: Casts) -> Result<Option<bool>> {
                match self {
                    Self::Bool(cells) => {
                        let (cell, converted) = or_default(Scalar::cast(node, casts));
                        cells.push(cell);
                        Ok(converted)
                    }
                    $(Self::$variant(cells) => {
                        let (cell, converted) = or_default(Scalar::cast(node, casts));
                        cells.push(cell);
                        Ok(converted)
                    })+
                    Self::String(cells) => cells.push(node, value, false),
                    Self::Binary(cells) => cells.push(node, value, true),
                }
            }

            fn truncate(&mut self, rows: usize) {
                match self {
                    Self::Bool(cells) => cells.truncate(rows),
                    $(Self::$variant(cells) => cells.truncate(rows),)+
                    Self::String(cells) | Self::Binary(cells) => cells.truncate(rows),
                }
            }
        }
    };
}

column_types! {
    I8(i8), I16(i16), I32(i32), I64(i64), U8(u8), U16(u16), U32(u32), U64(u64), F32(f32), F64(f64)
}

/// One field of each document of a [`Table`](super::Table).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// The field, as it was asked for.
    pub field: String,
    /// The cells.
    pub values: Values,
    /// The rows that have a value.
    pub validity: Bitmap,
    /// The valid rows whose value had another type in the document, such as `"7"` for an integer.
    pub conversions: Bitmap,
    /// The invalid rows whose field is missing or cannot become this type. A null and a missing
    /// document are invalid without a collision.
    pub collisions: Bitmap,
}

impl Column {
    pub(super) fn new(field: &str, kind: ColumnType) -> Self {
        Self {
            field: field.into(),
            values: Values::new(kind),
            validity: Bitmap::default(),
            conversions: Bitmap::default(),
            collisions: Bitmap::default(),
        }
    }

    #[inline]
    pub(super) fn push(&mut self, found: Option<&[u8]>, casts: Casts) -> Result<()> {
        let value = found.unwrap_or_default();
        let node = decode(value)?;
        let converted = self.values.push(node, value, casts)?;
        let is_null = found.is_some() && matches!(node, Node::Null);
        self.validity.push(converted.is_some());
        self.conversions.push(converted == Some(true));
        self.collisions.push(converted.is_none() && !is_null);
        Ok(())
    }

    pub(super) fn truncate(&mut self, rows: usize) {
        self.values.truncate(rows);
        for flags in [&mut self.validity, &mut self.conversions, &mut self.collisions] {
            flags.truncate(rows);
        }
    }
}
