//! One way to select and iterate, for maps, tables and indexes.

use std::{fmt, marker::PhantomData, ops::Bound};

use kv_core::{
    Bucket, Iter, Query, Result,
    key::{self, Decode, EncodesAs, PrefixOf, RangeOf},
    next_prefix,
};

/// What the stored entries of a selection mean. Keys here lack the selection's base.
pub(crate) trait Source<T> {
    /// Called when iteration begins, before any [`item`](Self::item).
    fn begin(&mut self) {}

    fn item(&mut self, key: &[u8], value: &[u8]) -> Result<T>;

    /// The key under which `item` is, or would be, stored.
    fn position(&self, item: &T) -> Vec<u8>;
}

/// Items of type `T`, in the order of their keys of type `K`. Iterate over it to read them.
///
/// Its conditions intersect. The iterator sees the state at its creation, so a loop may write to
/// the map or table that it reads.
///
/// ```
/// use kv_tables::Map;
///
/// kv_core::Database::in_memory().update(|tx| {
///     let visits = Map::<(String, u32), u8>::open(tx, "visits")?;
///     for key in [("ada", 1), ("ada", 2), ("ada", 3), ("bob", 1)] {
///         visits.put(tx, key, &0)?;
///     }
///     let latest = visits.select(tx)?.prefix(("ada",)).rev().limit(2).into_vec()?;
///     assert_eq!(latest, [(("ada".into(), 3), 0), (("ada".into(), 2), 0)]);
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
#[must_use = "a selection reads nothing until it is used"]
pub struct Select<'a, K, T> {
    query: Query<'a>,
    /// What every stored key starts with.
    base: Vec<u8>,
    source: Box<dyn Source<T> + 'a>,
    key: PhantomData<fn() -> K>,
}

impl<'a, K, T> Select<'a, K, T> {
    pub(crate) fn new(bucket: &Bucket<'a>, base: Vec<u8>, source: impl Source<T> + 'a) -> Self {
        let query = bucket.query().prefix(&base);
        Self { query, base, source: Box::new(source), key: PhantomData }
    }

    /// Keeps the items whose key is in `range`. A backwards range is empty.
    pub fn range(self, range: impl RangeOf<K>) -> Self {
        let (start, end) = range.encode_bounds();
        self.between(start, end)
    }

    /// Keeps the items whose key is `key`: in a non-unique index, any number of them.
    pub fn equal(self, key: impl EncodesAs<K>) -> Self {
        self.starting_with(&key::encode(&key))
    }

    /// Keeps the items whose key starts with `prefix`: leading fields, or the start of a string.
    pub fn prefix(self, prefix: impl PrefixOf<K>) -> Self {
        self.starting_with(&key::encode_prefix(prefix))
    }

    /// Keeps the items that sort after `item`, which need not be stored any more. Unlike a range,
    /// this can resume among equal keys of an index.
    pub fn after_item(self, item: &T) -> Self {
        let position = self.source.position(item);
        self.between(Bound::Excluded(position), Bound::Unbounded)
    }

    /// Keeps the items that sort before `item`. See [`after_item`](Self::after_item).
    pub fn before_item(self, item: &T) -> Self {
        let position = self.source.position(item);
        self.between(Bound::Unbounded, Bound::Excluded(position))
    }

    /// Goes from the greatest key down. The conditions keep their meaning.
    pub fn rev(self) -> Self {
        Self { query: self.query.rev(), ..self }
    }

    /// Leaves out the first `count` items. Their keys are still read. It replaces an earlier
    /// offset.
    pub fn offset(self, count: usize) -> Self {
        Self { query: self.query.offset(count), ..self }
    }

    /// Stops after `count` items. Of several limits, the lowest holds.
    pub fn limit(self, count: usize) -> Self {
        Self { query: self.query.limit(count), ..self }
    }

    /// Returns the first item in the selection's direction.
    pub fn first(self) -> Result<Option<T>> {
        self.limit(1).into_iter().next().transpose()
    }

    /// Returns all the items.
    pub fn into_vec(self) -> Result<Vec<T>> {
        self.into_iter().collect()
    }

    /// Counts the items, without reading them.
    pub fn count(self) -> Result<u64> {
        self.query.count()
    }

    /// Iterates over the keys alone, without reading the items.
    pub fn keys(self) -> impl Iterator<Item = Result<K>> + use<'a, K, T>
    where
        K: Decode,
    {
        let base = self.base.len();
        self.query.no_values().into_iter().map(move |entry| {
            // In a non-unique index, the primary key follows.
            Ok(key::decode_front(&entry?.0[base..])?.0)
        })
    }

    fn starting_with(self, prefix: &[u8]) -> Self {
        Self { query: self.query.prefix([&self.base, prefix].concat()), ..self }
    }

    /// A stored key may go on after the typed one, so a bound stands for all that start with it.
    fn between(mut self, start: Bound<Vec<u8>>, end: Bound<Vec<u8>>) -> Self {
        let at = |key: Vec<u8>| [&self.base[..], &key].concat();
        self.query = match start {
            Bound::Included(key) => self.query.from(at(key)),
            Bound::Excluded(key) => match next_prefix(at(key)) {
                Some(past) => self.query.from(past),
                None => self.query.to([]),
            },
            Bound::Unbounded => self.query,
        };
        let end = match end {
            Bound::Included(key) => next_prefix(at(key)),
            Bound::Excluded(key) => Some(at(key)),
            Bound::Unbounded => None,
        };
        if let Some(end) = end {
            self.query = self.query.to(end);
        }
        self
    }
}

impl<'a, K, T> IntoIterator for Select<'a, K, T> {
    type Item = Result<T>;
    type IntoIter = Items<'a, T>;

    fn into_iter(mut self) -> Items<'a, T> {
        self.source.begin();
        let entries = self.query.into_iter();
        Items { entries, base: self.base.len(), source: self.source }
    }
}

/// The iterator of a [`Select`].
#[must_use = "an iterator reads nothing until it is used"]
pub struct Items<'a, T> {
    entries: Iter<'a>,
    base: usize,
    source: Box<dyn Source<T> + 'a>,
}

impl<T> Iterator for Items<'_, T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        let entry = self.entries.next()?;
        Some(entry.and_then(|(key, value)| self.source.item(&key[self.base..], &value)))
    }
}

impl<K, T> fmt::Debug for Select<'_, K, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Select").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for Items<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Items").finish_non_exhaustive()
    }
}
