//! Queries as users write them.

use std::{fmt, sync::Arc};

use super::{Comparison, Fields, Item, Term, var};

pub(super) type Test = Arc<dyn Fn(&[&Item]) -> bool + Send + Sync>;

#[derive(Clone)]
pub(super) struct Filter {
    pub(super) terms: Vec<Term>,
    pub(super) test: Test,
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Filter").field(&self.terms).finish()
    }
}

/// A query: patterns that must all match, with the same item wherever a variable appears.
///
/// Whatever order the clauses are given in, a group joins its patterns, then its unions, then its
/// optional groups, and then applies [`without`](Self::without). Several of one kind run in the
/// order given. An inner group sees the variables bound by then. A filter runs as soon as its
/// variables are bound.
///
/// The order of patterns never matters. For each partial solution, the join continues with the
/// pattern that the engine estimates to have the fewest matches.
///
/// A query has at most 64 clauses, those of its inner groups included.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use kv_structures::tuples::{Comparison, Group, NStore, var};
///
/// let people = NStore::new("people", 3)?;
/// db.update(|tx| {
///     people.insert(tx, ("ada", "age", 36))?;
///     people.insert(tx, ("bob", "age", 12))?;
///
///     let adults = Group::new()
///         .pattern((var("who"), "age", var("age")))
///         .compare(var("age"), Comparison::GreaterOrEqual, 18)
///         .optional(Group::new().pattern((var("who"), "email", var("email"))));
///     let found: Vec<_> = people.select(tx, &adults)?.collect::<Result<_, _>>()?;
///     assert_eq!(found.len(), 1);
///     assert_eq!((found[0].get("who"), found[0].get("email")), (Some(&"ada".into()), None));
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use = "a group does nothing until it is selected"]
pub struct Group {
    pub(super) patterns: Vec<Vec<Term>>,
    pub(super) unions: Vec<Vec<Group>>,
    pub(super) optionals: Vec<Group>,
    pub(super) exclusions: Vec<Group>,
    pub(super) filters: Vec<Filter>,
}

impl Group {
    /// Makes a group with no clauses. It has one solution, which binds nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Requires a tuple that matches `terms`.
    pub fn pattern(mut self, terms: impl Fields<Term>) -> Self {
        self.patterns.push(terms.into_fields());
        self
    }

    /// Requires one of `alternatives` to match, and gives the solutions of each that does.
    pub fn union(mut self, alternatives: impl IntoIterator<Item = Group>) -> Self {
        self.unions.push(alternatives.into_iter().collect());
        self
    }

    /// Extends each solution by the matches of `group`, or keeps it as it is if there are none.
    pub fn optional(mut self, group: Group) -> Self {
        self.optionals.push(group);
        self
    }

    /// Drops the solutions for which `group` has a match. Variables that only `group` binds stay
    /// inside it.
    pub fn without(mut self, group: Group) -> Self {
        self.exclusions.push(group);
        self
    }

    /// Keeps the solutions in which the comparison holds. It fails if a variable is unbound.
    pub fn compare(
        mut self,
        left: impl Into<Term>,
        comparison: Comparison,
        right: impl Into<Term>,
    ) -> Self {
        let test = move |items: &[&Item]| comparison.holds(items[0], items[1]);
        self.filters.push(Filter { terms: vec![left.into(), right.into()], test: Arc::new(test) });
        self
    }

    /// Keeps the solutions that bind all of `variables`, to items that pass `test`.
    ///
    /// ```
    /// # use kv_structures::tuples::{Group, NStore, var};
    /// # let tx = kv_core::Database::in_memory().begin_write()?;
    /// let emails = NStore::new("emails", 2)?;
    /// emails.insert_many(&tx, [("ada", "ada@example.org"), ("bob", "bob@example.com")])?;
    /// let query = Group::new()
    ///     .pattern((var("who"), var("address")))
    ///     .filter(["address"], |[it]| it.as_text().is_some_and(|it| it.ends_with(".org")));
    /// assert_eq!(emails.select(&tx, &query)?.count(), 1);
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn filter<const N: usize>(
        mut self,
        variables: [&str; N],
        test: impl Fn([&Item; N]) -> bool + Send + Sync + 'static,
    ) -> Self {
        let test = move |items: &[&Item]| items.try_into().is_ok_and(&test);
        self.filters.push(Filter { terms: variables.map(var).into(), test: Arc::new(test) });
        self
    }
}
