//! Paths in a bucket.

use std::ops::Bound;

use kv_core::{ReadTx, Result, Value, WriteTx};

use super::Pattern;
use crate::store::Store;

/// Values by path, in one bucket. A path is any bytes that fit in a key; no separator is special.
///
/// Every method fails with [`WrongLayout`](kv_core::Error::WrongLayout) if the bucket holds
/// something else.
///
/// ```
/// use kv_models::paths::{Paths, Pattern};
///
/// # let db = kv_core::Database::in_memory();
/// let files = Paths::new("files");
/// let paths = ["a/1", "a/2", "a/3", "b/1"];
/// db.update(|tx| paths.iter().try_for_each(|path| files.put(tx, path, "")))?;
///
/// let (tx, under_a) = (db.begin_read()?, Pattern::prefix("a/"));
/// let page: Vec<_> = files.matching(&tx, &under_a, None)?.take(2).collect::<Result<_, _>>()?;
/// assert_eq!(page, ["a/1", "a/2"]);
/// let rest: Vec<_> = files.matching(&tx, &under_a, Some(&page[1]))?.collect::<Result<_, _>>()?;
/// assert_eq!(rest, ["a/3"]);
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Paths {
    store: Store,
}

impl Paths {
    /// Names the collection's bucket, which appears with the first write.
    pub fn new(bucket: impl AsRef<[u8]>) -> Self {
        Self { store: Store::new(bucket.as_ref(), "kv-models.paths") }
    }

    /// Makes the methods that only read [unwatched](kv_core::Bucket::unwatched).
    #[must_use]
    pub fn unwatched(mut self) -> Self {
        self.store.watched = false;
        self
    }

    /// Returns the value at a path, without copying it.
    pub fn get<'tx>(&self, tx: &'tx ReadTx, path: impl AsRef<[u8]>) -> Result<Option<Value<'tx>>> {
        self.store.read(tx)?.get(path)
    }

    /// Stores a value, in place of any at this path.
    ///
    /// # Errors
    /// [`TooLarge`](kv_core::Error::TooLarge) if the path is longer than a key may be (1,900
    /// bytes), or the value than a value.
    pub fn put(&self, tx: &WriteTx, path: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.store.write(tx, |bucket| bucket.put(path, value))
    }

    /// Deletes a path, without reading whether it is there.
    pub fn delete(&self, tx: &WriteTx, path: impl AsRef<[u8]>) -> Result<()> {
        self.store.write(tx, |bucket| bucket.delete(path))
    }

    /// Removes every path.
    pub fn clear(&self, tx: &WriteTx) -> Result<()> {
        self.store.clear(tx)
    }

    /// Iterates over the matching paths in bytewise order, starting past `after`. To page, take as
    /// many as you want, and pass the last to the next call.
    ///
    /// A prefix, or an expression that starts with `^` and literals, reads only the paths under it.
    ///
    /// # Errors
    /// An item fails as [`Pattern::is_match`] does.
    pub fn matching<'tx, 'p>(
        &self,
        tx: &'tx ReadTx,
        pattern: &'p Pattern,
        after: Option<&[u8]>,
    ) -> Result<impl Iterator<Item = Result<Value<'tx>>> + use<'tx, 'p>> {
        let bucket = self.store.read(tx)?;
        let start = after.map_or(Bound::Unbounded, Bound::Excluded);
        let rest = bucket.query().bounds(start, Bound::Unbounded).no_values();
        // All start now, so that none sees what the caller writes while iterating.
        let scans: Vec<_> =
            pattern.prefixes.iter().map(|prefix| rest.clone().prefix(prefix).into_iter()).collect();
        let test = |(path, _): (Value<'tx>, _)| Ok(pattern.is_match(&path)?.then_some(path));
        Ok(scans.into_iter().flatten().filter_map(move |entry| entry.and_then(test).transpose()))
    }
}
