//! A scan over stored keys with a tree's writes on top.

use std::{cmp::Ordering, ops::Bound};

use imbl::OrdMap;
use smallvec::SmallVec;

use super::{
    Below, Tree,
    tree::Held,
    undeleted::{Undeleted, keep_bound},
};
use crate::{
    base::{Direction, KeyRange, Result, Value},
    engine::Scan,
};

/// Puts are fetched a few at first, as most scans are short, and then up to this many at a time.
const MAX_FETCH: usize = 256;

pub(crate) struct Merge<'a, B, S> {
    stored: Undeleted<'a, B, S>,
    /// Whether `stored` stands on an entry that is yet to be given. `None` if it must step first.
    stored_waits: Option<bool>,

    puts: OrdMap<B, B>,
    /// The next puts, last first. The scan owns its tree, so it cannot keep an iterator over it.
    fetched: SmallVec<[(B, B); 2]>,
    /// The bounds of the puts after those, unless there are none.
    unfetched: Option<(Bound<Value<'a>>, Bound<Value<'a>>)>,
    fetch_size: usize,

    /// The current entry, if it is a put.
    current: Option<(B, B)>,
}

impl<'a, B: Held<'a>, S: Below<'a>> Merge<'a, B, S> {
    pub(crate) fn new(tree: Tree<B>, below: S, range: KeyRange<'_>, direction: Direction) -> Self {
        let Tree { puts, deletes, ranges } = tree;
        let bounds =
            || (Bound::Included(keep_bound(range.start)), Bound::Excluded(keep_bound(range.end)));
        Self {
            stored: Undeleted::new(below, deletes, ranges, range, direction),
            stored_waits: None,
            unfetched: (!puts.is_empty() && range.start < range.end).then(bounds),
            puts,
            fetched: SmallVec::new(),
            fetch_size: 2,
            current: None,
        }
    }

    fn fetch(&mut self) {
        let Some((lower, upper)) = self.unfetched.take() else { return };
        let bounds = (lower.as_ref().map(|it| &**it), upper.as_ref().map(|it| &**it));
        let puts = (self.puts.range::<_, [u8]>(bounds))
            .filter(|(key, _)| self.stored.below.admits((*key).borrow()))
            .map(|(key, value)| (key.clone(), value.clone()));
        match self.stored.direction {
            Direction::Forward => self.fetched.extend(puts.take(self.fetch_size)),
            Direction::Backward => self.fetched.extend(puts.rev().take(self.fetch_size)),
        }
        if let Some((last, _)) = self.fetched.get(self.fetch_size - 1) {
            let past = Bound::Excluded(last.clone().into_value());
            self.unfetched = Some(match self.stored.direction {
                Direction::Forward => (past, upper),
                Direction::Backward => (lower, past),
            });
        }
        self.fetched.reverse();
        self.fetch_size = (self.fetch_size * 4).min(MAX_FETCH);
    }
}

impl<'a, B: Held<'a>, S: Below<'a>> Scan<'a> for Merge<'a, B, S> {
    fn step(&mut self) -> Result<bool> {
        let has_stored = self.stored_waits.map_or_else(|| self.stored.step(), Ok)?;
        if self.fetched.is_empty() && self.unfetched.is_some() {
            self.fetch();
        }
        // Where the next put lies from the next stored entry. An equal one replaces that entry.
        let order = match self.fetched.last() {
            _ if !has_stored => Ordering::Less,
            Some((key, _)) => self.stored.compare(key.borrow()),
            None => Ordering::Greater,
        };
        self.stored_waits = order.is_lt().then_some(has_stored);
        self.current = if order.is_gt() { None } else { self.fetched.pop() };
        Ok(has_stored || self.current.is_some())
    }

    fn key(&self) -> &[u8] {
        self.current.as_ref().map_or_else(|| self.stored.key(), |(key, _)| key.borrow())
    }

    fn value(&self) -> &[u8] {
        self.current.as_ref().map_or_else(|| self.stored.scan.value(), |(_, value)| value.borrow())
    }

    fn value_len(&self) -> usize {
        if self.current.is_some() { self.value().len() } else { self.stored.scan.value_len() }
    }

    fn keep_key(&self) -> Value<'a> {
        match &self.current {
            Some((key, _)) => key.clone().into_value(),
            None => self.stored.scan.keep_key().without_prefix(self.stored.prefix_len),
        }
    }

    fn take_value(&mut self) -> Value<'a> {
        match &self.current {
            Some((_, value)) => value.clone().into_value(),
            None => self.stored.scan.take_value(),
        }
    }
}
