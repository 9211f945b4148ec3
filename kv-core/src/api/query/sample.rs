//! Keys drawn uniformly at random from a range.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::{Mode, Query, Source};
use crate::{
    Result, Value,
    engine::{Direction, KeyRange, ScanHints},
};

/// The most keys from one stored sample to the next that drawing allows for. There are 64 on
/// average, and more than this once in 10¹⁴.
const LONGEST_RUN: u64 = 2048;

impl<'tx, M: Mode> Query<'tx, M> {
    /// Returns `count` different keys of the selection in random order, or all of them if it has
    /// fewer. Every key is equally likely. An optimistic transaction does not watch them.
    ///
    /// A small range is read whole. In a large one it reads a 64th of the keys, and about 2,000
    /// more for each one drawn.
    pub fn sample(self, count: usize) -> Result<Vec<Value<'tx>>> {
        self.sample_seeded(count, fastrand::u64(..))
    }

    /// As [`sample`](Self::sample), giving the same keys for the same seed, data and release.
    pub fn sample_seeded(mut self, count: usize, seed: u64) -> Result<Vec<Value<'tx>>> {
        self.bucket = self.bucket.unwatched();
        let source = self.source()?;
        self.selection.narrow(&source)?;
        let Some(range) = self.selection.span.range().filter(|_| count > 0) else {
            return Ok(Vec::new());
        };
        let mut rng = Rng::with_seed(seed);
        let is_large = source.estimate(range)?.keys / (4 * LONGEST_RUN) > count as u64;
        let drawn = if is_large { draw(&source, range, count, &mut rng)? } else { None };
        let mut keys = drawn.map_or_else(|| reservoir(&source, range, count, &mut rng), Ok)?;
        rng.shuffle(&mut keys);
        Ok(keys)
    }
}

fn reservoir<'tx>(
    source: &Source<'tx>,
    range: KeyRange<'_>,
    count: usize,
    rng: &mut Rng,
) -> Result<Vec<Value<'tx>>> {
    let mut rows = source.level(0, range, Direction::Forward, ScanHints::KEYS)?;
    let (mut keys, mut seen) = (Vec::new(), 0);
    while rows.step()? {
        seen += 1;
        if keys.len() < count {
            keys.push(rows.keep_key());
        } else if let Some(replaced) = keys.get_mut(rng.usize(..seen)) {
            *replaced = rows.keep_key();
        }
    }
    Ok(keys)
}

/// The stored samples cut the range into runs. Picking a run and a place up to `LONGEST_RUN` in it,
/// and trying again if that is past its end, gives every key the same chance.
///
/// Returns `None` if the samples prove not to be spread as the hash spreads them.
fn draw<'tx>(
    source: &Source<'tx>,
    range: KeyRange<'_>,
    count: usize,
    rng: &mut Rng,
) -> Result<Option<Vec<Value<'tx>>>> {
    let mut cuts = vec![Value::copied(range.start)];
    let mut samples = source.level(1, range, Direction::Forward, ScanHints::KEYS)?;
    while samples.step()? {
        cuts.push(samples.keep_key());
    }
    cuts.push(Value::copied(range.end));
    cuts.dedup();

    let mut keys = BTreeSet::new();
    for _ in 0..(count as u64 + 1) * LONGEST_RUN {
        let (run, place) = (rng.usize(1..cuts.len()), rng.u64(1..=LONGEST_RUN));
        let run = KeyRange { start: &cuts[run - 1], end: &cuts[run] };
        let mut rows = source.level(0, run, Direction::Forward, ScanHints::KEYS)?;
        if rows.skip(place)? < place {
            continue;
        }
        keys.insert(rows.keep_key());
        if rows.skip(LONGEST_RUN)? + place > LONGEST_RUN {
            break;
        }
        if keys.len() == count {
            return Ok(Some(keys.into_iter().collect()));
        }
    }
    Ok(None)
}
