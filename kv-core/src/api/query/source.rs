use std::sync::Arc;

use super::{Rows, supervised::Supervised};
use crate::{
    Bucket, ReadTx, Result, Value,
    api::bucket::Stored,
    commit::{DataId, Hidden, Ordered},
    engine::{Below, Direction, KeyRange, Merge, Ranges, Scan, ScanHints, Snapshot},
    keyspace::{Base, Prefix, level_of},
};

/// A bucket as it was at one moment of a transaction. Later writes do not show in it.
#[derive(Clone)]
pub(super) struct Source<'tx> {
    pub(super) tx: &'tx ReadTx,
    pub(super) stored: Stored<'tx>,
    pub(super) writes: Option<Ordered<'tx>>,
}

impl<'tx> Source<'tx> {
    #[inline]
    pub(super) fn capture(bucket: Bucket<'tx>) -> Result<Self> {
        let writes = bucket.tx.buffer.as_ref().and_then(|buffer| buffer.ordered(bucket.slot()));
        Self::over(bucket, bucket.shape().base, writes)
    }

    #[inline]
    pub(super) fn over(
        bucket: Bucket<'tx>,
        base: Base,
        writes: Option<Ordered<'tx>>,
    ) -> Result<Self> {
        bucket.check()?;
        Ok(Self { tx: bucket.tx, stored: Stored::open(bucket.tx, base, bucket.tracked)?, writes })
    }

    #[inline]
    pub(super) fn check(&self) -> Result<()> {
        self.tx.cancel.check()
    }

    /// Returns the snapshot and the bucket's prefix, if the engine can answer by itself. It
    /// cannot if there are buffered writes or reads to record.
    pub(super) fn direct(&self) -> Option<(&dyn Snapshot, Prefix)> {
        let id =
            self.stored.id.filter(|_| self.writes.is_none() && self.stored.tracker.is_none())?;
        Some((self.stored.reader.snapshot(), Prefix::bucket(id, 0)))
    }

    #[inline]
    pub(super) fn rows(
        &self,
        range: Option<KeyRange<'_>>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Rows<'tx>> {
        range.map_or_else(|| Ok(Rows::empty()), |range| self.level(0, range, direction, hints))
    }

    /// Scans the data (level 0) or one level of its samples.
    pub(super) fn level(
        &self,
        level: u8,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Rows<'tx>> {
        let rows = match &self.writes {
            None => stored_rows(&self.stored, level, range, direction, hints),
            Some(writes) => {
                let hidden = writes.hidden().and_then(|it| Some((Arc::clone(it), self.data_id()?)));
                let below = StoredLevel { stored: self.stored.clone(), level, hints, hidden };
                Ok(Rows::new(Merge::new(writes.tree().clone(), below, range, direction)))
            }
        };
        if self.stored.tracker.is_none() && !self.tx.cancel.is_possible() {
            return rows;
        }
        Supervised::new(rows?, &self.tx.cancel, self.stored.tracker, range, direction)
            .map(Rows::new)
    }

    /// Names the stored data. Only under `read_latest` does it change within a transaction, and
    /// then it has no name if neither the handle nor the engine can tell its versions apart.
    fn data_id(&self) -> Option<DataId> {
        if !self.tx.reads_latest {
            return Some(DataId::default());
        }
        let view = self.stored.reader.view();
        Some((view.generation, view.snapshot().version())).filter(|id| *id != DataId::default())
    }
}

/// What lies under a transaction's writes: a bucket's stored keys, or one level of their samples.
struct StoredLevel<'tx> {
    stored: Stored<'tx>,
    level: u8,
    hints: ScanHints,
    hidden: Option<(Arc<Hidden>, DataId)>,
}

impl<'tx> Below<'tx> for StoredLevel<'tx> {
    fn open(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
    ) -> Result<(Box<dyn Scan<'tx> + 'tx>, usize)> {
        stored_rows(&self.stored, self.level, range, direction, self.hints).map(Rows::into_parts)
    }

    fn admits(&self, key: &[u8]) -> bool {
        self.level == 0 || level_of(key) >= self.level
    }

    fn hidden(&self) -> Ranges<Value<'static>> {
        self.hidden.as_ref().map_or_else(Ranges::default, |(hidden, data)| hidden.ranges(*data))
    }

    fn found_hidden(&self, start: Value<'tx>, end: Value<'tx>) {
        // A run of deleted samples says nothing of the keys between them.
        if let (Some((hidden, data)), 0) = (&self.hidden, self.level) {
            hidden.add(*data, start, end);
        }
    }
}

#[inline]
fn stored_rows<'tx>(
    stored: &Stored<'tx>,
    level: u8,
    range: KeyRange<'_>,
    direction: Direction,
    mut hints: ScanHints,
) -> Result<Rows<'tx>> {
    let Some(id) = stored.id else { return Ok(Rows::empty()) };
    let prefix = Prefix::bucket(id, level);
    hints.no_values &= level == 0;
    let scan = prefix.with_range(range, |range| stored.reader.scan(range, direction, hints))?;
    let rows = Rows::prefixed(scan, prefix);
    Ok(if level == 0 { rows } else { rows.into_samples() })
}
