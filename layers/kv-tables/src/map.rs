//! A typed ordered map.

use std::{fmt, marker::PhantomData, ops::Bound, sync::Arc};

use kv_core::{
    Bucket, BucketMut, LayerBucket, Layout, ReadTx, Result, WriteTx,
    key::{self, EncodesAs, Key, KeyBuf, Shape},
};
use serde::{Serialize, de::DeserializeOwned};

#[cfg(doc)]
use crate::TableError;
use crate::{Codec, Compact, Select, schema::Schema, select::Source};

const LAYOUT: Layout = Layout::new("kv-tables.map", 1);

/// An ordered map from `K` to `V` that fills one bucket.
///
/// A handle is cheap to clone, and outlives transactions. Lookups take the key or a borrowed form
/// of it, such as `&str` for `String`.
///
/// ```
/// use kv_tables::Map;
///
/// kv_core::Database::in_memory().update(|tx| {
///     let stock = Map::<String, u32>::open(tx, "stock")?;
///     stock.insert(tx, "fig", &12)?;
///     stock.insert(tx, "plum", &3)?;
///
///     assert_eq!(stock.get(tx, "fig")?, Some(12));
///     assert_eq!(stock.lower_bound(tx, "kiwi")?, Some(("plum".to_owned(), 3)));
///     for entry in stock.select(tx)?.range("a".."m").rev() {
///         assert_eq!(entry?, ("fig".to_owned(), 12));
///     }
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
///
/// # Errors
/// Every call fails with [`TableError::SchemaMismatch`] if the bucket has since been given other
/// types, and with [`TableError::Codec`] if a value cannot be written or read.
pub struct Map<K, V>(Arc<Declaration<K, V>>);

struct Declaration<K, V> {
    bucket: LayerBucket,
    schema: Schema,
    codec: Box<dyn Codec<V>>,
    key: PhantomData<fn() -> K>,
}

