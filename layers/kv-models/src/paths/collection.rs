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
/// let page = files.matches(&tx, &under_a, None, 2)?;
/// assert_eq!(page, ["a/1", "a/2"]);
/// assert_eq!(files.matches(&tx, &under_a, Some(&page[1]), 2)?, ["a/3"]);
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

    /// Removes a path, if it is there.
    pub fn remove(&self, tx: &WriteTx, path: impl AsRef<[u8]>) -> Result<()> {
        self.store.write(tx, |bucket| bucket.delete(path))
    }

    /// Removes every path, and the bucket.
    pub fn clear(&self, tx: &WriteTx) -> Result<()> {
        self.store.clear(tx)
    }

    /// Returns up to `limit` matching paths in bytewise order, starting past `after`. To page,
    /// pass the last path of one call to the next; a short page is the last.
    ///
    /// Only the paths under the pattern's [`prefixes`](Pattern::prefixes) are read.
    ///
    /// # Errors
    /// As [`Pattern::is_match`].
    pub fn matches<'tx>(
        &self,
        tx: &'tx ReadTx,
        pattern: &Pattern,
        after: Option<&[u8]>,
        limit: usize,
    ) -> Result<Vec<Value<'tx>>> {
        let bucket = self.store.read(tx)?;
        let start = after.map_or(Bound::Unbounded, Bound::Excluded);
        let mut page = Vec::new();
        for prefix in pattern.prefixes() {
            let query = bucket.query().prefix(prefix).bounds(start, Bound::Unbounded);
            let mut entries = query.no_values().into_iter();
            while page.len() < limit
                && let Some(entry) = entries.next()
            {
                let (path, _) = entry?;
                if pattern.is_match(&path)? {
                    page.push(path);
                }
            }
        }
        Ok(page)
    }
}
