//! The size of a range, from the stored samples.

use super::{BucketKey, Prefix, Rows, TOP_LEVEL, weight};
use crate::{
    base::{Error, Estimate, INFINITY, Limits, Result},
    engine::{Direction, KeyRange, ScanHints, Snapshot},
};

/// Fewer samples than this give too rough an answer, and stand for few enough keys to count.
const FEWEST_SAMPLES: u64 = 128;
/// With more samples than this, the next level has about 512.
pub(crate) const MOST_SAMPLES: u64 = 8192;
/// Twice what `FEWEST_SAMPLES` stand for. Only keys chosen to avoid the samples reach it.
const MOST_COUNTED: u64 = 16_384;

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
    Limits::check("bound", longest, prefix.bytes().len() + INFINITY.len())?;
    let range = KeyRange { start, end: range.end.strip_prefix(prefix.bytes()).unwrap_or(INFINITY) };
    estimate_from_levels(|level, mut hints| {
        hints.no_values = level == 0;
        let rows =
            Rows::stored(snapshot, Prefix::bucket(id, level), range, Direction::Forward, hints)?;
        Ok(if level == 0 { rows } else { rows.into_samples() })
    })
}

/// Uses the finest level that has few enough entries in the range.
pub(crate) fn estimate_from_levels<'tx>(
    open: impl Fn(u8, ScanHints) -> Result<Rows<'tx>>,
) -> Result<Estimate> {
    let hints = |most| ScanHints { no_lengths: false, ..ScanHints::keys_up_to(most) };
    let read = |level, most| tally(open(level, hints(most))?, most);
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

pub(crate) fn tally(mut rows: Rows<'_>, most: u64) -> Result<Estimate> {
    let mut total = Estimate::NOTHING;
    while total.keys < most && rows.step()? {
        total.keys += 1;
        total.bytes += (rows.key().len() + rows.value_len()) as u64;
    }
    Ok(total)
}
