use crate::{
    base::{Result, Value},
    engine::{Direction, EmptyScan, KeyRange, Scan, ScanHints, Snapshot},
    keyspace::{Prefix, decode_sample},
};

/// A scan that gives users' keys: without the prefix that the engine stores them under.
pub(crate) struct Rows<'tx> {
    scan: Box<dyn Scan<'tx> + 'tx>,
    prefix: Option<Prefix>,
    prefix_len: usize,
}

impl<'tx> Rows<'tx> {
    #[inline]
    pub(crate) fn prefixed(scan: Box<dyn Scan<'tx> + 'tx>, prefix: Prefix) -> Self {
        Self { scan, prefix: Some(prefix), prefix_len: prefix.bytes().len() }
    }

    /// Wraps a scan whose keys are already the user's.
    pub(crate) fn new(scan: impl Scan<'tx> + 'tx) -> Self {
        Self { scan: Box::new(scan), prefix: None, prefix_len: 0 }
    }

    pub(crate) fn empty() -> Self {
        Self::new(EmptyScan)
    }

    #[inline]
    pub(crate) fn stored<S: Snapshot + ?Sized>(
        snapshot: &'tx S,
        prefix: Prefix,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Self> {
        let scan = prefix.with_range(range, |range| snapshot.scan(range, direction, hints))?;
        Ok(Self::prefixed(scan, prefix))
    }

    /// Returns the scan within, and the length of the prefix that its keys still have.
    pub(crate) fn into_parts(self) -> (Box<dyn Scan<'tx> + 'tx>, usize) {
        (self.scan, self.prefix_len)
    }

    /// Makes a scan over samples give the lengths of the values that they stand for.
    pub(crate) fn into_samples(self) -> Self {
        Self::new(Samples { rows: self, value_len: 0 })
    }

    #[inline]
    pub(crate) fn step(&mut self) -> Result<bool> {
        self.scan.step()
    }

    #[inline]
    pub(crate) fn key(&self) -> &[u8] {
        self.scan.key().get(self.prefix_len..).unwrap_or_default()
    }

    #[inline]
    pub(crate) fn value(&self) -> &[u8] {
        self.scan.value()
    }

    #[inline]
    pub(crate) fn value_len(&self) -> usize {
        self.scan.value_len()
    }

    #[inline]
    pub(crate) fn keep_key(&self) -> Value<'tx> {
        self.scan.keep_key().without_prefix(self.prefix_len)
    }

    #[inline]
    pub(crate) fn take_value(&mut self) -> Value<'tx> {
        self.scan.take_value()
    }

    #[inline]
    pub(crate) fn next_entry(&mut self) -> Result<Option<(Value<'tx>, Value<'tx>)>> {
        let entry = self.scan.next_entry()?;
        Ok(entry.map(|(key, value)| (key.without_prefix(self.prefix_len), value)))
    }

    #[inline]
    pub(crate) fn next_slices(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        let entry = self.scan.next_slices()?;
        Ok(entry.map(|(key, value)| (key.get(self.prefix_len..).unwrap_or_default(), value)))
    }

    /// Steps over up to `count` entries, and returns how many there were.
    #[inline]
    pub(crate) fn skip(&mut self, count: u64) -> Result<u64> {
        let mut skipped = 0;
        while skipped < count && self.step()? {
            skipped += 1;
        }
        Ok(skipped)
    }

    /// See [`Scan::try_seek`].
    pub(crate) fn try_seek(&mut self, key: &[u8]) -> Result<bool> {
        self.prefix.map_or(Ok(false), |prefix| prefix.with_key(key, |key| self.scan.try_seek(key)))
    }
}

struct Samples<'tx> {
    rows: Rows<'tx>,
    value_len: usize,
}

impl<'tx> Scan<'tx> for Samples<'tx> {
    fn step(&mut self) -> Result<bool> {
        let Some((_, sample)) = self.rows.next_slices()? else { return Ok(false) };
        self.value_len = decode_sample(sample)?;
        Ok(true)
    }

    fn key(&self) -> &[u8] {
        self.rows.key()
    }

    fn value(&self) -> &[u8] {
        &[]
    }

    fn value_len(&self) -> usize {
        self.value_len
    }
}
