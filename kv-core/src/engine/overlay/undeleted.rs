//! The stored side of a merging scan: the stored entries that a tree has not deleted.

use std::{borrow::Borrow, cmp::Ordering};

use imbl::OrdMap;

use super::{Ranges, tree::Held};
use crate::{
    base::{Direction, INFINITY, KeyRange, Result, Value, is_infinite},
    engine::Scan,
};

/// A step reports a run of deleted keys and ranges once it is this long. Stepping over a shorter
/// one is cheaper than opening a scan behind it.
const LONG_RUN: usize = 8;

/// The stored keys that lie under a tree.
pub(crate) trait Below<'a> {
    /// Starts a scan of the stored keys, and says how many bytes to drop from the start of each.
    fn open(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
    ) -> Result<(Box<dyn Scan<'a> + 'a>, usize)>;

    /// Whether a key that the tree puts belongs in the scan.
    fn admits(&self, _key: &[u8]) -> bool {
        true
    }

    /// Returns ranges in which the tree is known to delete or overwrite every stored key.
    fn hidden(&self) -> Ranges<Value<'static>> {
        Ranges::default()
    }

    /// Takes note of another such range, which a scan has just crossed.
    fn found_hidden(&self, _start: Value<'a>, _end: Value<'a>) {}
}

pub(super) struct Undeleted<'a, B, S> {
    pub(super) below: S,
    pub(super) direction: Direction,
    deletes: OrdMap<B, ()>,
    deleted_ranges: Ranges<B>,
    hidden: Ranges<Value<'static>>,
    /// The scan of the current stretch between deleted or hidden ranges.
    pub(super) scan: Box<dyn Scan<'a> + 'a>,
    pub(super) prefix_len: usize,
    /// The start and the end of what lies past that stretch.
    unscanned: (Value<'a>, Value<'a>),
    /// No key between the current entry and this one is deleted, which saves most entries a search.
    next_delete: Option<B>,
}

impl<'a, B: Held<'a>, S: Below<'a>> Undeleted<'a, B, S> {
    pub(super) fn new(
        below: S,
        deletes: OrdMap<B, ()>,
        deleted_ranges: Ranges<B>,
        range: KeyRange<'_>,
        direction: Direction,
    ) -> Self {
        let edge = if direction == Direction::Forward { range.start } else { range.end };
        Self {
            hidden: below.hidden(),
            next_delete: nearest(&deletes, edge, direction),
            below,
            direction,
            deletes,
            deleted_ranges,
            scan: Box::new(EmptyScan),
            prefix_len: 0,
            unscanned: (keep_bound(range.start), keep_bound(range.end)),
        }
    }

    /// Moves to the next entry. It must not be called again after `false`.
    #[inline]
    pub(super) fn step(&mut self) -> Result<bool> {
        match self.step_once()? {
            None => Ok(true),
            Some(first) => self.cross_run(first),
        }
    }

    /// Steps the open scan. Returns `None` if that finds an undeleted entry.
    #[inline]
    fn step_once(&mut self) -> Result<Option<Passed<'a>>> {
        if !self.scan.step()? {
            return Ok(Some(Passed::Stretch));
        }
        let Some(next_delete) = &self.next_delete else { return Ok(None) };
        if self.compare(next_delete.borrow()).is_lt() {
            self.next_delete = nearest(&self.deletes, self.key(), self.direction);
        }
        let deleted = self.next_delete.as_ref().filter(|key| (*key).borrow() == self.key());
        Ok(deleted.map(|key| Passed::Key(key.clone().into_value())))
    }

    /// Goes on to the next undeleted entry, and reports the run before it if that is long.
    fn cross_run(&mut self, mut passed: Passed<'a>) -> Result<bool> {
        let (mut first, mut length) = (None, 0);
        let (last, found) = loop {
            let (place, goes_on) = match passed {
                Passed::Key(key) => (key, true),
                Passed::Stretch => self.open_next_stretch()?,
            };
            first.get_or_insert_with(|| place.clone());
            length += 1;
            if !goes_on {
                break (place, false);
            }
            match self.step_once()? {
                Some(next) => passed = next,
                None => break (place, true),
            }
        };
        if let Some(first) = first.filter(|_| length >= LONG_RUN) {
            match self.direction {
                Direction::Forward => self.below.found_hidden(first, last),
                Direction::Backward => self.below.found_hidden(last, first),
            }
        }
        Ok(found)
    }

    /// Returns the bound at which the last stretch ended, and whether anything was left behind it.
    fn open_next_stretch(&mut self) -> Result<(Value<'a>, bool)> {
        let (start, end) = &mut self.unscanned;
        let (rest, direction) = (KeyRange { start, end }, self.direction);
        if rest.start >= rest.end {
            return Ok((start.clone(), false));
        }
        let unhidden = self.hidden.first_gap(rest, direction);
        let stretch = unhidden.and_then(|it| self.deleted_ranges.first_gap(it, direction));
        (self.scan, self.prefix_len) = match stretch {
            Some(stretch) => self.below.open(stretch, direction)?,
            None => (Box::new(EmptyScan) as Box<dyn Scan<'a>>, 0),
        };
        let taken = stretch.or(unhidden).unwrap_or(rest);
        let (next, edge) = match direction {
            Direction::Forward => (keep_bound(taken.end), start),
            Direction::Backward => (keep_bound(taken.start), end),
        };
        Ok((std::mem::replace(edge, next), true))
    }

    /// Returns whether `key` comes before the current entry in the scan's direction, or after it.
    #[inline]
    pub(super) fn compare(&self, key: &[u8]) -> Ordering {
        let order = key.cmp(self.key());
        if self.direction == Direction::Forward { order } else { order.reverse() }
    }

    #[inline]
    pub(super) fn key(&self) -> &[u8] {
        self.scan.key().get(self.prefix_len..).unwrap_or_default()
    }
}

/// What a step met in place of an entry.
enum Passed<'a> {
    /// A deleted key.
    Key(Value<'a>),
    /// The end of the open scan's stretch.
    Stretch,
}

/// Returns the first key at or past `from` in `direction`.
fn nearest<B: Borrow<[u8]> + Clone + Ord>(
    keys: &OrdMap<B, ()>,
    from: &[u8],
    direction: Direction,
) -> Option<B> {
    let entry = match direction {
        Direction::Forward => keys.get_next(from),
        Direction::Backward => keys.get_prev(from),
    };
    entry.map(|(key, ())| key.clone())
}

/// Copies a bound, unless it is the long one that ends every range with no upper bound.
pub(super) fn keep_bound(bound: &[u8]) -> Value<'static> {
    if is_infinite(bound) { Value::borrowed(INFINITY) } else { Value::copied(bound) }
}

/// A scan with no entries. Boxing it allocates nothing.
pub(crate) struct EmptyScan;

impl Scan<'_> for EmptyScan {
    fn step(&mut self) -> Result<bool> {
        Ok(false)
    }

    fn key(&self) -> &[u8] {
        &[]
    }

    fn value(&self) -> &[u8] {
        &[]
    }
}
