//! Typed columns gathered from documents.

#[cfg(feature = "arrow")]
mod arrow;
mod cast;
mod column;

use kv_core::Result;

pub use self::{
    cast::Casts,
    column::{Bitmap, Column, ColumnType, Strings, Values},
};
use super::field::Field;

/// Fields of many documents as typed columns, in Apache Arrow's memory layout.
///
/// Made by [`Documents::gather`](super::Documents::gather).
#[derive(Clone, Debug)]
pub struct Table {
    ids: Vec<i64>,
    fields: Vec<Field>,
    columns: Vec<Column>,
    casts: Casts,
}

impl Table {
    /// Makes a table without rows, for [`Documents::gather_into`](super::Documents::gather_into).
    ///
    /// # Errors
    /// [`ModelError::InvalidPointer`](crate::ModelError::InvalidPointer) if a field has a bad `~`
    /// escape.
    pub fn new(columns: &[(&str, ColumnType)], casts: Casts) -> Result<Self> {
        Ok(Self {
            ids: Vec::new(),
            fields: columns.iter().map(|(field, _)| Field::parse(field)).collect::<Result<_>>()?,
            columns: columns.iter().map(|&(field, kind)| Column::new(field, kind)).collect(),
            casts,
        })
    }

    /// The id of each row's document.
    pub fn ids(&self) -> &[i64] {
        &self.ids
    }

    /// The columns, in the order in which they were asked for.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// Adds the row of a stored document, or of a missing one. After an error, the columns may
    /// differ in length until [`truncate`](Self::truncate).
    #[inline]
    pub(super) fn push(&mut self, id: i64, document: Option<&[u8]>) -> Result<()> {
        for (field, column) in self.fields.iter().zip(&mut self.columns) {
            let found = match document {
                Some(document) => field.find(document)?,
                None => Some(super::encoding::NULL),
            };
            column.push(found, self.casts)?;
        }
        self.ids.push(id);
        Ok(())
    }

    pub(super) fn truncate(&mut self, rows: usize) {
        self.ids.truncate(rows);
        self.columns.iter_mut().for_each(|column| column.truncate(rows));
    }
}
