//! How large things may be.

use crate::base::{Error, Result};

/// The size limits of a database. Past one, the call fails with [`Error::TooLarge`] and the
/// transaction stays usable.
///
/// [`Builder::limits`](crate::Builder::limits) lowers any of them, and raises
/// `transaction_bytes`. An engine's own limits apply where they are lower.
///
/// ```
/// use kv_core::{Database, Error, Limits, Memory};
///
/// let mut limits = Limits::default();
/// limits.value = 4;
/// let db = Database::builder(Memory).limits(limits).open_temporary()?;
/// assert!(matches!(db.put("fruit", "fig", "overripe"), Err(Error::TooLarge { .. })));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes in a key: 1,900.
    pub key: usize,
    /// Bytes in a value: 1 GiB.
    pub value: usize,
    /// Bytes in a bucket's name: 255.
    pub bucket_name: usize,
    /// Bytes in a bucket's metadata slot: 64 KiB.
    pub metadata: usize,
    /// Bytes that one transaction may buffer: 4 GiB. Each write counts its key, its value and
    /// 32 more, also when it is later overwritten or rolled back. The keys and ranges that an
    /// optimistic transaction watches have an allowance of the same size.
    pub transaction_bytes: u64,
    /// Writes that one transaction may make: 2³² − 1.
    pub transaction_writes: u64,
}

impl Limits {
    /// The highest limits that the storage format allows. A backend starts from these.
    pub const MAX: Self = Self {
        key: 1900,
        value: 1 << 30,
        bucket_name: 255,
        metadata: 64 << 10,
        transaction_bytes: u64::MAX,
        transaction_writes: u32::MAX as u64,
    };

    /// Checks a size against a limit of your own, such as a layer's. Both are unsigned integers.
    ///
    /// # Errors
    /// [`Error::TooLarge`], which names `what`, if `size` is above `limit`.
    ///
    /// ```
    /// use kv_core::Limits;
    ///
    /// assert!(Limits::check("the title", "fig".len(), 3).is_ok());
    /// let error = Limits::check("the title", "plum".len(), 3).unwrap_err();
    /// assert_eq!(error.to_string(), "the title is too large: 4, and the limit is 3");
    /// ```
    #[inline]
    pub fn check<N: Ord + TryInto<u64>>(what: &'static str, size: N, limit: N) -> Result<()> {
        if size <= limit {
            return Ok(());
        }
        let [size, limit] = [size, limit].map(|n| n.try_into().unwrap_or(u64::MAX));
        Err(Error::TooLarge { what, size, limit })
    }

    pub(crate) fn lowest(self, other: Self) -> Self {
        Self {
            key: self.key.min(other.key),
            value: self.value.min(other.value),
            bucket_name: self.bucket_name.min(other.bucket_name),
            metadata: self.metadata.min(other.metadata),
            transaction_bytes: self.transaction_bytes.min(other.transaction_bytes),
            transaction_writes: self.transaction_writes.min(other.transaction_writes),
        }
    }

    #[inline]
    pub(crate) fn check_entry(&self, key: &[u8], value: &[u8]) -> Result<()> {
        check_len("key", key, self.key)?;
        check_len("value", value, self.value)
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self { transaction_bytes: 4 << 30, ..Self::MAX }
    }
}

/// What a buffered write or a watched read costs beyond its bytes.
pub(crate) const ENTRY_OVERHEAD: usize = 32;

#[inline]
pub(crate) fn check_len(what: &'static str, bytes: &[u8], limit: usize) -> Result<()> {
    Limits::check(what, bytes.len(), limit)
}
