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
    /// What is stored under `position`.
    head: IVec,
    value: Current,
}

enum Current {
    InHead,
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
            head: IVec::default(),
            value: Current::Unread { len: 0 },
        }
    }

    /// Has `ahead` hold sled's next entry in the range, if there is one. Entries are large, and
    /// passing one up through the results would cost a tenth of a scan.
    #[inline(always)]
    fn look_ahead(&mut self) -> Result<()> {
        let Some(entries) = self.entries.as_mut().filter(|_| self.ahead.is_none()) else {
            return Ok(());
        };
        let forward = self.direction == Direction::Forward;
        self.snapshot.shared.store.call(|| {
            if let Some(entry) = if forward { entries.next() } else { entries.next_back() } {
                self.ahead = Some(entry?);
            }
            Ok(())
        })?;
        // The first byte, of a bucket's id, usually decides.
        let is_below = |key: &[u8], stop: &[u8]| (key.first(), key) < (stop.first(), stop);
        if self.ahead.as_ref().is_none_or(|(key, _)| is_below(key, &self.stop) != forward) {
            (self.ahead, self.entries) = (None, None);
        }
        Ok(())
    }

    /// Returns the history's next key, if it is no further than sled's, or than the range's end.
    #[inline(never)]
    fn next_in_history(&self) -> Option<(IVec, Seen)> {
        let in_sled = self.ahead.as_ref().map(|(key, _)| key);
        let bound = if self.inclusive { Bound::Included } else { Bound::Excluded };
        let in_reach = |key: &IVec| match (self.direction, in_sled) {
            (Direction::Forward, Some(next)) => key <= next,
            (Direction::Forward, None) => *key < self.stop,
            (Direction::Backward, next) => key >= next.unwrap_or(&self.stop),
        };
        let SledSnapshot { shared, version } = self.snapshot;
        shared.history.next_key(bound(&self.position), self.direction, *version, in_reach)
    }

    /// Moves `position` and `head` to the snapshot's next entry, and returns whether there is one.
    #[inline(always)]
    fn advance(&mut self) -> Result<bool> {
        loop {
            self.look_ahead()?;
            if self.snapshot.shared.history.changed_since(self.snapshot.version)
                && let Some((key, seen)) = self.next_in_history()
            {
                let latest = self.ahead.take_if(|(next, _)| *next == key).map(|(_, head)| head);
                (self.position, self.inclusive) = (key, false);
                let Some(head) = seen.or(latest) else { continue };
                self.head = head;
                return Ok(true);
            }
            let Some(entry) = self.ahead.take() else { return Ok(false) };
            ((self.position, self.head), self.inclusive) = (entry, false);
            return Ok(true);
        }
    }
}

impl<'a> Scan<'a> for SledScan<'a> {
    #[inline(always)]
    fn step(&mut self) -> Result<bool> {
        if !self.advance()? {
            return Ok(false);
        }
        self.unescaped = has_run(&self.position).then(|| unescape(&self.position));
        self.value = match self.snapshot.shared.store.head(&self.position, &self.head)? {
            Head::Whole(_) => Current::InHead,
            Head::Split { len } if self.no_values => Current::Unread { len },
            Head::Split { len } => Current::Joined(self.snapshot.join(&self.position, len)?),
        };
        Ok(true)
    }

    #[inline]
    fn key(&self) -> &[u8] {
        self.unescaped.as_deref().unwrap_or(&self.position)
    }

    #[inline]
    fn value(&self) -> &[u8] {
        match &self.value {
            Current::InHead => WholeValue::within(&self.head),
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
            Current::InHead => WholeValue(mem::take(&mut self.head)).into(),
            Current::Joined(value) => value.into(),
            Current::Unread { .. } => Value::borrowed(&[]),
        }
    }
}
