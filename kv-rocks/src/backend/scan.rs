//! Scans on raw iterators, which lend their bytes.

use kv_core::{
    Result, Value,
    engine::{Direction, KeyRange, Scan},
};
use rocksdb::{DBRawIterator, PerfContext, PerfMetric};

use super::{gaps::successor, snapshot::View, sweeper};

/// More comparisons of keys than a seek, or a step, takes where nothing is dead.
const USUAL_SEEK: u64 = 512;
const USUAL_STEP: u64 = 96;
/// From this many more than usual, a scan is worth reporting: about 25 µs.
const NOTABLE_WASTE: u64 = 1024;
/// A seek that steps over this many tombstones has found a gap.
const NOTABLE_TOMBSTONES: u64 = 16;

/// Reads one of RocksDB's counters for this thread.
#[inline]
fn counter(metric: PerfMetric) -> u64 {
    thread_local!(static COUNTERS: PerfContext = PerfContext::default());
    COUNTERS.try_with(|it| it.metric(metric)).unwrap_or(0)
}

/// Returns how many keys RocksDB compares in `work`. No other counter sees every kind of dead entry.
#[inline]
fn comparisons(work: impl FnOnce()) -> u64 {
    let before = counter(PerfMetric::UserKeyComparisonCount);
    work();
    counter(PerfMetric::UserKeyComparisonCount).saturating_sub(before)
}

/// An iterator that is bounded only where its scan stops. Any scan that goes the same way to the
/// same bound can take it over, as most scans of one bucket do.
pub(super) struct Cursor<'db> {
    raw: DBRawIterator<'db>,
    direction: Direction,
    stop: Vec<u8>,
    /// Where the latest seek began.
    from: Vec<u8>,
}

impl<'db> Cursor<'db> {
    fn new(view: &View<'db>, direction: Direction, stop: &[u8]) -> Self {
        let mut options = view.read_options();
        match direction {
            Direction::Forward => options.set_iterate_upper_bound(stop),
            Direction::Backward => options.set_iterate_lower_bound(stop),
        }
        let raw = view.store.db.raw_iterator_opt(options);
        Self { raw, direction, stop: stop.to_vec(), from: Vec::new() }
    }

    #[inline]
    fn advance(&mut self) {
        match self.direction {
            Direction::Forward => self.raw.next(),
            Direction::Backward => self.raw.prev(),
        }
    }

    /// Goes to the first entry from `from` on, or backward to the last before it. Returns the
    /// comparisons that it took.
    fn seek(&mut self, view: &View<'_>, from: &[u8]) -> u64 {
        let (gaps, direction) = (&view.store.gaps, self.direction);
        let edge = gaps.skip(from, direction, view.taken);
        let target = edge.as_deref().unwrap_or(from);
        target.clone_into(&mut self.from);
        let notable = counter(PerfMetric::InternalDeleteSkippedCount) + NOTABLE_TOMBSTONES;
        let effort = comparisons(|| match direction {
            Direction::Forward => self.raw.seek(target),
            Direction::Backward => {
                self.raw.seek_for_prev(target);
                if self.raw.key() == Some(target) {
                    self.raw.prev();
                }
            }
        });
        let was_slow =
            effort > USUAL_SEEK || counter(PerfMetric::InternalDeleteSkippedCount) >= notable;
        if (edge.is_some() || was_slow) && self.raw.status().is_ok() {
            let reached = match self.raw.key() {
                Some(key) if direction == Direction::Backward => &successor(key),
                key => key.unwrap_or(&self.stop),
            };
            if reached != target {
                gaps.learn(from, reached, direction, view.taken);
            }
        }
        effort
    }
}

pub(super) struct RocksScan<'a, 'db> {
    view: &'a View<'db>,
    /// `None` once the scan is over.
    cursor: Option<Cursor<'db>>,
    /// The iterator is already on the entry that the next step gives.
    sought: bool,
    /// The comparisons since the latest seek, and how many would be usual.
    effort: u64,
    usual: u64,
}

