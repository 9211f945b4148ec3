use super::{Fields, Item};

/// One position of a pattern. Whatever converts to an [`Item`] converts to a term.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Term {
    /// Matches this item.
    Item(Item),
    /// Matches any item, the same one wherever the name appears. See [`var`].
    Variable(String),
    /// Matches any item, and binds nothing.
    Any,
    /// Matches an item that is a tuple, field by field. See [`Term::tuple`].
    Tuple(Vec<Term>),
}

impl Term {
    /// Makes a pattern for an item that is itself a tuple, as in RDF-star.
    ///
    /// It narrows the scan once all its variables are bound, and until then filters it.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// use kv_structures::tuples::{Group, NStore, Term, var};
    ///
    /// let facts = NStore::new("facts", 3)?;
    /// db.update(|tx| {
    ///     facts.insert(tx, (("ada", "born", 1815), "source", "parish register"))?;
    ///
    ///     let claim = Term::tuple(("ada", "born", var("year")));
    ///     let query = Group::new().pattern((claim, "source", Term::Any));
    ///     let found = facts.select(tx, &query)?.next().unwrap()?;
    ///     assert_eq!(found.get("year"), Some(&1815.into()));
    ///     Ok(())
    /// })?;
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn tuple(fields: impl Fields<Term>) -> Self {
        Self::Tuple(fields.into_fields())
    }
}

impl<T: Into<Item>> From<T> for Term {
    fn from(item: T) -> Self {
        Self::Item(item.into())
    }
}

/// Makes a variable.
pub fn var(name: impl Into<String>) -> Term {
    Term::Variable(name.into())
}
