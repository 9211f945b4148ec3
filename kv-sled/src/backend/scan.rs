//! A scan of sled as it is now, corrected by the history, one entry at a time.

use std::{mem, ops::Bound};

use kv_core::{
    Result, Value,
    engine::{Direction, KeyRange, Scan, ScanHints},
};
use sled::IVec;

use super::{
    encoding::{Head, WholeValue, escape, has_run, unescape},
    history::Seen,
    snapshot::SledSnapshot,
};

pub(super) struct SledScan<'a> {
    snapshot: &'a SledSnapshot,
    direction: Direction,
    no_values: bool,
    /// `None` once sled has run out.
    entries: Option<sled::Iter>,
    /// sled's next entry, held back while the history gives keys that come before it.
    ahead: Option<(IVec, IVec)>,
    /// The latest key that was passed, as stored; at first, the bound where the scan starts.
    position: IVec,
    /// Whether `position` itself is still to come.
    inclusive: bool,
    /// The bound where the scan stops.
    stop: IVec,
    /// The current key, if it differs from `position`.
    unescaped: Option<Vec<u8>>,
    value: Current,
}

enum Current {
    Whole(WholeValue),
    Joined(Vec<u8>),
    Unread { len: usize },
}

impl<'a> SledScan<'a> {
    pub(super) fn new(
        snapshot: &'a SledSnapshot,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Self {
        let (start, end) = (IVec::from(&*escape(range.start)), IVec::from(&*escape(range.end)));
        let (db, forward) = (&snapshot.shared.store.db, direction == Direction::Forward);
        // sled would compare a far bound twice for each entry.
        let entries =
            if forward { db.range::<&IVec, _>(&start..) } else { db.range::<&IVec, _>(..&end) };
        let (position, stop) = if forward { (start, end) } else { (end, start) };
        Self {
            snapshot,
            direction,
            no_values: hints.no_values,
            entries: Some(entries),
            ahead: None,
            position,
            inclusive: forward,
            stop,
            unescaped: None,
            value: Current::Unread { len: 0 },
        }
    }

    #[inline(always)]
    fn next_in_sled(&mut self) -> Result<Option<(IVec, IVec)>> {
        if let Some(entry) = self.ahead.take() {
            return Ok(Some(entry));
        }
        let Some(entries) = &mut self.entries else { return Ok(None) };
        let entry = self.snapshot.shared.store.call(|| match self.direction {
            Direction::Forward => entries.next().transpose(),
            Direction::Backward => entries.next_back().transpose(),
        })?;
        let forward = self.direction == Direction::Forward;
        let entry = entry.filter(|(key, _)| (**key < *self.stop) == forward);
        if entry.is_none() {
            self.entries = None;
        }
        Ok(entry)
    }

    /// Returns the history's next key, if it is no further than sled's, or than the range's end.
    #[inline(never)]
    fn next_in_history(&self, in_sled: Option<&IVec>) -> Option<(IVec, Seen)> {
        let bound = if self.inclusive { Bound::Included } else { Bound::Excluded };
        let in_reach = |key: &IVec| match (self.direction, in_sled) {
            (Direction::Forward, Some(next)) => key <= next,
            (Direction::Forward, None) => *key < self.stop,
            (Direction::Backward, next) => key >= next.unwrap_or(&self.stop),
        };
        let SledSnapshot { shared, version } = self.snapshot;
        shared.history.next_key(bound(&self.position), self.direction, *version, in_reach)
    }

    /// Moves `position` to the snapshot's next key, and returns its head.
    #[inline(always)]
    fn advance(&mut self) -> Result<Option<IVec>> {
        loop {
            let mut in_sled = self.next_in_sled()?;
            if self.snapshot.shared.history.changed_since(self.snapshot.version)
                && let Some((key, seen)) = self.next_in_history(in_sled.as_ref().map(|it| &it.0))
            {
                let latest = in_sled.take_if(|(next, _)| *next == key).map(|(_, head)| head);
                (self.ahead, self.position, self.inclusive) = (in_sled, key, false);
                match seen.or(latest) {
                    Some(head) => return Ok(Some(head)),
                    None => continue,
                }
            }
            let Some((key, head)) = in_sled else { return Ok(None) };
            (self.position, self.inclusive) = (key, false);
            return Ok(Some(head));
        }
    }
}

impl<'a> Scan<'a> for SledScan<'a> {
    #[inline(always)]
    fn step(&mut self) -> Result<bool> {
        let Some(stored) = self.advance()? else { return Ok(false) };
        self.unescaped = has_run(&self.position).then(|| unescape(&self.position));
        self.value = match self.snapshot.shared.store.head(&self.position, &stored)? {
            Head::Whole(_) => Current::Whole(WholeValue(stored)),
            Head::Split { len } if self.no_values => Current::Unread { len },
            Head::Split { len } => Current::Joined(self.snapshot.join(&self.position, len)?),
        };
        Ok(true)
    }

    fn key(&self) -> &[u8] {
        self.unescaped.as_deref().unwrap_or(&self.position)
    }

    fn value(&self) -> &[u8] {
        match &self.value {
            Current::Whole(value) => value.as_ref(),
            Current::Joined(value) => value,
            Current::Unread { .. } => &[],
        }
    }

    fn value_len(&self) -> usize {
        match self.value {
            Current::Unread { len } => len,
            _ => self.value().len(),
        }
    }

    fn take_value(&mut self) -> Value<'a> {
        let len = self.value_len();
        match mem::replace(&mut self.value, Current::Unread { len }) {
            Current::Whole(value) => value.into(),
            Current::Joined(value) => value.into(),
            Current::Unread { .. } => Value::borrowed(&[]),
        }
    }
}
