use super::{Rows, merge::Merge, supervised::Supervised};
use crate::{
    Bucket, ReadTx, Result,
    api::bucket::Stored,
    engine::{Direction, KeyRange, Overlay, ScanHints, Snapshot},
    keyspace::{Base, Prefix},
};

/// A bucket as it was at one moment of a transaction. Later writes do not show in it.
#[derive(Clone)]
pub(super) struct Source<'tx> {
    tx: &'tx ReadTx,
    stored: Stored<'tx>,
    overlay: Option<Overlay<'tx>>,
}

impl<'tx> Source<'tx> {
    #[inline]
    pub(super) fn capture(bucket: Bucket<'tx>) -> Result<Self> {
        let overlay = bucket.tx.buffer.as_ref().and_then(|buffer| buffer.overlay(bucket.slot()));
        Self::over(bucket, bucket.shape().base, overlay)
    }

    #[inline]
    pub(super) fn over(
        bucket: Bucket<'tx>,
        base: Base,
        overlay: Option<Overlay<'tx>>,
    ) -> Result<Self> {
        bucket.check()?;
        Ok(Self { tx: bucket.tx, stored: Stored::open(bucket.tx, base, bucket.tracked)?, overlay })
    }

    #[inline]
    pub(super) fn check(&self) -> Result<()> {
        self.tx.cancel.check()
    }

    /// Returns the snapshot and the bucket's prefix, if the engine can answer by itself. It
    /// cannot if there are buffered writes or reads to record.
    pub(super) fn direct(&self) -> Option<(&dyn Snapshot, Prefix)> {
        let id =
            self.stored.id.filter(|_| self.overlay.is_none() && self.stored.tracker.is_none())?;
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
        let rows = match &self.overlay {
            None => stored_rows(&self.stored, level, range, direction, hints),
            Some(overlay) => {
                let (stored, overlay) = (self.stored.clone(), overlay.clone());
                Ok(Rows::new(Merge::new(stored, overlay, level, range, direction, hints)))
            }
        };
        if self.stored.tracker.is_none() && !self.tx.cancel.is_possible() {
            return rows;
        }
        Supervised::new(rows?, &self.tx.cancel, self.stored.tracker, range, direction)
            .map(Rows::new)
    }
}

#[inline]
pub(super) fn stored_rows<'tx>(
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
