//! EOSIO's multi_index: tables that a code owns, whose rows are grouped in scopes.

mod scope;
mod secondary;

use std::fmt;

use kv_core::{ReadTx, Result, WriteTx};
pub use scope::Scope;
pub use secondary::{Checksum256, F128, SecondaryKey};
use serde::{Serialize, de::DeserializeOwned};

use crate::{Codec, Compact, Index, Name, Table, TableBuilder, table::Place};

/// A table in the style of EOSIO's `multi_index`, across all of its scopes.
///
/// One bucket holds the tables of any number of codes. Rows have `u64` primary keys, and each
/// [`Scope`] has its own rows and index entries. Otherwise it behaves, and fails, as a [`Table`].
///
/// ```
/// use kv_tables::{Index, MultiIndex, Name};
/// use serde::{Deserialize, Serialize};
///
/// #[derive(Serialize, Deserialize)]
/// struct Order { id: u64, price: f64 }
///
/// const PRICE: Index<Order, f64> = Index::new("price", |order| order.price);
/// const EXCHANGE: Name = Name::new("exchange");
/// const ALICE: Name = Name::new("alice");
///
/// kv_core::Database::in_memory().update(|tx| {
///     let orders = MultiIndex::builder("chain", EXCHANGE, "orders", |order: &Order| order.id)
///         .index(PRICE)
///         .open(tx)?;
///     let alice = orders.scope(ALICE);
///     for price in [2.5, 1.5] {
///         alice.emplace(tx, &Order { id: alice.available_primary_key(tx)?, price })?;
///     }
///     assert_eq!(alice.by(tx, PRICE)?.first()?.map(|order| order.id), Some(1));
///     assert_eq!(orders.scopes(tx).collect::<Result<Vec<_>, _>>()?, [ALICE]);
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
pub struct MultiIndex<R>(Table<u64, R>);

impl<R: 'static> MultiIndex<R> {
    /// Starts to declare the table `name` of `code`, with rows in the [`Compact`] format.
    pub fn builder(
        bucket: impl AsRef<[u8]>,
        code: Name,
        name: &str,
        primary_key: fn(&R) -> u64,
    ) -> MultiIndexBuilder<R>
    where
        R: Serialize + DeserializeOwned,
    {
        Self::builder_with(bucket, code, name, primary_key, Compact)
    }

    /// As [`builder`](Self::builder), with another codec.
    pub fn builder_with(
        bucket: impl AsRef<[u8]>,
        code: Name,
        name: &str,
        primary_key: fn(&R) -> u64,
        codec: impl Codec<R>,
    ) -> MultiIndexBuilder<R> {
        MultiIndexBuilder(TableBuilder::new(bucket.as_ref(), Some(code), name, primary_key, codec))
    }

    /// Returns the rows of one scope, given as a [`Name`] or a `u64`.
    pub fn scope(&self, name: impl Into<Name>) -> Scope<'_, R> {
        Scope { store: &self.0.store, name: name.into() }
    }

    /// Iterates over the scopes that have rows, in order. Each step is one seek, and sees the
    /// transaction's writes so far.
    pub fn scopes<'a>(&'a self, tx: &'a ReadTx) -> impl Iterator<Item = Result<Name>> + 'a {
        let mut start = Some(0);
        std::iter::from_fn(move || {
            let found = self.0.store.scope_from(tx, Name::from_u64(start.take()?)).transpose()?;
            Some(found.inspect(|scope| start = scope.as_u64().checked_add(1)))
        })
    }

    /// As [`Table::reindex`], in every scope.
    pub fn reindex(&self, tx: &WriteTx) -> Result<()> {
        self.0.reindex(tx)
    }
}

/// As [`drop_table`](crate::drop_table), for every scope of a [`MultiIndex`].
pub fn drop_multi_index(
    tx: &WriteTx,
    bucket: impl AsRef<[u8]>,
    code: Name,
    table: &str,
) -> Result<bool> {
    Place::new(bucket.as_ref(), Some(code), table)?.drop_table(tx)
}

/// The declaration of a [`MultiIndex`].
#[must_use = "a declaration does nothing until it is opened"]
pub struct MultiIndexBuilder<R>(TableBuilder<u64, R>);

impl<R: 'static> MultiIndexBuilder<R> {
    /// Declares a secondary index. A unique one is unique within each scope.
    pub fn index<I: SecondaryKey>(self, index: Index<R, I>) -> Self {
        Self(self.0.index(index))
    }

    /// As [`TableBuilder::open`].
    pub fn open(self, tx: &ReadTx) -> Result<MultiIndex<R>> {
        self.0.open(tx).map(MultiIndex)
    }

    /// As [`TableBuilder::migrate`], in every scope.
    pub fn migrate(self, tx: &WriteTx) -> Result<MultiIndex<R>> {
        self.0.migrate(tx).map(MultiIndex)
    }

    /// As [`TableBuilder::redeclare`], in every scope.
    pub fn redeclare(self, tx: &WriteTx) -> Result<MultiIndex<R>> {
        self.0.redeclare(tx).map(MultiIndex)
    }
}

impl<R> Clone for MultiIndex<R> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<R> fmt::Debug for MultiIndex<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("MultiIndex").field(&self.0).finish()
    }
}

impl<R> fmt::Debug for MultiIndexBuilder<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("MultiIndexBuilder").field(&self.0).finish()
    }
}
