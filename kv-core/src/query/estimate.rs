//! The size of a range, from the stored samples.

use std::iter::Sum;

use super::{Mode, Query, Rows, Source};
use crate::{
    Error, Result,
    engine::{Direction, KeyRange, ScanHints, Snapshot},
    format::{BucketKey, Prefix, TOP_LEVEL, weight},
    span::INFINITY,
};

/// Fewer samples than this give too rough an answer, and stand for few enough keys to count.
const FEWEST_SAMPLES: u64 = 128;
/// With more samples than this, the next level has about 512.
const MOST_SAMPLES: u64 = 8192;
/// Twice what `FEWEST_SAMPLES` stand for. Only keys chosen to avoid the samples reach it.
const MOST_COUNTED: u64 = 16_384;

/// About how much a range holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Estimate {
    /// The number of keys.
    pub keys: u64,
    /// The bytes of the keys and values, without what the engine adds or saves.
    pub bytes: u64,
    /// Every entry was counted.
    pub exact: bool,
}

impl Estimate {
    const NOTHING: Self = Self::new(0, 0, true);

    /// Makes an estimate, as an engine that is sent one over a network must.
    pub const fn new(keys: u64, bytes: u64, exact: bool) -> Self {
        Self { keys, bytes, exact }
    }

    /// Takes `keys` of the entries, at their mean size.
    fn share(self, keys: u64) -> Self {
        let bytes = u128::from(self.bytes) * u128::from(keys) / u128::from(self.keys.max(1));
        Self::new(keys, bytes as u64, false)
    }
}

impl Sum for Estimate {
    fn sum<I: Iterator<Item = Self>>(estimates: I) -> Self {
        estimates.fold(Self::NOTHING, |sum, next| Self {
            keys: sum.keys.saturating_add(next.keys),
            bytes: sum.bytes.saturating_add(next.bytes),
            exact: sum.exact && next.exact,
        })
    }
}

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
            None => from_levels(|level, hints| self.level(level, range, Direction::Forward, hints)),
        }
    }
}

/// The default of [`Snapshot::estimate`].
pub(crate) fn estimate_stored<S: Snapshot + ?Sized>(
    snapshot: &S,
    range: KeyRange<'_>,
) -> Result<Estimate> {
    let longest = range.start.len().max(range.end.len());
    let Some(BucketKey { id, level: 0, key: start }) =
        BucketKey::parse(range.start).filter(|_| range.start < range.end)
    else {
        return Err(Error::invalid_input("only a range within a bucket can be estimated"));
    };
    let prefix = Prefix::bucket(id, 0);
    crate::limits::check_size(
        "bound",
        longest as u64,
        (prefix.bytes().len() + INFINITY.len()) as u64,
    )?;
    let range = KeyRange { start, end: range.end.strip_prefix(prefix.bytes()).unwrap_or(INFINITY) };
    from_levels(|level, mut hints| {
        hints.no_values = level == 0;
        let rows =
            Rows::stored(snapshot, Prefix::bucket(id, level), range, Direction::Forward, hints)?;
        Ok(if level == 0 { rows } else { rows.into_samples() })
    })
}

/// Uses the finest level that has few enough entries in the range.
fn from_levels<'tx>(open: impl Fn(u8, ScanHints) -> Result<Rows<'tx>>) -> Result<Estimate> {
    let read = |level, most| tally(open(level, ScanHints::keys_up_to(most))?, most);
    let mut at_least = Estimate::NOTHING;
    for level in 1..=TOP_LEVEL {
        let samples = read(level, MOST_SAMPLES)?;
        if level == 1 && samples.keys < FEWEST_SAMPLES {
            let counted = read(0, MOST_COUNTED)?;
            return Ok(Estimate { exact: counted.keys < MOST_COUNTED, ..counted });
        }
        let keys = samples.keys * weight(level);
        if keys > at_least.keys {
            at_least = Estimate::new(keys, samples.bytes.saturating_mul(weight(level)), false);
        }
        if samples.keys < MOST_SAMPLES {
            break;
        }
    }
    Ok(at_least)
}

fn tally(mut rows: Rows<'_>, most: u64) -> Result<Estimate> {
    let mut total = Estimate::NOTHING;
    while total.keys < most && rows.step()? {
        total.keys += 1;
        total.bytes += (rows.key().len() + rows.value_len()) as u64;
    }
    Ok(total)
}
