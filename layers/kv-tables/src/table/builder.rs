//! Declaring a table, and opening it.

use std::{fmt, sync::Arc};

use kv_core::{
    ReadTx, Result, WriteTx,
    key::{Key, Shape},
};

use super::{Index, Place, Store, Table, index::ErasedIndex};
use crate::{Codec, Name, TableError, schema::Schema};

/// The declaration of a [`Table`]: where it is, its primary key, its codec and its indexes.
#[must_use = "a declaration does nothing until it is opened"]
pub struct TableBuilder<K, R> {
    // Faults wait for the opening call, so that the declaration reads as one chain.
    place: Result<Place>,
    indexes: Vec<Result<ErasedIndex<R>>>,
    primary_key: fn(&R) -> K,
    codec: Box<dyn Codec<R>>,
}

impl<K: Key, R: 'static> TableBuilder<K, R> {
    pub(crate) fn new(
        bucket: &[u8],
        code: Option<Name>,
        table: &str,
        primary_key: fn(&R) -> K,
        codec: impl Codec<R>,
    ) -> Self {
        let place = Place::new(bucket, code, table);
        Self { place, indexes: Vec::new(), primary_key, codec: Box::new(codec) }
    }

    /// Declares a secondary index. Their order does not matter.
    pub fn index<I: Key + 'static>(mut self, index: Index<R, I>) -> Self {
        self.indexes.push(index.erase());
        self
    }

    /// Opens the table. One that does not exist reads as empty, and appears with its first write.
    ///
    /// # Errors
    /// - [`TableError::SchemaMismatch`] if it was stored with other types or other indexes.
    /// - [`TableError::InvalidName`] if a name is not a [`Name`], or two indexes share one.
    /// - [`TableError::Codec`] if the codec cannot store such rows.
    /// - [`Error::WrongLayout`](kv_core::Error::WrongLayout) if the bucket holds something else.
    pub fn open(self, tx: &ReadTx) -> Result<Table<K, R>> {
        self.finish(|store| store.check(tx).map(drop))
    }

    /// Opens the table, first building the indexes that are declared but not stored, and dropping
    /// those that are stored but not declared. Building reads every row; with nothing to do, it
    /// writes nothing. Handles with the former indexes fail from then on.
    ///
    /// # Errors
    /// As [`open`](Self::open), except that indexes may differ; [`TableError::UniqueViolation`]
    /// if two rows share a key of a new unique index. After an error the table is as it was.
    pub fn migrate(self, tx: &WriteTx) -> Result<Table<K, R>> {
        self.finish(|store| store.migrate(tx))
    }

    /// Opens the table on your word that the stored bytes mean the same under the declared types,
    /// as after renaming a field. It reads every row, and builds all indexes anew.
    ///
    /// # Errors
    /// As [`migrate`](Self::migrate), except that types may differ; [`TableError::Codec`] if a row
    /// does not decode; [`TableError::SchemaMismatch`] if it gives another primary key.
    pub fn redeclare(self, tx: &WriteTx) -> Result<Table<K, R>> {
        self.finish(|store| store.redeclare(tx))
    }

    fn finish(self, prepare: impl FnOnce(&Store<K, R>) -> Result<()>) -> Result<Table<K, R>> {
        let Self { place, indexes, primary_key, codec } = self;
        let (place, mut indexes) = (place?, indexes.into_iter().collect::<Result<Vec<_>>>()?);
        indexes.sort_by_key(|index| index.name);
        if let Some(pair) = indexes.windows(2).find(|pair| pair[0].name == pair[1].name) {
            let name = pair[0].name.to_string();
            return Err(TableError::InvalidName { name, reason: "two indexes have it" }.into());
        }
        let schema = Schema::new(
            format!("table \"{}\"", place.table),
            Shape::of::<K>(),
            codec.shape()?,
            indexes.iter().map(ErasedIndex::schema).collect(),
        );
        let store = Store { place, schema, primary_key, codec, indexes };
        prepare(&store)?;
        Ok(Table { store: Arc::new(store) })
    }
}

impl<K, R> fmt::Debug for TableBuilder<K, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TableBuilder").field("place", &self.place).finish_non_exhaustive()
    }
}
