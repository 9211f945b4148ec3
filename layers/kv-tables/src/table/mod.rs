//! Tables: rows under a primary key, with secondary indexes.

mod builder;
mod index;
mod keys;
mod store;
mod upkeep;

use std::{fmt, sync::Arc};

pub use builder::TableBuilder;
pub use index::Index;
pub(crate) use keys::Place;
use kv_core::{
    ReadTx, Result, WriteTx,
    key::{EncodesAs, Key, KeyBuf},
};
use serde::{Serialize, de::DeserializeOwned};
pub(crate) use store::{Rows, Store};
pub use upkeep::{drop_table, table_names};

#[cfg(doc)]
use crate::TableError;
use crate::{Codec, Compact, Select};

/// Rows of type `R` under a primary key of type `K`, with indexes that follow every write.
///
/// A handle is cheap to clone, and outlives transactions. Several tables can share a bucket. A
/// call that fails leaves nothing half-written, and the transaction stays usable.
///
/// ```
/// use kv_tables::{Index, Table};
/// use serde::{Deserialize, Serialize};
///
/// #[derive(Serialize, Deserialize)]
/// struct User { id: u64, email: String, age: u8 }
///
/// const EMAIL: Index<User, String> = Index::unique("email", |user| user.email.clone());
/// const AGE: Index<User, u8> = Index::new("age", |user| user.age);
///
/// let db = kv_core::Database::in_memory();
/// let users = db.update(|tx| {
///     Table::builder("app", "users", |user: &User| user.id).index(EMAIL).index(AGE).migrate(tx)
/// })?;
///
/// db.update(|tx| {
///     users.insert(tx, &User { id: 1, email: "ada@example.com".into(), age: 36 })?;
///     users.insert(tx, &User { id: 2, email: "bob@example.com".into(), age: 17 })?;
///
///     let ada = users.by(tx, EMAIL)?.equal("ada@example.com").first()?;
///     assert_eq!(ada.map(|user| user.id), Some(1));
///     assert_eq!(users.by(tx, AGE)?.range(18..).count()?, 1);
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
///
/// # Errors
/// Every call fails with [`TableError::SchemaMismatch`] once another handle has migrated the
/// table, and with [`TableError::Codec`] if a row cannot be written or read.
pub struct Table<K, R> {
    pub(crate) store: Arc<Store<K, R>>,
}

impl<K: Key, R: 'static> Table<K, R> {
    /// Starts to declare the table `name`, a [`Name`](crate::Name), with rows in the [`Compact`]
    /// format. `primary_key` must give a stored row the same key for ever.
    pub fn builder(
        bucket: impl AsRef<[u8]>,
        name: &str,
        primary_key: fn(&R) -> K,
    ) -> TableBuilder<K, R>
    where
        R: Serialize + DeserializeOwned,
    {
        Self::builder_with(bucket, name, primary_key, Compact)
    }

    /// As [`builder`](Self::builder), with another codec.
    pub fn builder_with(
        bucket: impl AsRef<[u8]>,
        name: &str,
        primary_key: fn(&R) -> K,
        codec: impl Codec<R>,
    ) -> TableBuilder<K, R> {
        TableBuilder::new(bucket.as_ref(), None, name, primary_key, codec)
    }

    /// Returns the row with this primary key.
    pub fn get(&self, tx: &ReadTx, key: impl EncodesAs<K>) -> Result<Option<R>> {
        self.rows().get(tx, &KeyBuf::of(&key))
    }

    /// Whether a row has this primary key.
    pub fn contains_key(&self, tx: &ReadTx, key: impl EncodesAs<K>) -> Result<bool> {
        self.rows().contains(tx, &KeyBuf::of(&key))
    }

    /// Selects rows by primary key.
    pub fn select<'a>(&'a self, tx: &'a ReadTx) -> Result<Select<'a, K, R>> {
        self.rows().select(tx)
    }

    /// Selects rows by their key in `index`. Each row costs a lookup.
    ///
    /// # Errors
    /// [`TableError::UnknownIndex`] if the handle does not declare it. The iterator gives
    /// [`TableError::StaleIndex`] for an entry that its row does not match.
    pub fn by<'a, I: 'static>(
        &'a self,
        tx: &'a ReadTx,
        index: Index<R, I>,
    ) -> Result<Select<'a, I, R>> {
        self.rows().by(tx, index)
    }

    /// Adds a row. Unlike [`Map::insert`](crate::Map::insert), it never replaces one.
    ///
    /// # Errors
    /// [`TableError::RowExists`] if its primary key is taken; [`TableError::UniqueViolation`] if
    /// its key in a unique index is; [`Error::TooLarge`](kv_core::Error::TooLarge) if a key is.
    pub fn insert(&self, tx: &WriteTx, row: &R) -> Result<()> {
        self.rows().insert(tx, row)
    }

    /// Adds a row, or replaces the one with its primary key. Unless the table has indexes, it does
    /// not read that one, so it is quicker than [`replace`](Self::replace) and causes no conflict.
    ///
    /// # Errors
    /// [`TableError::UniqueViolation`] if another row has its key in a unique index.
    pub fn put(&self, tx: &WriteTx, row: &R) -> Result<()> {
        self.rows().put(tx, row)
    }

    /// As [`put`](Self::put), and returns the row that was there.
    pub fn replace(&self, tx: &WriteTx, row: &R) -> Result<Option<R>> {
        self.rows().replace(tx, row)
    }

    /// Changes the row with this primary key, and returns it as changed.
    ///
    /// # Errors
    /// [`TableError::RowNotFound`], [`TableError::PrimaryKeyChanged`], or as [`put`](Self::put).
    pub fn modify(
        &self,
        tx: &WriteTx,
        key: impl EncodesAs<K>,
        change: impl FnOnce(&mut R),
    ) -> Result<R> {
        self.rows().modify(tx, &KeyBuf::of(&key), change)
    }

    /// Removes and returns the row with this primary key.
    pub fn remove(&self, tx: &WriteTx, key: impl EncodesAs<K>) -> Result<Option<R>> {
        self.rows().remove(tx, &KeyBuf::of(&key))
    }

    /// Removes every row, and keeps the schema. [`drop_table`] removes that too.
    pub fn clear(&self, tx: &WriteTx) -> Result<()> {
        self.rows().clear(tx)
    }

    /// Builds every index anew. Call it after changing the function of one, which the stored
    /// schema cannot show.
    ///
    /// # Errors
    /// [`TableError::UniqueViolation`] if two rows now share a key of a unique index.
    pub fn reindex(&self, tx: &WriteTx) -> Result<()> {
        self.store.reindex(tx)
    }

    fn rows(&self) -> Rows<'_, K, R> {
        self.store.rows(None)
    }
}

impl<K, R> Clone for Table<K, R> {
    fn clone(&self) -> Self {
        Self { store: Arc::clone(&self.store) }
    }
}

impl<K, R> fmt::Debug for Table<K, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table").field("name", &self.store.place.table).finish_non_exhaustive()
    }
}
