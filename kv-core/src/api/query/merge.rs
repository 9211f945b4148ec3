//! A scan over stored keys with a transaction's own writes on top.

use std::cmp::Ordering;

use smallvec::SmallVec;

use super::{Rows, source::stored_rows};
use crate::{
    Result, Value,
    api::bucket::Stored,
    base::{Span, successor},
    engine::{Direction, KeyRange, Overlay, Scan, ScanHints, Write},
    keyspace::level_of,
};

/// Buffered writes are fetched a few at first, as most scans are short, and then up to this many.
const MAX_FETCH: usize = 256;

pub(super) struct Merge<'tx> {
    stored: Stored<'tx>,
    overlay: Overlay<'tx>,
    level: u8,
    direction: Direction,
    hints: ScanHints,

    /// The scan of the current stretch between deleted ranges.
    rows: Rows<'tx>,
    /// What lies past that stretch.
    unscanned: Span,
    /// Whether `rows` stands on an entry that is yet to be passed. `None` if it must step first.
    row_waits: Option<bool>,

    /// The next buffered writes, last first.
    fetched: SmallVec<[Write<'tx>; 2]>,
    unfetched: Span,
    fetch_size: usize,

    /// The current entry if it is a buffered one.
    current: Option<(&'tx [u8], &'tx [u8])>,
}

impl<'tx> Merge<'tx> {
    pub(super) fn new(
        stored: Stored<'tx>,
        overlay: Overlay<'tx>,
        level: u8,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Self {
        Self {
            stored,
            overlay,
            level,
            direction,
            hints,
            rows: Rows::empty(),
            unscanned: range.into(),
            row_waits: None,
            fetched: SmallVec::new(),
            unfetched: range.into(),
            fetch_size: 2,
            current: None,
        }
    }

    /// Moves to the next stored entry that no range delete covers. It jumps over those that one
    /// does, so that deleting from the head of a queue leaves its next read as cheap as the first.
    fn step_stored(&mut self) -> Result<bool> {
        while !self.rows.step()? {
            let unscanned = self.unscanned.clone();
            let gap = unscanned.range().and_then(|it| self.overlay.first_gap(it, self.direction));
            let Some(gap) = gap else { return Ok(false) };
            self.rows = stored_rows(&self.stored, self.level, gap, self.direction, self.hints)?;
            match self.direction {
                Direction::Forward => self.unscanned.raise_start(gap.end),
                Direction::Backward => self.unscanned.lower_end(gap.start),
            }
        }
        Ok(true)
    }

    fn fetch(&mut self) {
        let Some(range) = self.unfetched.range() else { return };
        let sampled = |write: &Write<'_>| self.level == 0 || level_of(write.key) >= self.level;
        let writes = self.overlay.points(range).filter(sampled);
        match self.direction {
            Direction::Forward => self.fetched.extend(writes.take(self.fetch_size)),
            Direction::Backward => self.fetched.extend(writes.rev().take(self.fetch_size)),
        }
        match (self.fetched.get(self.fetch_size - 1), self.direction) {
            (None, _) => self.unfetched.clear(),
            (Some(last), Direction::Forward) => self.unfetched.raise_start(&successor(last.key)),
            (Some(last), Direction::Backward) => self.unfetched.lower_end(last.key),
        }
        self.fetched.reverse();
        self.fetch_size = (self.fetch_size * 4).min(MAX_FETCH);
    }
}

impl<'tx> Scan<'tx> for Merge<'tx> {
    fn step(&mut self) -> Result<bool> {
        loop {
            let row_waits = self.row_waits.map_or_else(|| self.step_stored(), Ok)?;
            if self.fetched.is_empty() {
                self.fetch();
            }
            // How the next buffered write lies to the next stored entry.
            let order = match (self.fetched.last(), self.direction) {
                (None, _) if !row_waits => {
                    self.row_waits = Some(false);
                    return Ok(false);
                }
                (None, _) => Ordering::Greater,
                (Some(_), _) if !row_waits => Ordering::Less,
                (Some(write), Direction::Forward) => write.key.cmp(self.rows.key()),
                (Some(write), Direction::Backward) => self.rows.key().cmp(write.key),
            };
            self.row_waits = order.is_lt().then_some(row_waits);
            if order.is_gt() {
                self.current = None;
                return Ok(true);
            }
            if let Some(Write { key, value: Some(value) }) = self.fetched.pop() {
                self.current = Some((key, value));
                return Ok(true);
            }
        }
    }

    fn key(&self) -> &[u8] {
        self.current.map_or_else(|| self.rows.key(), |(key, _)| key)
    }

    fn value(&self) -> &[u8] {
        self.current.map_or_else(|| self.rows.value(), |(_, value)| value)
    }

    fn value_len(&self) -> usize {
        self.current.map_or_else(|| self.rows.value_len(), |(_, value)| value.len())
    }

    fn keep_key(&self) -> Value<'tx> {
        self.current.map_or_else(|| self.rows.keep_key(), |(key, _)| Value::borrowed(key))
    }

    fn take_value(&mut self) -> Value<'tx> {
        self.current.map_or_else(|| self.rows.take_value(), |(_, value)| Value::borrowed(value))
    }
}
