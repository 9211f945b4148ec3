//! The keys and values that workloads write, each computed from its number.

use std::{ops::Range, sync::LazyLock};

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use crate::random::{below, mix};

pub(crate) const KEY_SIZE: usize = 24;
/// A value starts with its key's first eight bytes, and then a stamp that writers change.
pub(crate) const VALUE_HEADER: usize = 16;
pub(crate) const MAX_VALUE_SIZE: usize = 1 << 20;

/// Values are cut from this, so that they cost one copy and do not compress.
static NOISE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut noise = vec![0; 2 * MAX_VALUE_SIZE];
    fastrand::Rng::with_seed(1).fill(&mut noise);
    noise
});

/// A key that looks random. Its first eight bytes decide the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key([u8; KEY_SIZE]);

impl Key {
    /// Returns a key that no [`Dataset`] holds, as those start with even numbers.
    #[inline]
    pub(crate) fn fresh(seed: u64) -> Self {
        Self::at(mix(seed) | 1)
    }

    #[inline]
    pub(crate) fn at(point: u64) -> Self {
        let mut key = [0; KEY_SIZE];
        key[..8].copy_from_slice(&point.to_be_bytes());
        key[8..16].copy_from_slice(&mix(point).to_be_bytes());
        key[16..].copy_from_slice(&mix(!point).to_be_bytes());
        Self(key)
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }
}

impl AsRef<[u8]> for Key {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// Entries numbered from zero in key order, and spread evenly over all possible keys.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Dataset {
    pub(crate) keys: u64,
    pub(crate) value_size: usize,
    spacing: u64,
}

impl Dataset {
    pub(crate) fn new(keys: u64, value_size: usize) -> Self {
        Self { keys, value_size, spacing: (u64::MAX / keys) & !1 }
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.keys * (KEY_SIZE + self.value_size) as u64
    }

    #[inline]
    pub(crate) fn key(&self, number: u64) -> Key {
        Key::at((number * self.spacing + below(mix(number), self.spacing)) & !1)
    }

    pub(crate) fn values(&self) -> Values {
        Values { buffer: vec![0; self.value_size], noise: &NOISE }
    }

    /// Checks that `value` was written for `key`, and returns its stamp.
    #[inline]
    pub(crate) fn check(&self, key: &[u8], value: Option<&[u8]>) -> Result<u64> {
        match value {
            Some(value) if self.belongs(key, value) => Ok(number_in(&value[8..])),
            _ => wrong_answer(key, value),
        }
    }

    /// As [`check`](Self::check), reading every byte.
    pub(crate) fn check_whole(&self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.check(key, value)?;
        let expected = filling(&NOISE, key, self.value_size);
        if value.is_some_and(|value| value[VALUE_HEADER..] == *expected) {
            return Ok(());
        }
        wrong_answer(key, value)
    }

    #[inline]
    fn belongs(&self, key: &[u8], value: &[u8]) -> bool {
        key.len() == KEY_SIZE
            && value.len() == self.value_size
            && number_in(key) == number_in(value)
    }
}

#[cold]
fn wrong_answer<T>(key: &[u8], value: Option<&[u8]>) -> Result<T> {
    match value {
        Some(_) => bail!("wrong answer: key \"{}\" has a wrong value", key.escape_ascii()),
        None => bail!("wrong answer: key \"{}\" is missing", key.escape_ascii()),
    }
}

#[inline]
fn number_in(bytes: &[u8]) -> u64 {
    bytes.first_chunk().map_or(0, |bytes| u64::from_be_bytes(*bytes))
}

#[inline]
fn filling<'a>(noise: &'a [u8], key: &[u8], value_size: usize) -> &'a [u8] {
    &noise[number_in(key) as usize % MAX_VALUE_SIZE..][..value_size - VALUE_HEADER]
}

/// Makes a dataset's values, one at a time.
pub(crate) struct Values {
    buffer: Vec<u8>,
    noise: &'static [u8],
}

