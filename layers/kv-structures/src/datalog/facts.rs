//! The result of a query.

use std::{fmt, iter::FusedIterator, vec};

use super::relation::Symbol;
use crate::tuples::Item;

/// The facts of one predicate, each once, in the order in which they were derived.
#[must_use]
pub struct Facts {
    pub(super) items: Vec<Item>,
    pub(super) cells: vec::IntoIter<Symbol>,
    pub(super) arity: usize,
}

impl Iterator for Facts {
    type Item = Vec<Item>;

    fn next(&mut self) -> Option<Vec<Item>> {
        (0..self.arity).map(|_| Some(self.items[self.cells.next()? as usize].clone())).collect()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = self.cells.len() / self.arity;
        (len, Some(len))
    }
}

impl ExactSizeIterator for Facts {}

impl FusedIterator for Facts {}

impl fmt::Debug for Facts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Facts").field("len", &self.len()).finish_non_exhaustive()
    }
}
