//! Where a table's entries are in its bucket.

use kv_core::{
    Bucket, BucketMut, Error, LayerBucket, Layout, ReadTx, Result, Value,
    key::{self, KeyBuf, Sink},
};

use crate::{Name, TableError};

pub(super) const TABLES: Layout = Layout::new("kv-tables.tables", 1);
const MULTI_INDEX: Layout = Layout::new("kv-tables.multi-index", 1);

pub(super) const SCHEMA_TAG: u8 = 0x00;
const ENTRY_TAG: u8 = 0x01;

/// The index that holds the rows.
pub(super) const PRIMARY: Name = Name::from_u64(0);

/// Parses the name of a table or an index.
pub(super) fn parse_name(text: &str) -> Result<Name> {
    match text.parse()? {
        PRIMARY => Err(TableError::InvalidName { name: text.into(), reason: "it is empty" }.into()),
        name => Ok(name),
    }
}

/// Splits what follows an index's name, in a multi_index table, into the scope and the rest.
pub(super) fn split_scope(key: &[u8]) -> Result<(Name, &[u8])> {
    key::decode_front(key).map_err(damaged)
}

pub(super) fn damaged(cause: key::DecodeError) -> Error {
    Error::corrupt(format!("a table is damaged: {cause}"))
}

#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub(crate) bucket: LayerBucket,
    /// The owner of a multi_index table. It comes before all else, and its keys have scopes.
    pub(crate) code: Option<Name>,
    pub(crate) table: Name,
}

impl Place {
    pub(crate) fn new(bucket: &[u8], code: Option<Name>, table: &str) -> Result<Self> {
        let layout = if code.is_some() { MULTI_INDEX } else { TABLES };
        Ok(Self { bucket: LayerBucket::new(bucket, layout), code, table: parse_name(table)? })
    }

    pub(super) fn schema_key(&self) -> KeyBuf {
        self.start(SCHEMA_TAG)
    }

    /// Returns the bucket, and the table's schema if it has one.
    pub(super) fn read<'tx>(&self, tx: &'tx ReadTx) -> Result<(Bucket<'tx>, Option<Value<'tx>>)> {
        let bucket = self.bucket.read(tx)?;
        Ok((bucket, bucket.get(self.schema_key())?))
    }

    /// The start of the entries of `index`: in one scope, or else in all.
    pub(super) fn index_prefix(&self, index: Name, scope: Option<Name>) -> KeyBuf {
        let mut key = self.start(ENTRY_TAG);
        key.push(&index);
        if let Some(scope) = scope {
            key.push(&scope);
        }
        key
    }

    pub(super) fn row_key(&self, scope: Option<Name>, primary: &[u8]) -> KeyBuf {
        let mut key = self.index_prefix(PRIMARY, scope);
        key.put(primary);
        key
    }

    /// Deletes the entries of every index but the primary one, whether declared or not.
    pub(super) fn delete_secondary(&self, bucket: &BucketMut<'_>) -> Result<()> {
        let first = self.index_prefix(Name::from_u64(1), None);
        bucket.query().prefix(self.start(ENTRY_TAG)).from(first).delete()
    }

    /// Deletes the rows, every index and the schema.
    pub(super) fn delete_all(&self, bucket: &BucketMut<'_>) -> Result<()> {
        bucket.query().prefix(self.start(ENTRY_TAG)).delete()?;
        bucket.delete(self.schema_key())
    }

    fn start(&self, tag: u8) -> KeyBuf {
        let mut key = self.code.map_or_else(KeyBuf::new, |code| KeyBuf::of(&code));
        key.push(&(tag, self.table));
        key
    }
}
