//! The rows of one scope.

use std::{fmt, ops::Bound};

use kv_core::{ReadTx, Result, WriteTx, key::KeyBuf};

use super::SecondaryKey;
use crate::{
    Index, Name, Select, TableError,
    table::{Rows, Store},
};

/// EOSIO reserves this primary key and the one above it.
const FIRST_RESERVED_KEY: u64 = u64::MAX - 1;

/// The rows of a [`MultiIndex`](crate::MultiIndex) in one scope: what C++ calls a `multi_index`.
///
/// A [`Select`] takes the place of iterators: `++` is [`after_item`](Select::after_item), `--` is
/// [`before_item`](Select::before_item) with [`rev`](Select::rev), and a bound on an index is a
/// [`range`](Select::range).
pub struct Scope<'a, R> {
    pub(super) store: &'a Store<u64, R>,
    pub(super) name: Name,
}

impl<'a, R: 'static> Scope<'a, R> {
    /// Adds a row.
    ///
    /// # Errors
    /// [`TableError::RowExists`] if its primary key is taken in this scope.
    pub fn emplace(&self, tx: &WriteTx, row: &R) -> Result<()> {
        self.rows().insert(tx, row)
    }

    /// Changes the row with this primary key, and returns it as changed.
    ///
    /// # Errors
    /// [`TableError::RowNotFound`]; [`TableError::PrimaryKeyChanged`].
    pub fn modify(&self, tx: &WriteTx, key: u64, change: impl FnOnce(&mut R)) -> Result<R> {
        self.rows().modify(tx, &KeyBuf::of(&key), change)
    }

    /// Removes and returns the row with this primary key.
    ///
    /// # Errors
    /// [`TableError::RowNotFound`] if there is none.
    pub fn erase(&self, tx: &WriteTx, key: u64) -> Result<R> {
        self.required(self.rows().remove(tx, &KeyBuf::of(&key))?)
    }

    /// Removes every row of this scope.
    pub fn clear(&self, tx: &WriteTx) -> Result<()> {
        self.rows().clear(tx)
    }

    /// Returns the row with this primary key, if there is one.
    pub fn find(&self, tx: &ReadTx, key: u64) -> Result<Option<R>> {
        self.rows().get(tx, &KeyBuf::of(&key))
    }

    /// Returns the row with this primary key. As in EOSIO, and unlike other `get`s, a missing row
    /// is an error: see [`find`](Self::find).
    ///
    /// # Errors
    /// [`TableError::RowNotFound`] if there is none.
    pub fn get(&self, tx: &ReadTx, key: u64) -> Result<R> {
        self.required(self.find(tx, key)?)
    }

    /// Returns the first row whose primary key is `key` or greater.
    pub fn lower_bound(&self, tx: &ReadTx, key: u64) -> Result<Option<R>> {
        self.rows().select(tx)?.range(key..).first()
    }

    /// Returns the first row whose primary key is greater than `key`.
    pub fn upper_bound(&self, tx: &ReadTx, key: u64) -> Result<Option<R>> {
        self.rows().select(tx)?.range((Bound::Excluded(key), Bound::Unbounded)).first()
    }

    /// Selects rows by primary key.
    pub fn select(&self, tx: &'a ReadTx) -> Result<Select<'a, u64, R>> {
        self.rows().select(tx)
    }

    /// Selects rows by their key in `index`, as [`Table::by`](crate::Table::by) does.
    pub fn by<I: SecondaryKey>(
        &self,
        tx: &'a ReadTx,
        index: Index<R, I>,
    ) -> Result<Select<'a, I, R>> {
        self.rows().by(tx, index)
    }

    /// Returns one more than the greatest primary key, or 0 in an empty scope.
    ///
    /// # Errors
    /// [`TableError::PrimaryKeysExhausted`] if that is `u64::MAX - 1` or more, as in EOSIO.
    pub fn available_primary_key(&self, tx: &ReadTx) -> Result<u64> {
        let last = self.rows().select(tx)?.rev().limit(1).keys().next().transpose()?;
        match last.map_or(0, |last| last.saturating_add(1)) {
            next @ ..FIRST_RESERVED_KEY => Ok(next),
            _ => Err(TableError::PrimaryKeysExhausted { table: self.store.place.table }.into()),
        }
    }

    fn rows(&self) -> Rows<'a, u64, R> {
        self.store.rows(Some(self.name))
    }

    fn required(&self, row: Option<R>) -> Result<R> {
        row.ok_or_else(|| TableError::RowNotFound { table: self.store.place.table }.into())
    }
}

impl<R> Clone for Scope<'_, R> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<R> Copy for Scope<'_, R> {}

impl<R> fmt::Debug for Scope<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let table = self.store.place.table;
        f.debug_struct("Scope").field("table", &table).field("name", &self.name).finish()
    }
}
