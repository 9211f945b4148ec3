use super::Rows;
use crate::{
    Error, Result, Value,
    api::bucket::ReadTracker,
    base::{Cancel, Span, successor},
    engine::{Direction, KeyRange, Scan},
};

/// A scan that obeys cancellation, and records how far it has been read.
pub(super) struct Supervised<'tx> {
    rows: Rows<'tx>,
    cancel: &'tx Cancel,
    tracker: Option<(ReadTracker<'tx>, usize)>,
    span: Span,
    direction: Direction,
}

impl<'tx> Supervised<'tx> {
    pub(super) fn new(
        rows: Rows<'tx>,
        cancel: &'tx Cancel,
        tracker: Option<ReadTracker<'tx>>,
        range: KeyRange<'_>,
        direction: Direction,
    ) -> Result<Self> {
        let tracker = tracker.map(|tracker| Ok::<_, Error>((tracker, tracker.start_range(range)?)));
        Ok(Self { rows, cancel, tracker: tracker.transpose()?, span: range.into(), direction })
    }
}

impl<'tx> Scan<'tx> for Supervised<'tx> {
    fn step(&mut self) -> Result<bool> {
        self.cancel.check()?;
        let found = self.rows.step()?;
        if let Some((tracker, number)) = self.tracker {
            let (start, end) = (self.span.start(), self.span.end());
            let record = |start, end| tracker.extend_range(number, KeyRange { start, end });
            match self.direction {
                _ if !found => record(start, end),
                Direction::Backward => record(self.rows.key(), end),
                Direction::Forward => {
                    tracker
                        .extend_range(number, KeyRange { start, end: &successor(self.rows.key()) });
                }
            }
        }
        Ok(found)
    }

    fn key(&self) -> &[u8] {
        self.rows.key()
    }

    fn value(&self) -> &[u8] {
        self.rows.value()
    }

    fn value_len(&self) -> usize {
        self.rows.value_len()
    }

    fn keep_key(&self) -> Value<'tx> {
        self.rows.keep_key()
    }

    fn take_value(&mut self) -> Value<'tx> {
        self.rows.take_value()
    }
}
