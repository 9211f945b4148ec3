//! The results of a query.

use std::{rc::Rc, sync::Arc};

use foldhash::HashSet;
use kv_core::{Result, key};

use super::{
    Group, Item, Source,
    join::{Join, Stream},
    plan::Planner,
};
use crate::{StructureError, entries::stream};

/// One way to satisfy a query: an item for each variable that it binds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Solution {
    names: Arc<[String]>,
    items: Vec<Option<Item>>,
}

impl Solution {
    /// Returns the item of `variable`, if this solution binds it.
    pub fn get(&self, variable: &str) -> Option<&Item> {
        self.iter().find_map(|(name, item)| (name == variable).then_some(item))
    }

    /// Returns each bound variable with its item: in the order of their names, or of the
    /// [projection](Solutions::project).
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Item)> {
        let pairs = self.names.iter().zip(&self.items);
        pairs.filter_map(|(name, item)| Some((name.as_str(), item.as_ref()?)))
    }
}

/// The solutions of a query, in no stated order, each found when it is asked for.
///
/// A join starts new scans as it goes, and those see what the transaction has written meanwhile.
/// Collect the solutions before you change the same store.
#[must_use = "an iterator reads nothing until it is advanced"]
pub struct Solutions<'tx> {
    stream: Stream<'tx>,
    names: Arc<[String]>,
    /// The number of each variable in `names`.
    columns: Vec<usize>,
    seen: Option<HashSet<Vec<u8>>>,
    remaining: usize,
    ended: bool,
}

impl<'tx> Solutions<'tx> {
    pub(crate) fn new(source: impl Source<'tx> + 'tx, group: &Group) -> Result<Self> {
        let mut planner = Planner::new(source.indexes());
        let join = Join::new(Rc::new(source), planner.plan(group)?);
        let start = [(join, planner.variables.unbound())].into_iter();
        let (names, columns): (Vec<_>, _) = planner.variables.in_scope.into_iter().unzip();
        Ok(Self {
            stream: Box::new(start.flat_map(|(join, unbound)| join.solve(unbound))),
            names: names.into(),
            columns,
            seen: None,
            remaining: usize::MAX,
            ended: false,
        })
    }

    /// Keeps only `variables` in each solution.
    ///
    /// # Errors
    /// [`StructureError::UnknownVariable`] if no solution could bind one of them.
    pub fn project<'a>(mut self, variables: impl IntoIterator<Item = &'a str>) -> Result<Self> {
        let names: Arc<[String]> = variables.into_iter().map(str::to_owned).collect();
        let column = |name: &String| match self.names.iter().position(|other| other == name) {
            Some(at) => Ok(self.columns[at]),
            None => Err(StructureError::UnknownVariable { name: name.clone() }),
        };
        self.columns = names.iter().map(column).collect::<Result<_, _>>()?;
        self.names = names;
        Ok(self)
    }

    /// Leaves out solutions that repeat an earlier one, after any projection. It keeps in memory
    /// each that it has yielded.
    pub fn distinct(mut self) -> Self {
        self.seen.get_or_insert_default();
        self
    }

    /// Stops after `count` solutions, counted after `distinct`.
    pub fn limit(mut self, count: usize) -> Self {
        self.remaining = self.remaining.min(count);
        self
    }

    fn advance(&mut self) -> Result<Option<Solution>> {
        while self.remaining > 0
            && let Some(bindings) = self.stream.next().transpose()?
        {
            let items =
                Vec::from_iter(self.columns.iter().map(|&at| bindings[at].as_deref().cloned()));
            if self.seen.as_mut().is_none_or(|seen| seen.insert(key::encode(&items))) {
                self.remaining -= 1;
                return Ok(Some(Solution { names: Arc::clone(&self.names), items }));
            }
        }
        Ok(None)
    }
}

stream!(Solutions => Solution);
