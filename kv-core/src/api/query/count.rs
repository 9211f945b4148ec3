//! Exact counts, made by the engine where that saves fetching the keys.

use super::{Mode, Query, Selection, Source};
use crate::{
    Result,
    base::{Bytes, successor},
    engine::{KeyRange, Snapshot, Tree},
    keyspace::Prefix,
};

/// Each write costs a round trip. With more than this in the bucket, a count fetches the keys.
const MAX_WRITES_COUNTED_AROUND: usize = 32;

impl<M: Mode> Query<'_, M> {
    /// Counts the entries exactly. A networked engine counts on its server where it can, and never
    /// fetches a value.
    pub fn count(mut self) -> Result<u64> {
        let source = self.source()?;
        let Selection { span, offset, limit, .. } = &self.selection;
        let Some(range) = span.range() else { return Ok(0) };
        match source.count_in_engine(range, limit.map(|limit| limit.saturating_add(*offset)))? {
            Some(count) => Ok(count.saturating_sub(*offset)),
            None => self.selection.keys(&source)?.skip(limit.unwrap_or(u64::MAX)),
        }
    }
}

impl Source<'_> {
    /// Counts up to `most` keys, or returns `None` if that takes a scan.
    fn count_in_engine(&self, range: KeyRange<'_>, most: Option<u64>) -> Result<Option<u64>> {
        let (view, tracker) = (self.stored.reader.view(), self.stored.tracker);
        let can_be_stopped = !self.tx.cancel.is_possible() || view.obeys_cancel;
        // Only a scan finds the key at which a limit ends the range to watch.
        let saves_fetching =
            self.tx.store.views().is_remote && (tracker.is_none() || most.is_none());
        let is_worthwhile = saves_fetching || self.direct().is_some();
        let Some(id) = self.stored.id.filter(|_| can_be_stopped && is_worthwhile) else {
            return Ok(None);
        };
        let (prefix, most) = (Prefix::bucket(id, 0), most.unwrap_or(u64::MAX));
        let count = match &self.writes {
            None => Some(prefix.with_range(range, |range| view.snapshot().count(range, most))?),
            Some(writes) => count_around(writes.tree(), view.snapshot(), prefix, range, most)?,
        };
        if let (Some(tracker), Some(_)) = (tracker, count) {
            tracker.extend_range(tracker.start_range(range)?, range);
        }
        Ok(count)
    }
}

/// Adds the puts in `range` to the stored keys that no write covers, unless there are many writes.
fn count_around(
    writes: &Tree<&[u8]>,
    snapshot: &dyn Snapshot,
    prefix: Prefix,
    range: KeyRange<'_>,
    most: u64,
) -> Result<Option<u64>> {
    let keys = writes.writes().map(|(key, _)| (*key, successor(key)));
    let ranges = writes.deleted_ranges().map(|(start, end)| (*start, Bytes::from_slice(end)));
    let mut covered: Vec<_> = keys.chain(ranges).take(MAX_WRITES_COUNTED_AROUND + 1).collect();
    if covered.len() > MAX_WRITES_COUNTED_AROUND {
        return Ok(None);
    }
    covered.push((range.end, Bytes::from_slice(range.end)));
    covered.sort_unstable();
    let puts = writes.writes().filter(|(key, value)| value.is_some() && range.contains(key));
    let (mut count, mut start) = (puts.count() as u64, range.start);
    for (covered_start, covered_end) in &covered {
        let end = range.end.min(covered_start);
        if start < end && count < most {
            let gap = KeyRange { start, end };
            let stored = prefix.with_range(gap, |gap| snapshot.count(gap, most - count))?;
            count = count.saturating_add(stored);
        }
        start = start.max(covered_end);
    }
    Ok(Some(count.min(most)))
}