impl<K: Key, V: 'static> Map<K, V> {
    /// Opens the map in `bucket`, with values in the [`Compact`] format. One that does not exist
    /// reads as empty, and appears with its first write.
    ///
    /// # Errors
    /// [`TableError::SchemaMismatch`] if it was stored with other types or another codec;
    /// [`TableError::Codec`] if the codec cannot store a `V`;
    /// [`Error::WrongLayout`](kv_core::Error::WrongLayout) if the bucket holds something else.
    pub fn open(tx: &ReadTx, bucket: impl AsRef<[u8]>) -> Result<Self>
    where
        V: Serialize + DeserializeOwned,
    {
        Self::open_with(tx, bucket, Compact)
    }

    /// As [`open`](Self::open), with another codec.
    pub fn open_with(tx: &ReadTx, bucket: impl AsRef<[u8]>, codec: impl Codec<V>) -> Result<Self> {
        let map = Self::declare(bucket.as_ref(), codec)?;
        map.readable(tx)?;
        Ok(map)
    }

    /// Opens the map on your word that the stored bytes mean the same under `K` and `V`, as after
    /// renaming a field. It reads every entry.
    ///
    /// # Errors
    /// That of the first key or value that does not decode. The map is then as it was.
    pub fn redeclare(tx: &WriteTx, bucket: impl AsRef<[u8]>, codec: impl Codec<V>) -> Result<Self> {
        let map = Self::declare(bucket.as_ref(), codec)?;
        let entries = map.entries(&map.0.bucket.read(tx)?);
        entries.into_iter().try_for_each(|entry| entry.map(drop))?;
        map.bucket(tx).set_metadata(LAYOUT.metadata(map.0.schema.record()))?;
        Ok(map)
    }

    /// Returns the value under `key`.
    pub fn get(&self, tx: &ReadTx, key: impl EncodesAs<K>) -> Result<Option<V>> {
        let bytes = self.readable(tx)?.get(KeyBuf::of(&key))?;
        bytes.map(|bytes| self.0.codec.decode(&bytes)).transpose()
    }

    /// Whether there is a value under `key`.
    pub fn contains_key(&self, tx: &ReadTx, key: impl EncodesAs<K>) -> Result<bool> {
        self.readable(tx)?.contains(KeyBuf::of(&key))
    }

    /// Selects entries, to narrow to a range or a prefix and read in either direction.
    pub fn select<'a>(&'a self, tx: &'a ReadTx) -> Result<Select<'a, K, (K, V)>> {
        Ok(self.entries(&self.readable(tx)?))
    }

    /// Returns the first entry whose key is `key` or greater.
    pub fn lower_bound(&self, tx: &ReadTx, key: impl EncodesAs<K>) -> Result<Option<(K, V)>> {
        self.select(tx)?.range(key..).first()
    }

    /// Returns the first entry whose key is greater than `key`.
    pub fn upper_bound(&self, tx: &ReadTx, key: impl EncodesAs<K>) -> Result<Option<(K, V)>> {
        self.select(tx)?.range((Bound::Excluded(key), Bound::Unbounded)).first()
    }

    /// Returns the least key above `key`, which need not be in the map.
    pub fn next_key(&self, tx: &ReadTx, key: impl EncodesAs<K>) -> Result<Option<K>> {
        let above = self.select(tx)?.range((Bound::Excluded(key), Bound::Unbounded));
        above.limit(1).keys().next().transpose()
    }

    /// Returns the greatest key below `key`, which need not be in the map.
    pub fn prev_key(&self, tx: &ReadTx, key: impl EncodesAs<K>) -> Result<Option<K>> {
        self.select(tx)?.range(..key).rev().limit(1).keys().next().transpose()
    }

    /// Stores `value` under `key`, and returns the value that was there.
    pub fn insert(&self, tx: &WriteTx, key: impl EncodesAs<K>, value: &V) -> Result<Option<V>> {
        let old = self.get(tx, &key)?;
        self.put(tx, key, value)?;
        Ok(old)
    }

    /// Stores `value` under `key` without reading what was there, so it is quicker than
    /// [`insert`](Self::insert) and causes no conflict.
    pub fn put(&self, tx: &WriteTx, key: impl EncodesAs<K>, value: &V) -> Result<()> {
        let (key, value) = (KeyBuf::of(&key), self.0.codec.encode(value)?);
        let schema = &self.0.schema;
        self.0.bucket.write_with_settings(tx, schema.record(), |bucket, stored| {
            if !schema.check(stored)? {
                bucket.set_metadata(LAYOUT.metadata(schema.record()))?;
            }
            bucket.put(key, value)
        })
    }

    /// Removes and returns the value under `key`.
    pub fn remove(&self, tx: &WriteTx, key: impl EncodesAs<K>) -> Result<Option<V>> {
        let old = self.get(tx, &key)?;
        if old.is_some() {
            self.bucket(tx).delete(KeyBuf::of(&key))?;
        }
        Ok(old)
    }

    /// Removes every entry. The map keeps its types; dropping the bucket removes those too.
    pub fn clear(&self, tx: &WriteTx) -> Result<()> {
        self.readable(tx)?;
        self.bucket(tx).clear()
    }

    fn declare(bucket: &[u8], codec: impl Codec<V>) -> Result<Self> {
        let subject = format!("map \"{}\"", bucket.escape_ascii());
        let schema = Schema::new(subject, Shape::of::<K>(), codec.shape()?, Vec::new());
        let (bucket, codec) = (LayerBucket::new(bucket, LAYOUT), Box::new(codec));
        Ok(Self(Arc::new(Declaration { bucket, schema, codec, key: PhantomData })))
    }

    /// Returns the bucket, once it is known to hold this map or nothing.
    fn readable<'tx>(&self, tx: &'tx ReadTx) -> Result<Bucket<'tx>> {
        let (bucket, stored) = self.0.bucket.read_with_settings(tx)?;
        if let Some(stored) = stored {
            self.0.schema.check(&stored)?;
        }
        Ok(bucket)
    }

    fn bucket<'tx>(&self, tx: &'tx WriteTx) -> BucketMut<'tx> {
        tx.bucket(self.0.bucket.name())
    }

    fn entries<'a>(&'a self, bucket: &Bucket<'a>) -> Select<'a, K, (K, V)> {
        Select::new(bucket, Vec::new(), &*self.0)
    }
}

impl<K: Key, V: 'static> Source<(K, V)> for &Declaration<K, V> {
    fn item(&mut self, key: &[u8], value: &[u8]) -> Result<(K, V)> {
        Ok((key::decode(key)?, self.codec.decode(value)?))
    }

    fn position(&self, (key, _): &(K, V)) -> Vec<u8> {
        key::encode(key)
    }
}

impl<K, V> Clone for Map<K, V> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<K, V> fmt::Debug for Map<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Map({:?})", self.0.bucket)
    }
}
