//! The size of a query's selection.

use super::{Mode, Query, Source};
use crate::{
    Estimate, Result,
    engine::{Direction, KeyRange},
    keyspace::{MOST_SAMPLES, estimate_from_levels, tally},
};

impl<M: Mode> Query<'_, M> {
    /// Estimates the keys and bytes that the query selects, the transaction's own writes included.
    ///
    /// Up to about 5,000 keys it is exact. The standard error is 9% at worst, just above that, and
    /// under 5% from 30,000 keys; a few values far larger than the rest can escape the byte count.
    /// It reads 8,192 samples at most from each of six levels, however large the range, plus the
    /// transaction's writes in it.
    /// An optimistic transaction does not watch what it estimates.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// db.put("fruit", "fig", "ripe")?;
    /// let estimate = db.view(|tx| tx.bucket("fruit").query().key("fig").estimate())?;
    /// assert_eq!((estimate.keys, estimate.bytes, estimate.exact), (1, 7, true));
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn estimate(mut self) -> Result<Estimate> {
        self.bucket = self.bucket.unwatched();
        let source = self.source()?;
        let selection = &self.selection;
        let limit = selection.limit.unwrap_or(u64::MAX);
        let counted = || tally(selection.rows(&source, true)?, limit);
        if limit.saturating_add(selection.offset) <= MOST_SAMPLES {
            return counted();
        }
        let whole =
            selection.span.range().map_or(Ok(Estimate::NOTHING), |it| source.estimate(it))?;
        match whole.keys.saturating_sub(selection.offset).min(limit) {
            keys if keys == whole.keys => Ok(whole),
            _ if whole.exact => counted(),
            keys => Ok(whole.share(keys)),
        }
    }
}

impl Source<'_> {
    pub(super) fn estimate(&self, range: KeyRange<'_>) -> Result<Estimate> {
        match self.direct() {
            Some((snapshot, prefix)) => prefix.with_range(range, |range| snapshot.estimate(range)),
            None => estimate_from_levels(|level, hints| {
                self.level(level, range, Direction::Forward, hints)
            }),
        }
    }
}
