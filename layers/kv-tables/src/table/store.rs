//! Keeps a table's rows and indexes in step. Plain and multi_index tables share it.

use std::any::TypeId;

use kv_core::{
    Bucket, BucketMut, Cursor, ReadTx, Result, WriteTx,
    key::{Key, KeyBuf},
};

use super::{
    Index,
    index::ErasedIndex,
    keys::{PRIMARY, Place, split_scope},
};
use crate::{Codec, Name, Select, TableError, schema::Schema, select::Source};

pub(crate) struct Store<K, R> {
    pub(crate) place: Place,
    pub(super) schema: Schema,
    pub(super) primary_key: fn(&R) -> K,
    pub(super) codec: Box<dyn Codec<R>>,
    pub(super) indexes: Vec<ErasedIndex<R>>,
}

impl<K: Key, R: 'static> Store<K, R> {
    /// Checks the stored schema. Returns the bucket, and whether the schema is the declared one.
    ///
    /// Every call does this. Otherwise a handle from before a migration would leave an index out.
    pub(super) fn check<'tx>(&self, tx: &'tx ReadTx) -> Result<(Bucket<'tx>, bool)> {
        let (bucket, stored) = self.place.read(tx)?;
        Ok((bucket, stored.map_or(Ok(false), |stored| self.schema.check(&stored))?))
    }

    /// Stores the declared schema and runs `body`, all or nothing.
    pub(super) fn write_with_schema<T>(
        &self,
        tx: &WriteTx,
        body: impl FnOnce(&BucketMut<'_>) -> Result<T>,
    ) -> Result<T> {
        self.place.bucket.write(tx, |bucket| {
            bucket.put(self.place.schema_key(), self.schema.record())?;
            body(&bucket)
        })
    }

    /// Returns the rows of one scope, or of a table that has no scopes.
    pub(crate) fn rows(&self, scope: Option<Name>) -> Rows<'_, K, R> {
        Rows { store: self, scope }
    }

    /// Returns the first scope with rows, from `start` on.
    pub(crate) fn scope_from(&self, tx: &ReadTx, start: Name) -> Result<Option<Name>> {
        let bucket = self.readable(tx)?;
        let base = self.place.index_prefix(PRIMARY, None);
        let start = self.place.index_prefix(PRIMARY, Some(start));
        let first = bucket.query().prefix(&base).from(start).no_values().first()?;
        first.map(|(key, _)| Ok(split_scope(&key[base.len()..])?.0)).transpose()
    }

    fn readable<'tx>(&self, tx: &'tx ReadTx) -> Result<Bucket<'tx>> {
        Ok(self.check(tx)?.0)
    }
}

pub(crate) struct Rows<'a, K, R> {
    store: &'a Store<K, R>,
    scope: Option<Name>,
}