impl<'a, 'db> RocksScan<'a, 'db> {
    pub(super) fn new(view: &'a View<'db>, range: KeyRange<'_>, direction: Direction) -> Self {
        let (from, stop) = match direction {
            Direction::Forward => (range.start, range.end),
            Direction::Backward => (range.end, range.start),
        };
        let spare = view.spare.take().filter(|it| it.direction == direction && it.stop == stop);
        let mut cursor = spare.unwrap_or_else(|| Cursor::new(view, direction, stop));
        let effort = cursor.seek(view, from);
        Self { view, cursor: Some(cursor), sought: true, effort, usual: USUAL_SEEK }
    }

    /// Steps, and returns what `read` makes of the iterator: `None` if that is invalid.
    #[inline]
    fn step_with<'s, T>(
        &'s mut self,
        read: impl FnOnce(&'s DBRawIterator<'db>) -> Option<T>,
    ) -> Result<Option<T>> {
        let Some(cursor) = &mut self.cursor else { return Ok(None) };
        if !std::mem::take(&mut self.sought) {
            self.effort += comparisons(|| cursor.advance());
            self.usual += USUAL_STEP;
        }
        let entry = read(&cursor.raw);
        if entry.is_none() {
            // A raw iterator turns invalid on an error just as it does at the end.
            cursor.raw.status().map_err(|error| self.view.store.error(error))?;
        }
        Ok(entry)
    }

    /// Tells the sweeper if the way from the latest seek was mostly dead entries.
    fn report_waste(&self) -> bool {
        let waste = self.effort.saturating_sub(self.usual);
        let Some(cursor) = self.cursor.as_ref().filter(|_| waste >= NOTABLE_WASTE) else {
            return false;
        };
        let (from, to) = (&*cursor.from, cursor.raw.key().unwrap_or(&cursor.stop));
        sweeper::report_waste(self.view.store, from.min(to), from.max(to), waste);
        true
    }
}

impl Drop for RocksScan<'_, '_> {
    fn drop(&mut self) {
        // An iterator keeps the files that it was made with: their dead entries, and their room.
        let store = self.view.store;
        if !self.report_waste() && !store.is_tight() && !store.sweeper.is_busy() {
            let healthy = self.cursor.take().filter(|it| it.raw.valid() || it.raw.status().is_ok());
            self.view.spare.set(healthy);
        }
    }
}

impl<'a> Scan<'a> for RocksScan<'a, '_> {
    fn step(&mut self) -> Result<bool> {
        Ok(self.step_with(|raw| raw.valid().then_some(()))?.is_some())
    }

    fn key(&self) -> &[u8] {
        self.cursor.as_ref().and_then(|cursor| cursor.raw.key()).unwrap_or_default()
    }

    fn value(&self) -> &[u8] {
        self.cursor.as_ref().and_then(|cursor| cursor.raw.value()).unwrap_or_default()
    }

    fn try_seek(&mut self, key: &[u8]) -> Result<bool> {
        // A new scan gets a new iterator, which sees what the sweeper has done.
        if self.report_waste() {
            self.cursor = None;
        }
        let Some(cursor) = &mut self.cursor else { return Ok(false) };
        self.effort = match cursor.direction {
            Direction::Forward => cursor.seek(self.view, key),
            Direction::Backward => cursor.seek(self.view, &successor(key)),
        };
        (self.sought, self.usual) = (true, USUAL_SEEK);
        Ok(true)
    }

    fn next_entry(&mut self) -> Result<Option<(Value<'a>, Value<'a>)>> {
        Ok(self.next_slices()?.map(|(key, value)| (Value::copied(key), Value::copied(value))))
    }

    #[inline]
    fn next_slices(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        self.step_with(DBRawIterator::item)
    }
}
