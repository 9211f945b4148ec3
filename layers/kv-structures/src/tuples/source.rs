//! Where queries get their tuples.

use kv_core::{Bucket, BucketMut, Query, Result};

use super::{
    Indexes, Item, Term,
    plan::{Bindings, Pattern, Variables},
};
use crate::entries::stream;

pub(crate) type Rows<'tx> = Box<dyn Iterator<Item = Result<Vec<Item>>> + 'tx>;

/// A set of tuples. In `known`, each position holds the item that a tuple must have there, if any.
pub(crate) trait Source<'tx> {
    fn indexes(&self) -> &'static Indexes;

    /// Selects the keys that a scan would cover.
    fn keys(&self, known: &[Option<&Item>]) -> Query<'tx>;

    fn scan(&self, known: &[Option<&Item>]) -> Rows<'tx>;
}

/// Tuples with no history: each has one key in every index, with no value.
#[derive(Clone, Copy)]
pub(crate) struct Current<'tx> {
    pub(crate) bucket: Bucket<'tx>,
    pub(crate) indexes: &'static Indexes,
}

impl Current<'_> {
    /// Makes a tuple present or absent, and returns whether that is a change.
    pub(crate) fn set(
        bucket: &BucketMut<'_>,
        indexes: &Indexes,
        tuple: &[Item],
        present: bool,
    ) -> Result<bool> {
        indexes.check(tuple)?;
        if bucket.contains(indexes.primary_key(tuple))? == present {
            return Ok(false);
        }
        for key in indexes.keys(tuple) {
            if present { bucket.put(key, []) } else { bucket.delete(key) }?;
        }
        Ok(true)
    }
}

impl<'tx> Source<'tx> for Current<'tx> {
    fn indexes(&self) -> &'static Indexes {
        self.indexes
    }

    fn keys(&self, known: &[Option<&Item>]) -> Query<'tx> {
        self.bucket.query().prefix(self.indexes.prefix(known))
    }

    fn scan(&self, known: &[Option<&Item>]) -> Rows<'tx> {
        let indexes = self.indexes;
        Box::new(self.keys(known).into_iter().map(|entry| indexes.decode(&entry?.0)))
    }
}

/// The tuples that match one pattern, as they were when the iterator was made.
#[must_use = "an iterator reads nothing until it is advanced"]
pub struct Matches<'tx> {
    rows: Rows<'tx>,
    pattern: Pattern,
    unbound: Bindings,
    ended: bool,
}

impl<'tx> Matches<'tx> {
    pub(crate) fn new(source: &impl Source<'tx>, terms: &[Term]) -> Result<Self> {
        let mut variables = Variables::default();
        let pattern = Pattern::compile(terms, source.indexes(), &mut variables)?;
        let unbound = variables.unbound();
        let rows = pattern.with_known(&unbound, |known| source.scan(known));
        Ok(Self { rows, pattern, unbound, ended: false })
    }

    fn advance(&mut self) -> Result<Option<Vec<Item>>> {
        while let Some(tuple) = self.rows.next().transpose()? {
            if self.pattern.bind(&tuple, &self.unbound).is_some() {
                return Ok(Some(tuple));
            }
        }
        Ok(None)
    }
}

stream!(Matches => Vec<Item>);
