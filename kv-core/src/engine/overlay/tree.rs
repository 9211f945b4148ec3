//! Writes in key order.

use std::{borrow::Borrow, sync::Arc};

use imbl::OrdMap;

use super::Ranges;
use crate::base::{KeyRange, Value};

/// How a tree holds its bytes: borrowed from an arena, or owned. Cloning copies none.
pub(crate) trait Held<'a>: Borrow<[u8]> + Clone + Ord {
    fn into_value(self) -> Value<'a>;
}

impl<'a> Held<'a> for &'a [u8] {
    fn into_value(self) -> Value<'a> {
        Value::borrowed(self)
    }
}

impl<'a> Held<'a> for Arc<[u8]> {
    fn into_value(self) -> Value<'a> {
        self.into()
    }
}

/// Puts, deletes and range deletes in key order, with bytes of type `B`. A clone costs O(1) and
/// does not see later changes, which is what makes cursors stable and savepoints cheap.
///
/// Puts and deletes are kept apart, so that finding the next put never steps over deletes. No key
/// is in both, and each is newer than any deleted range around it.
#[derive(Clone)]
pub(crate) struct Tree<B> {
    pub(super) puts: OrdMap<B, B>,
    pub(super) deletes: OrdMap<B, ()>,
    pub(super) ranges: Ranges<B>,
}

impl<B> Default for Tree<B> {
    fn default() -> Self {
        Self { puts: OrdMap::new(), deletes: OrdMap::new(), ranges: Ranges::default() }
    }
}

impl<B: Borrow<[u8]> + Clone + Ord> Tree<B> {
    pub(crate) fn is_empty(&self) -> bool {
        self.puts.is_empty() && self.deletes.is_empty() && self.ranges.is_empty()
    }

    /// Returns `Some(None)` if the key was deleted, and `None` if it was not touched.
    pub(crate) fn get(&self, key: &[u8]) -> Option<Option<&B>> {
        if self.is_empty() {
            return None;
        }
        match self.puts.get(key) {
            None => (self.deletes.contains_key(key) || self.ranges.contains(key)).then_some(None),
            put => Some(put),
        }
    }

    /// Puts `value` under `key`, or with `None` deletes the key.
    pub(crate) fn insert(&mut self, key: B, value: Option<B>) {
        if let Some(value) = value {
            self.deletes.remove::<B>(&key);
            self.puts.insert(key, value);
        } else {
            self.puts.remove::<B>(&key);
            self.deletes.insert(key, ());
        }
    }

    pub(crate) fn delete_range(&mut self, start: B, end: B) {
        if start < end {
            let range = KeyRange { start: start.borrow(), end: end.borrow() };
            remove_range(&mut self.puts, range);
            remove_range(&mut self.deletes, range);
            self.ranges.insert(start, end);
        }
    }

    /// Returns the puts and the deletes together, in key order.
    pub(crate) fn writes(&self) -> impl Iterator<Item = (&B, Option<&B>)> {
        let (mut puts, mut deletes) = (self.puts.iter().peekable(), self.deletes.keys().peekable());
        std::iter::from_fn(move || {
            match deletes.next_if(|deleted| puts.peek().is_none_or(|(put, _)| deleted < put)) {
                Some(key) => Some((key, None)),
                None => puts.next().map(|(key, value)| (key, Some(value))),
            }
        })
    }

    /// Returns the start and the end of each deleted range, in key order.
    pub(crate) fn deleted_ranges(&self) -> impl Iterator<Item = (&B, &B)> {
        self.ranges.iter()
    }
}

fn remove_range<B: Borrow<[u8]> + Clone + Ord, V: Clone>(
    map: &mut OrdMap<B, V>,
    range: KeyRange<'_>,
) {
    let keys: Vec<B> = map.range::<_, [u8]>(range.bounds()).map(|(key, _)| key.clone()).collect();
    for key in keys {
        map.remove::<B>(&key);
    }
}
