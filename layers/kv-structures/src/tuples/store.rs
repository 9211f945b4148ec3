use std::fmt;

use kv_core::{Layout, ReadTx, Result, WriteTx};

use super::{Current, Fields, Group, Indexes, Item, Matches, Solutions, Term};
use crate::home::Home;

const LAYOUT: Layout = Layout::new("kv-structures.nstore", 1);

/// A set of tuples of n [`Item`]s, in which any pattern is one prefix scan.
///
/// That takes C(n, ⌊n/2⌋) indexes: 3 for triples, 6 for quads. A change costs one read, and one
/// write for each index. A whole tuple must fit in a key.
///
/// # Errors
/// [`WrongArity`](crate::StructureError::WrongArity) for a tuple or pattern of another length.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use kv_structures::tuples::{Group, NStore, var};
///
/// let facts = NStore::new("facts", 3)?;
/// db.update(|tx| {
///     facts.insert(tx, ("ada", "knows", "charles"))?;
///     facts.insert(tx, ("charles", "born", 1791))?;
///
///     let query = Group::new()
///         .pattern(("ada", "knows", var("friend")))
///         .pattern((var("friend"), "born", var("year")));
///     let solution = facts.select(tx, &query)?.next().unwrap()?;
///     assert_eq!(solution.get("year"), Some(&1791.into()));
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone)]
pub struct NStore {
    home: Home,
    indexes: &'static Indexes,
}

impl NStore {
    /// Returns the store of tuples of `arity` items in `bucket`.
    ///
    /// # Errors
    /// [`InvalidInput`](kv_core::Error::InvalidInput) unless `arity` is 1 to 8.
    pub fn new(bucket: impl AsRef<[u8]>, arity: usize) -> Result<Self> {
        let indexes = Indexes::of(arity)?;
        Ok(Self { home: Home::new(bucket, LAYOUT, indexes.shape()), indexes })
    }

    /// Adds `tuple`, and returns whether it is new.
    pub fn insert(&self, tx: &WriteTx, tuple: impl Fields<Item>) -> Result<bool> {
        Ok(self.insert_many(tx, [tuple])? == 1)
    }

    /// Adds all of `tuples` or none, and returns how many are new. It is faster than adding each.
    pub fn insert_many(
        &self,
        tx: &WriteTx,
        tuples: impl IntoIterator<Item = impl Fields<Item>>,
    ) -> Result<u64> {
        self.home.write(tx, |bucket| {
            let insert =
                |tuple| Current::set(&bucket, self.indexes, &Fields::into_fields(tuple), true);
            tuples.into_iter().map(insert).map(|new| new.map(u64::from)).sum()
        })
    }

    /// Removes `tuple`, and returns whether it was there.
    pub fn remove(&self, tx: &WriteTx, tuple: impl Fields<Item>) -> Result<bool> {
        self.home
            .write(tx, |bucket| Current::set(&bucket, self.indexes, &tuple.into_fields(), false))
    }

    /// Removes every tuple.
    pub fn clear(&self, tx: &WriteTx) -> Result<()> {
        self.home.write(tx, |bucket| bucket.clear())
    }

    /// Whether `tuple` is in the store.
    pub fn contains(&self, tx: &ReadTx, tuple: impl Fields<Item>) -> Result<bool> {
        let tuple = tuple.into_fields();
        self.indexes.check(&tuple)?;
        self.home.read(tx)?.contains(self.indexes.primary_key(&tuple))
    }

    /// Returns the tuples that match `pattern`, from one prefix scan.
    pub fn matching<'tx>(
        &self,
        tx: &'tx ReadTx,
        pattern: impl Fields<Term>,
    ) -> Result<Matches<'tx>> {
        Matches::new(&self.source(tx)?, &pattern.into_fields())
    }

    /// Returns the solutions of `query`.
    ///
    /// # Errors
    /// [`UnknownVariable`](crate::StructureError::UnknownVariable) if a filter names a variable
    /// that it cannot see; [`TooLarge`](kv_core::Error::TooLarge) past 64 clauses.
    pub fn select<'tx>(&self, tx: &'tx ReadTx, query: &Group) -> Result<Solutions<'tx>> {
        Solutions::new(self.source(tx)?, query)
    }

    fn source<'tx>(&self, tx: &'tx ReadTx) -> Result<Current<'tx>> {
        Ok(Current { bucket: self.home.read(tx)?, indexes: self.indexes })
    }
}

impl fmt::Debug for NStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("NStore").field(&self.home).field(&self.indexes.arity()).finish()
    }
}
