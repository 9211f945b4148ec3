//! Work on a whole table: building indexes, and dropping them or the table.

use kv_core::{
    BucketMut, LayerBucket, ReadTx, Result, WriteTx,
    key::{self, Key, KeyBuf},
};

use super::{
    Store,
    keys::{PRIMARY, Place, SCHEMA_TAG, TABLES, damaged, split_scope},
};
use crate::Name;

impl<K: Key, R: 'static> Store<K, R> {
    /// Makes the stored indexes the declared ones.
    pub(super) fn migrate(&self, tx: &WriteTx) -> Result<()> {
        let changes = match self.place.read(tx)?.1 {
            Some(stored) if stored == self.schema.record() => return Ok(()),
            Some(stored) => self.schema.index_changes(&stored)?,
            None => return self.write_with_schema(tx, |_| Ok(())),
        };
        self.write_with_schema(tx, |bucket| {
            for index in changes.dropped {
                bucket.query().prefix(self.place.index_prefix(index, None)).delete()?;
            }
            if !changes.added.is_empty() {
                self.build(bucket, |index| changes.added.contains(&index))?;
            }
            Ok(())
        })
    }

    pub(crate) fn reindex(&self, tx: &WriteTx) -> Result<()> {
        self.check(tx)?;
        self.redeclare(tx)
    }

    /// Stores this schema whatever was stored, if every row reads under it, and builds the indexes.
    pub(super) fn redeclare(&self, tx: &WriteTx) -> Result<()> {
        self.write_with_schema(tx, |bucket| {
            self.place.delete_secondary(bucket)?;
            self.build(bucket, |_| true)
        })
    }

    /// Fills the `wanted` indexes, which must be empty, in one pass over the rows.
    fn build(&self, bucket: &BucketMut<'_>, wanted: impl Fn(Name) -> bool) -> Result<()> {
        let base = self.place.index_prefix(PRIMARY, None);
        for entry in bucket.query().prefix(&base) {
            let (key, value) = entry?;
            let (scope, primary) = match (self.place.code, &key[base.len()..]) {
                (Some(_), key) => split_scope(key).map(|(scope, rest)| (Some(scope), rest))?,
                (None, key) => (None, key),
            };
            let row = self.codec.decode(&value)?;
            if *KeyBuf::of(&(self.primary_key)(&row)) != *primary {
                return Err(self.schema.mismatch("its rows have other primary keys".into()));
            }
            let rows = self.rows(scope);
            for index in self.indexes.iter().filter(|index| wanted(index.name)) {
                rows.link(bucket, index, &rows.entry_key(index, &row, primary), primary)?;
            }
        }
        Ok(())
    }
}

impl Place {
    pub(crate) fn drop_table(&self, tx: &WriteTx) -> Result<bool> {
        let existed = self.read(tx)?.1.is_some();
        if existed {
            tx.nested(|tx| self.delete_all(&tx.bucket(self.bucket.name())))?;
        }
        Ok(existed)
    }
}

/// Removes a table's rows, its schema and every index, and returns whether it existed.
///
/// It needs no declaration, so it works on a table of any schema, which may then be made anew.
///
/// # Errors
/// [`TableError::InvalidName`](crate::TableError::InvalidName);
/// [`Error::WrongLayout`](kv_core::Error::WrongLayout) if the bucket holds something else.
///
/// ```
/// use kv_tables::{Table, drop_table, table_names};
///
/// kv_core::Database::in_memory().update(|tx| {
///     Table::builder("app", "primes", |prime: &u32| *prime).open(tx)?.insert(tx, &7)?;
///     for name in table_names(tx, "app")? {
///         assert!(drop_table(tx, "app", &name.to_string())?);
///     }
///     assert_eq!(table_names(tx, "app")?, []);
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
pub fn drop_table(tx: &WriteTx, bucket: impl AsRef<[u8]>, table: &str) -> Result<bool> {
    Place::new(bucket.as_ref(), None, table)?.drop_table(tx)
}

/// Returns the names of the tables in a bucket, in order.
///
/// # Errors
/// [`Error::WrongLayout`](kv_core::Error::WrongLayout) if the bucket holds something else.
pub fn table_names(tx: &ReadTx, bucket: impl AsRef<[u8]>) -> Result<Vec<Name>> {
    let bucket = LayerBucket::new(bucket, TABLES).read(tx)?;
    let schemas = bucket.query().prefix([SCHEMA_TAG]).no_values();
    schemas.into_iter().map(|entry| key::decode(&entry?.0[1..]).map_err(damaged)).collect()
}