impl Values {
    #[inline]
    pub(crate) fn of(&mut self, key: &Key, stamp: u64) -> &[u8] {
        let filling = filling(self.noise, key.bytes(), self.buffer.len());
        self.buffer[..8].copy_from_slice(&key.0[..8]);
        self.buffer[8..VALUE_HEADER].copy_from_slice(&stamp.to_be_bytes());
        self.buffer[VALUE_HEADER..].copy_from_slice(filling);
        &self.buffer
    }
}

/// Consecutive entries of a dataset.
pub(crate) struct Ascending {
    pub(crate) data: Dataset,
    pub(crate) numbers: Range<u64>,
}

impl Ascending {
    pub(crate) fn each(self, mut put: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let mut values = self.data.values();
        self.numbers.into_iter().try_for_each(|number| {
            let key = self.data.key(number);
            put(key.bytes(), values.of(&key, 0))
        })
    }
}

/// Follows a scan, and notes any row that is out of order or has another key's value.
pub(crate) struct ScanCheck<'a> {
    data: &'a Dataset,
    /// All ones for a backward scan, which makes its keys ascend.
    flip: u64,
    first: u64,
    last: u64,
    rows: u64,
    faults: u64,
}

impl<'a> ScanCheck<'a> {
    #[inline]
    pub(crate) fn new(data: &'a Dataset, backward: bool) -> Self {
        let flip = if backward { u64::MAX } else { 0 };
        Self { data, flip, first: 0, last: 0, rows: 0, faults: 0 }
    }

    #[inline]
    pub(crate) fn see(&mut self, key: &[u8], value: &[u8]) {
        let point = number_in(key) ^ self.flip;
        if self.rows == 0 {
            self.first = point;
        } else if point <= self.last {
            self.faults += 1;
        }
        self.faults += u64::from(!self.data.belongs(key, value));
        self.last = point;
        self.rows += 1;
    }

    /// Checks that the scan began at `first`, and gave a number of rows within `rows`.
    #[inline]
    pub(crate) fn finish(self, first: &Key, rows: Range<u64>) -> Result<()> {
        if self.faults > 0 || self.first != number_in(first.bytes()) ^ self.flip {
            bail!("wrong answer: a scan gave rows out of place, or wrong values");
        }
        if !rows.contains(&self.rows) {
            bail!("wrong answer: a scan gave {} rows in place of {}", self.rows, rows.start);
        }
        Ok(())
    }
}

/// Splits `0..count` into ranges of at most `size`.
pub(crate) fn batches(count: u64, size: u64) -> impl Iterator<Item = Range<u64>> {
    (0..count.div_ceil(size)).map(move |batch| batch * size..count.min((batch + 1) * size))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_ascend_with_their_numbers() {
        let data = Dataset::new(5000, 150);
        assert!((0..5000).map(|number| data.key(number)).is_sorted_by(|a, b| a < b));
    }

    #[test]
    fn a_check_refuses_missing_foreign_short_and_damaged_values() {
        let data = Dataset::new(10, 150);
        let (key, other) = (data.key(3), data.key(4));
        let mut value = data.values().of(&key, 7).to_vec();
        assert_eq!(data.check(key.bytes(), Some(&value)).unwrap(), 7);
        assert!(data.check_whole(key.bytes(), Some(&value)).is_ok());

        assert!(data.check(key.bytes(), None).is_err());
        assert!(data.check(other.bytes(), Some(&value)).is_err());
        assert!(data.check(key.bytes(), Some(&value[..149])).is_err());
        value[149] ^= 1;
        assert!(data.check_whole(key.bytes(), Some(&value)).is_err());
    }

    #[test]
    fn a_scan_check_refuses_short_late_repeated_and_unordered_scans() {
        let data = Dataset::new(10, 16);
        let passes = |numbers: &[u64], backward| {
            let mut check = ScanCheck::new(&data, backward);
            for key in numbers.iter().map(|&number| data.key(number)) {
                check.see(key.bytes(), data.values().of(&key, 0));
            }
            check.finish(&data.key(5), 3..4).is_ok()
        };
        assert!(passes(&[5, 6, 7], false) && passes(&[5, 4, 3], true));
        for wrong in [&[5, 6][..], &[6, 7, 8], &[5, 6, 6], &[5, 7, 6], &[5, 6, 7, 8], &[]] {
            assert!(!passes(wrong, false), "{wrong:?}");
        }
    }
}
