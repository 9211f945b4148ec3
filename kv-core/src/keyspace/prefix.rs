//! Where each kind of key lies in the flat keyspace.

use super::TOP_LEVEL;
use crate::{
    base::{Bytes, is_infinite, next_prefix_in_place},
    engine::{KeyRange, MAX_KEY, UNLISTED_TAG},
};

const CATALOG_TAG: u8 = 0x01;
const SAMPLE_TAG: u8 = 0x03;
/// The first byte of the lowest bucket id. The tags between the samples and it are reserved.
const FIRST_DATA_BYTE: u8 = 0x10;
/// Ids too large for one byte start with this plus their length.
const LONG_ID: u8 = 0xf0;

pub(crate) const SAMPLES: KeyRange<'_> = KeyRange { start: &[SAMPLE_TAG], end: &[SAMPLE_TAG + 1] };
pub(crate) const DATA: KeyRange<'_> = KeyRange { start: &[FIRST_DATA_BYTE], end: &[0xff] };

/// The leading bytes that one family of keys shares.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prefix {
    len: u8,
    bytes: [u8; Self::CAPACITY],
}

impl Prefix {
    const CAPACITY: usize = 11;
    pub(crate) const CATALOG: Self = Self::tag(CATALOG_TAG);
    pub(crate) const UNLISTED: Self = Self::tag(UNLISTED_TAG);

    const fn tag(tag: u8) -> Self {
        let mut bytes = [0; Self::CAPACITY];
        bytes[0] = tag;
        Self { len: 1, bytes }
    }

    /// The prefix of a bucket's data (level 0) or of one level of its samples.
    #[inline]
    pub(crate) fn bucket(id: u64, level: u8) -> Self {
        let short = id < u64::from(LONG_ID - FIRST_DATA_BYTE);
        if short && level == 0 {
            return Self::tag(FIRST_DATA_BYTE + id as u8);
        }
        let mut prefix = Self { len: 0, bytes: [0; Self::CAPACITY] };
        if level > 0 {
            prefix.push(&[SAMPLE_TAG, level]);
        }
        if short {
            prefix.push(&[FIRST_DATA_BYTE + id as u8]);
        } else {
            let digits = &id.to_be_bytes()[id.leading_zeros() as usize / 8..];
            prefix.push(&[LONG_ID + digits.len() as u8]);
            prefix.push(digits);
        }
        prefix
    }

    fn push(&mut self, bytes: &[u8]) {
        self.bytes[usize::from(self.len)..][..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len() as u8;
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }

    /// Lends the prefixed key, built on the stack. `key` is within the format's limit.
    #[inline]
    pub(crate) fn with_key<T>(&self, key: &[u8], use_key: impl FnOnce(&[u8]) -> T) -> T {
        const SHORT: usize = 64;
        let (mut short, mut long);
        let buffer: &mut [u8] = if key.len() + Self::CAPACITY <= SHORT {
            short = [0; SHORT];
            &mut short
        } else {
            long = [0; MAX_KEY];
            &mut long
        };
        let start = usize::from(self.len);
        buffer[..Self::CAPACITY].copy_from_slice(&self.bytes);
        buffer[start..start + key.len()].copy_from_slice(key);
        use_key(&buffer[..start + key.len()])
    }

    pub(crate) fn key(&self, key: &[u8]) -> Bytes {
        self.with_key(key, Bytes::from_slice)
    }

    /// Lends the engine's range for a range of users' keys.
    #[inline]
    pub(crate) fn with_range<T>(
        &self,
        range: KeyRange<'_>,
        use_range: impl FnOnce(KeyRange<'_>) -> T,
    ) -> T {
        self.with_key(range.start, |start| {
            if is_infinite(range.end) {
                let mut end = *self;
                // No prefix starts with 0xff, so there always is a next one.
                let len = next_prefix_in_place(&mut end.bytes[..usize::from(self.len)]);
                use_range(KeyRange { start, end: &end.bytes[..len] })
            } else {
                self.with_key(range.end, |end| use_range(KeyRange { start, end }))
            }
        })
    }
}

/// A key of a bucket's data or samples, taken apart.
pub(crate) struct BucketKey<'a> {
    pub(crate) id: u64,
    pub(crate) level: u8,
    pub(crate) key: &'a [u8],
}

impl<'a> BucketKey<'a> {
    pub(crate) fn parse(stored: &'a [u8]) -> Option<Self> {
        let (level, rest) = match stored {
            [SAMPLE_TAG, level @ 1..=TOP_LEVEL, rest @ ..] => (*level, rest),
            _ => (0, stored),
        };
        let (id, key) = match rest.split_first()? {
            (first @ FIRST_DATA_BYTE..=0xef, key) => (u64::from(first - FIRST_DATA_BYTE), key),
            (first @ 0xf1..=0xf8, rest) => {
                let (digits, key) = rest.split_at_checked(usize::from(first - LONG_ID))?;
                (digits.iter().fold(0, |id, digit| id << 8 | u64::from(*digit)), key)
            }
            _ => return None,
        };
        stored.starts_with(Prefix::bucket(id, level).bytes()).then_some(Self { id, level, key })
    }
}

/// Returns the leading bytes that a stored key shares with all others of its kind, such as those of
/// one bucket or of the catalog. It is `None` for keys that no [`Condition`] is ever about.
///
/// [`Condition`]: crate::engine::Condition
pub fn partition_of(key: &[u8]) -> Option<&[u8]> {
    match BucketKey::parse(key) {
        Some(BucketKey { level: 0, key: rest, .. }) => Some(&key[..key.len() - rest.len()]),
        Some(_) => None,
        None => key.get(..1),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_keep_their_order_and_parse_back() {
        let ids = [0, 1, 223, 224, 255, 256, 65_535, 65_536, 1 << 56, u64::MAX];
        for level in 0..=TOP_LEVEL {
            let keys = ids.map(|id| Prefix::bucket(id, level).key(b"\xff\xff"));
            assert!(keys.is_sorted());
            for (id, key) in ids.into_iter().zip(&keys) {
                let parsed = BucketKey::parse(key).unwrap();
                assert_eq!((parsed.id, parsed.level, parsed.key), (id, level, &b"\xff\xff"[..]));
                assert_eq!(
                    partition_of(key),
                    (level == 0).then_some(Prefix::bucket(id, 0).bytes())
                );
            }
        }
    }

    #[test]
    fn prefixes_are_pinned() {
        assert_eq!(Prefix::bucket(0, 0).bytes(), [0x10]);
        assert_eq!(Prefix::bucket(223, 0).bytes(), [0xef]);
        assert_eq!(Prefix::bucket(224, 0).bytes(), [0xf1, 0xe0]);
        assert_eq!(Prefix::bucket(256, 2).bytes(), [0x03, 0x02, 0xf2, 0x01, 0x00]);
    }

    #[test]
    fn an_id_in_more_bytes_than_it_needs_is_refused() {
        assert!(BucketKey::parse(&[0xf1, 0x01]).is_none());
        assert!(BucketKey::parse(&[0xf2, 0x00, 0xff]).is_none());
    }
}
