use crate::base::{Direction, Estimate, KeyRange, Result, Value};

/// One unchanging state of the keyspace.
///
/// One thread uses it at a time, with any number of scans open. It may serve several
/// transactions in turn, as long as nothing is committed in between.
pub trait Snapshot: Send + 'static {
    /// Returns the value under `key`.
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>>;

    /// Starts a scan that stands before the range's first key in `direction`.
    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>>;

    /// Lends each entry of a range to `visit`, until it returns `false`. Override it to save the
    /// scan's allocation, and a dynamic call for each entry.
    fn walk(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
        visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<()> {
        walk_scan(&mut *self.scan(range, direction, hints)?, visit)
    }

    /// Returns the value under each key. The keys come in ascending order, and may repeat.
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Value<'_>>>> {
        keys.iter().map(|key| self.get(key)).collect()
    }

    /// Counts the keys in a range, stopping at `limit`.
    fn count(&self, range: KeyRange<'_>, limit: u64) -> Result<u64> {
        let mut scan = self.scan(range, Direction::Forward, ScanHints::keys_up_to(limit))?;
        count_steps(&mut *scan, limit)
    }

    /// Estimates a range within one bucket from the stored samples. Only an engine that can have
    /// this same method run nearer to the data overrides it.
    fn estimate(&self, range: KeyRange<'_>) -> Result<Estimate> {
        estimate_by_scans(self, range)
    }

    /// Under [`Sharing::ManyWriters`](super::Sharing::ManyWriters), the number of the latest
    /// commit that this snapshot shows. It grows with each commit, and stays below 2⁵⁶.
    ///
    /// Any other engine returns 0, or a number that only snapshots with the same data share.
    fn version(&self) -> u64 {
        0
    }
}

// The defaults of the read shortcuts, which wrappers share.

#[inline]
pub(super) fn walk_scan(
    scan: &mut dyn Scan<'_>,
    visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
) -> Result<()> {
    while scan.next_slices()?.is_some_and(|(key, value)| visit(key, value)) {}
    Ok(())
}

#[inline]
pub(super) fn count_steps(scan: &mut dyn Scan<'_>, limit: u64) -> Result<u64> {
    let mut count = 0;
    while count < limit && scan.step()? {
        count += 1;
    }
    Ok(count)
}

pub(super) fn estimate_by_scans<S: Snapshot + ?Sized>(
    snapshot: &S,
    range: KeyRange<'_>,
) -> Result<Estimate> {
    crate::keyspace::estimate_stored(snapshot, range)
}

pub(super) fn get_owned(snapshot: &dyn Snapshot, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
    let values = snapshot.get_many(keys)?;
    Ok(values.into_iter().map(|value| value.map(Value::into_vec)).collect())
}

/// A pass over a range in one direction. `'a` is the borrow of its snapshot.
///
/// The methods that give the current entry are called only after `step` returned `true`. After an
/// error the scan is dropped, and after `false` it is dropped or made to seek.
pub trait Scan<'a> {
    /// Moves to the next entry, and returns `false` if there is none.
    ///
    /// # Errors
    /// Any failure to read. It must never look like the end.
    fn step(&mut self) -> Result<bool>;

    /// Lends the current key.
    fn key(&self) -> &[u8];

    /// Lends the current value. It is not called under [`ScanHints::no_values`].
    fn value(&self) -> &[u8];

    /// Returns the length of the current value.
    fn value_len(&self) -> usize {
        self.value().len()
    }

    /// Gives the current key for as long as the snapshot lives. Override it to save the copy.
    fn keep_key(&self) -> Value<'a> {
        Value::copied(self.key())
    }

    /// Gives the current value for as long as the snapshot lives. Override it to save the copy.
    /// The value is not asked for again before the next step.
    fn take_value(&mut self) -> Value<'a> {
        Value::copied(self.value())
    }

    /// Makes the next step land on `key`, or on the nearest key past it in the scan's direction.
    /// `key` lies within the scan's range, on either side of the current entry.
    ///
    /// Returns `false` if a new scan would be as cheap, and one is then started in its place.
    fn try_seek(&mut self, _key: &[u8]) -> Result<bool> {
        Ok(false)
    }

    /// Steps and takes the entry. The default makes that one dynamic call in place of three.
    fn next_entry(&mut self) -> Result<Option<(Value<'a>, Value<'a>)>> {
        Ok(if self.step()? { Some((self.keep_key(), self.take_value())) } else { None })
    }

    /// Steps and lends the entry. The default makes that one dynamic call in place of three.
    fn next_slices(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        Ok(if self.step()? { Some((self.key(), self.value())) } else { None })
    }
}

/// How a scan is likely to be used. An engine may ignore all of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScanHints {
    /// Only keys and the lengths of values will be asked for.
    pub no_values: bool,
    /// Where `no_values` is set too, not even the lengths will be asked for.
    pub no_lengths: bool,
    /// How many steps are expected at most. More may still be taken.
    pub limit: Option<u64>,
    /// How many entries the user wants fetched at a time.
    pub prefetch: Option<usize>,
}

impl ScanHints {
    /// For a scan that reads neither values nor their lengths.
    pub(crate) const KEYS: Self =
        Self { no_values: true, no_lengths: true, limit: None, prefetch: None };

    pub(crate) fn keys_up_to(limit: u64) -> Self {
        Self { limit: Some(limit), ..Self::KEYS }
    }
}
