use std::iter::Sum;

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
    pub(crate) const NOTHING: Self = Self::new(0, 0, true);

    /// Makes an estimate, as an engine that is sent one over a network must.
    pub const fn new(keys: u64, bytes: u64, exact: bool) -> Self {
        Self { keys, bytes, exact }
    }

    /// Takes `keys` of the entries, at their mean size.
    pub(crate) fn share(self, keys: u64) -> Self {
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
