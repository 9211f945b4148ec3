//! A scan of sled as it is now, corrected by the history, one entry at a time.

use std::{mem, ops::Bound};

use kv_core::{
    Result, Value,
    engine::{Direction, KeyRange, Scan, ScanHints},
};
use sled::IVec;

use super::{
    encoding::{Head, WholeValue, escape, has_run, unescape},
    journal::Replaced,
    snapshot::SledSnapshot,
};

/// A scan that has passed this many later keys in a row remembers the gap.
const LEAST_GAP: usize = 16;

pub(super) struct SledScan<'a> {
    snapshot: &'a SledSnapshot,
    direction: Direction,
    no_values: bool,
    /// `None` once sled has run out.
    entries: Option<sled::Iter>,
    /// sled's next entry, held back while the history gives keys that come before it.
    ahead: Option<(IVec, IVec)>,
    /// The history's count of forgotten keys from before `entries` read anything.
    forgotten: u64,
    /// The latest key that was passed, as stored; or the bound from which the scan goes on.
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
        let forward = direction == Direction::Forward;
        let (position, stop) = if forward { (start, end) } else { (end, start) };
        let mut scan = Self {
            snapshot,
            direction,
            no_values: hints.no_values,
            entries: None,
            ahead: None,
            forgotten: 0,
            position,
            inclusive: forward,
            stop,
            unescaped: None,
            head: IVec::default(),
            value: Current::Unread { len: 0 },
        };
        scan.seek();
        scan
    }

    fn rest(&self) -> Bound<&IVec> {
        if self.inclusive {
            Bound::Included(&self.position)
        } else {
            Bound::Excluded(&self.position)
        }
    }

    /// Reads sled afresh from `position`. Its iterator works on a copy of a leaf.
    fn seek(&mut self) {
        let shared = &self.snapshot.shared;
        self.forgotten = shared.history.forgotten();
        // sled would compare a far bound twice for each entry.
        let range = match self.direction {
            Direction::Forward => (self.rest(), Bound::Unbounded),
            Direction::Backward => (Bound::Unbounded, self.rest()),
        };
        (self.entries, self.ahead) = (Some(shared.store.db.range::<&IVec, _>(range)), None);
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
    fn next_in_history(&mut self) -> Result<Option<Replaced>> {
        let SledSnapshot { shared, version, .. } = self.snapshot;
        let changes = shared.history.since(*version);
        if shared.history.forgotten() != self.forgotten {
            self.seek();
            self.look_ahead()?;
        }
        let in_sled = self.ahead.as_ref().map(|(key, _)| key);
        let in_reach = |key: &IVec| match (self.direction, in_sled) {
            (Direction::Forward, Some(next)) => key <= next,
            (Direction::Forward, None) => *key < self.stop,
            (Direction::Backward, next) => key >= next.unwrap_or(&self.stop),
        };
        Ok(changes.next(self.rest(), self.direction, in_reach))
    }

    /// Moves `position` and `head` to the snapshot's next entry, and returns whether there is one.
    #[inline(always)]
    fn advance(&mut self) -> Result<bool> {
        self.look_ahead()?;
        if self.snapshot.shared.history.changed_since(self.snapshot.version) {
            return self.advance_with_history();
        }
        Ok(self.take_ahead())
    }

    #[inline(always)]
    fn take_ahead(&mut self) -> bool {
        let Some(entry) = self.ahead.take() else { return false };
        ((self.position, self.head), self.inclusive) = (entry, false);
        true
    }

    #[inline(never)]
    fn advance_with_history(&mut self) -> Result<bool> {
        let (from, from_inclusive) = (self.position.clone(), self.inclusive);
        let (forward, mut passed) = (self.direction == Direction::Forward, 0);
        let found = loop {
            let Some((key, before)) = self.next_in_history()? else { break self.take_ahead() };
            self.ahead.take_if(|(next, _)| *next == key);
            (self.position, self.inclusive) = (key, false);
            if let Some(head) = before {
                self.head = head;
                break true;
            }
            passed += 1;
            if let Some(gap) = self.snapshot.gaps.around(&self.position) {
                (self.position, self.inclusive) =
                    (if forward { gap.end } else { gap.start }, forward);
                self.seek();
            }
            self.look_ahead()?;
        };
        #[cfg(test)]
        super::growth::PASSED.set(super::growth::PASSED.get() + passed);
        if passed >= LEAST_GAP {
            let after = |key: &[u8]| IVec::from([key, &[0]].concat());
            let to = if found { &self.position } else { &self.stop };
            self.snapshot.gaps.add(if forward {
                (if from_inclusive { from } else { after(&from) })..to.clone()
            } else {
                (if found { after(to) } else { to.clone() })..from
            });
        }
        Ok(found)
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
