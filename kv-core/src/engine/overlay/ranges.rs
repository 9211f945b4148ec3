//! A set of key ranges.

use std::{borrow::Borrow, ops::Bound};

use imbl::OrdMap;

use crate::base::{Direction, KeyRange};

/// Half-open ranges, as a map from start to end. They neither overlap nor touch.
#[derive(Clone)]
pub(crate) struct Ranges<B>(OrdMap<B, B>);

impl<B> Default for Ranges<B> {
    fn default() -> Self {
        Self(OrdMap::new())
    }
}

impl<B: Borrow<[u8]> + Clone + Ord> Ranges<B> {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&B, &B)> {
        self.0.iter()
    }

    pub(super) fn contains(&self, key: &[u8]) -> bool {
        self.last_up_to(Bound::Included(key)).is_some_and(|range| key < range.end)
    }

    /// Adds a range that is not empty, and joins it with those that it overlaps or touches.
    pub(crate) fn insert(&mut self, mut start: B, mut end: B) {
        while let Some((other_start, other_end)) = self.0.get_prev::<B>(&end)
            && *other_end >= start
        {
            let (other_start, other_end) = (other_start.clone(), other_end.clone());
            self.0.remove::<B>(&other_start);
            (start, end) = (start.min(other_start), end.max(other_end));
        }
        self.0.insert(start, end);
    }

    /// Returns the first stretch of `range`, in `direction`, that lies outside the set.
    pub(super) fn first_gap<'s>(
        &'s self,
        range: KeyRange<'s>,
        direction: Direction,
    ) -> Option<KeyRange<'s>> {
        let KeyRange { mut start, mut end } = range;
        match direction {
            _ if self.is_empty() => {}
            Direction::Forward => {
                start =
                    self.last_up_to(Bound::Included(start)).map_or(start, |it| start.max(it.end));
                end = self.0.get_next(start).map_or(end, |(next, _)| end.min(next.borrow()));
            }
            Direction::Backward => {
                let covering = self.last_up_to(Bound::Excluded(end)).filter(|it| it.end >= end);
                end = covering.map_or(end, |it| it.start);
                start = self.last_up_to(Bound::Excluded(end)).map_or(start, |it| start.max(it.end));
            }
        }
        (start < end).then_some(KeyRange { start, end })
    }

    /// Returns the last range whose start is within the upper bound.
    fn last_up_to(&self, bound: Bound<&[u8]>) -> Option<KeyRange<'_>> {
        let (start, end) = self.0.range::<_, [u8]>((Bound::Unbounded, bound)).next_back()?;
        Some(KeyRange { start: start.borrow(), end: end.borrow() })
    }
}