impl<'a, K: Key, R: 'static> Rows<'a, K, R> {
    pub(crate) fn get(&self, tx: &ReadTx, primary: &[u8]) -> Result<Option<R>> {
        self.load(&self.store.readable(tx)?, primary)
    }

    pub(crate) fn contains(&self, tx: &ReadTx, primary: &[u8]) -> Result<bool> {
        self.store.readable(tx)?.contains(self.row_key(primary))
    }

    pub(crate) fn select(self, tx: &'a ReadTx) -> Result<Select<'a, K, R>> {
        let base = self.store.place.index_prefix(PRIMARY, self.scope).to_vec();
        Ok(Select::new(&self.store.readable(tx)?, base, self))
    }

    pub(crate) fn by<I: 'static>(
        self,
        tx: &'a ReadTx,
        index: Index<R, I>,
    ) -> Result<Select<'a, I, R>> {
        let (store, name) = (self.store, index.name()?);
        let index = (store.indexes.iter())
            .find(|index| index.name == name && index.key_type == TypeId::of::<I>())
            .ok_or(TableError::UnknownIndex { table: store.place.table, index: name })?;
        let bucket = store.readable(tx)?;
        let base = store.place.index_prefix(name, self.scope).to_vec();
        Ok(Select::new(&bucket, base, Indexed { rows: self, index, bucket, cursor: None }))
    }

    pub(crate) fn insert(&self, tx: &WriteTx, row: &R) -> Result<()> {
        let primary = self.primary_key(row);
        self.write(tx, |bucket| match bucket.get(self.row_key(&primary))? {
            Some(_) => Err(TableError::RowExists { table: self.store.place.table }.into()),
            None => self.exchange(bucket, &primary, None, Some(row)),
        })
    }

    pub(crate) fn put(&self, tx: &WriteTx, row: &R) -> Result<()> {
        if !self.store.indexes.is_empty() {
            return self.replace(tx, row).map(drop);
        }
        self.write(tx, |bucket| self.exchange(bucket, &self.primary_key(row), None, Some(row)))
    }

    pub(crate) fn replace(&self, tx: &WriteTx, row: &R) -> Result<Option<R>> {
        let primary = self.primary_key(row);
        self.write(tx, |bucket| {
            let old = self.load(bucket, &primary)?;
            self.exchange(bucket, &primary, old.as_ref(), Some(row))?;
            Ok(old)
        })
    }

    pub(crate) fn modify(
        &self,
        tx: &WriteTx,
        primary: &[u8],
        change: impl FnOnce(&mut R),
    ) -> Result<R> {
        let table = self.store.place.table;
        let mut row = self.get(tx, primary)?.ok_or(TableError::RowNotFound { table })?;
        change(&mut row);
        if *self.primary_key(&row) != *primary {
            return Err(TableError::PrimaryKeyChanged { table }.into());
        }
        // The indexes need the old row afresh, as `change` may have written to the table.
        self.put(tx, &row)?;
        Ok(row)
    }

    pub(crate) fn remove(&self, tx: &WriteTx, primary: &[u8]) -> Result<Option<R>> {
        let Some(old) = self.get(tx, primary)? else { return Ok(None) };
        self.write(tx, |bucket| self.exchange(bucket, primary, Some(&old), None))?;
        Ok(Some(old))
    }

    /// Deletes the rows and their entries, and keeps the schema.
    pub(crate) fn clear(&self, tx: &WriteTx) -> Result<()> {
        self.write(tx, |bucket| {
            let secondary = self.store.indexes.iter().map(|index| index.name);
            secondary.chain([PRIMARY]).try_for_each(|index| {
                bucket.query().prefix(self.store.place.index_prefix(index, self.scope)).delete()
            })
        })
    }

    /// Adds the row's entry to `index`.
    pub(super) fn link(
        &self,
        bucket: &BucketMut<'_>,
        index: &ErasedIndex<R>,
        key: &[u8],
        primary: &[u8],
    ) -> Result<()> {
        if index.unique && bucket.contains(key)? {
            let table = self.store.place.table;
            return Err(TableError::UniqueViolation { table, index: index.name }.into());
        }
        bucket.put(key, primary)
    }

    pub(super) fn entry_key(&self, index: &ErasedIndex<R>, row: &R, primary: &[u8]) -> KeyBuf {
        let mut key = self.store.place.index_prefix(index.name, self.scope);
        index.push_entry_key(row, primary, &mut key);
        key
    }

    /// Runs `body` so that all of its writes stay, or none.
    fn write<T>(&self, tx: &WriteTx, body: impl FnOnce(&BucketMut<'_>) -> Result<T>) -> Result<T> {
        let (_, schema_is_stored) = self.store.check(tx)?;
        if !schema_is_stored {
            return self.store.write_with_schema(tx, body);
        }
        let bucket = tx.bucket(self.store.place.bucket.name());
        if self.store.indexes.is_empty() {
            // There is one write to make, and a savepoint would cost more than it does.
            return body(&bucket);
        }
        tx.nested(|_| body(&bucket))
    }

    /// Puts `new` in the place of `old`, among the rows and in every index.
    fn exchange(
        &self,
        bucket: &BucketMut<'_>,
        primary: &[u8],
        old: Option<&R>,
        new: Option<&R>,
    ) -> Result<()> {
        for index in &self.store.indexes {
            let [old, new] = [old, new].map(|row| Some(self.entry_key(index, row?, primary)));
            if old == new {
                continue;
            }
            if let Some(old) = old {
                bucket.delete(old)?;
            }
            if let Some(new) = new {
                self.link(bucket, index, &new, primary)?;
            }
        }
        match new {
            Some(row) => bucket.put(self.row_key(primary), self.store.codec.encode(row)?),
            None => bucket.delete(self.row_key(primary)),
        }
    }

    fn load(&self, bucket: &Bucket<'_>, primary: &[u8]) -> Result<Option<R>> {
        bucket.get(self.row_key(primary))?.map(|bytes| self.store.codec.decode(&bytes)).transpose()
    }

    fn primary_key(&self, row: &R) -> KeyBuf {
        KeyBuf::of(&(self.store.primary_key)(row))
    }

    fn row_key(&self, primary: &[u8]) -> KeyBuf {
        self.store.place.row_key(self.scope, primary)
    }
}

impl<K: Key, R: 'static> Source<R> for Rows<'_, K, R> {
    fn item(&mut self, _: &[u8], value: &[u8]) -> Result<R> {
        self.store.codec.decode(value)
    }

    fn position(&self, row: &R) -> Vec<u8> {
        self.primary_key(row).into()
    }
}

/// Rows reached through the entries of a secondary index.
struct Indexed<'a, K, R> {
    rows: Rows<'a, K, R>,
    index: &'a ErasedIndex<R>,
    bucket: Bucket<'a>,
    /// Keeps the rows as they were when iteration began. A `get` would see the loop's own writes,
    /// which the entries do not.
    cursor: Option<Cursor<'a>>,
}

impl<K: Key, R: 'static> Indexed<'_, K, R> {
    fn row(&mut self, primary: &[u8]) -> Result<Option<R>> {
        let key = self.rows.row_key(primary);
        let entry = self.cursor.as_mut().map(|cursor| cursor.seek(&key)).transpose()?.flatten();
        let entry = entry.filter(|(found, _)| *found == key);
        entry.map(|(_, bytes)| self.rows.store.codec.decode(&bytes)).transpose()
    }
}

impl<K: Key, R: 'static> Source<R> for Indexed<'_, K, R> {
    fn begin(&mut self) {
        self.cursor = Some(self.bucket.query().prefetch(1).cursor());
    }

    fn item(&mut self, key: &[u8], primary: &[u8]) -> Result<R> {
        let row = self.row(primary)?;
        let belongs = |row: &R| {
            let mut expected = KeyBuf::new();
            self.index.push_entry_key(row, primary, &mut expected);
            *expected == *key
        };
        let (table, index) = (self.rows.store.place.table, self.index.name);
        row.filter(belongs).ok_or_else(|| TableError::StaleIndex { table, index }.into())
    }

    fn position(&self, row: &R) -> Vec<u8> {
        let mut key = KeyBuf::new();
        self.index.push_entry_key(row, &self.rows.primary_key(row), &mut key);
        key.into()
    }
}
