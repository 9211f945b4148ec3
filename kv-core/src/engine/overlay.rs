use std::ops::Bound;

use imbl::OrdMap;

use crate::engine::{Direction, KeyRange, Write};

/// Buffered writes in key order. A clone costs O(1) and does not see later changes, which is what
/// makes cursors stable and savepoints cheap.
#[derive(Clone, Default)]
pub(crate) struct Overlay<'a> {
    /// Each is newer than any deleted range around it.
    points: OrdMap<&'a [u8], Option<&'a [u8]>>,
    /// Start to end. The ranges neither overlap nor touch.
    deleted: OrdMap<&'a [u8], &'a [u8]>,
}

impl<'a> Overlay<'a> {
    pub(crate) fn is_empty(&self) -> bool {
        self.points.is_empty() && self.deleted.is_empty()
    }

    /// Returns `Some(None)` if the key was deleted, and `None` if it was not touched.
    pub(crate) fn get(&self, key: &[u8]) -> Option<Option<&'a [u8]>> {
        if self.is_empty() {
            return None;
        }
        let in_deleted_range = || self.deleted.get_prev(key).is_some_and(|(_, end)| key < *end);
        self.points.get(key).copied().or_else(|| in_deleted_range().then_some(None))
    }

    pub(crate) fn insert(&mut self, write: Write<'a>) {
        self.points.insert(write.key, write.value);
    }

    pub(crate) fn delete_range(&mut self, range: KeyRange<'a>) {
        let covered: Vec<_> = self.points(range).map(|write| write.key).collect();
        for key in covered {
            self.points.remove(key);
        }
        let KeyRange { mut start, mut end } = range;
        while let Some((&other_start, &other_end)) = self.deleted.get_prev(end)
            && other_end >= start
        {
            self.deleted.remove(other_start);
            (start, end) = (start.min(other_start), end.max(other_end));
        }
        self.deleted.insert(start, end);
    }

    pub(crate) fn points<'s>(
        &'s self,
        range: KeyRange<'s>,
    ) -> impl DoubleEndedIterator<Item = Write<'a>> + 's {
        self.points.range::<_, [u8]>(range.bounds()).map(|(&key, &value)| Write { key, value })
    }

    pub(crate) fn deleted_ranges(&self) -> impl Iterator<Item = KeyRange<'a>> {
        self.deleted.iter().map(|(&start, &end)| KeyRange { start, end })
    }

    /// Returns the first stretch of `range`, in `direction`, that no range delete covers.
    pub(crate) fn first_gap<'s>(
        &'s self,
        range: KeyRange<'s>,
        direction: Direction,
    ) -> Option<KeyRange<'s>> {
        let KeyRange { mut start, mut end } = range;
        let last_before = |key: &[u8]| {
            self.deleted.range::<_, [u8]>((Bound::Unbounded, Bound::Excluded(key))).next_back()
        };
        match direction {
            _ if self.deleted.is_empty() => {}
            Direction::Forward => {
                start = self.deleted.get_prev(start).map_or(start, |(_, past)| start.max(past));
                end = self.deleted.get_next(start).map_or(end, |(next, _)| end.min(next));
            }
            Direction::Backward => {
                if let Some((&covering, &past)) = last_before(end)
                    && past >= end
                {
                    end = covering;
                }
                start = last_before(end).map_or(start, |(_, past)| start.max(past));
            }
        }
        (start < end).then_some(KeyRange { start, end })
    }
}
