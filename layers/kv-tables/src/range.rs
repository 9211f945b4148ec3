//! Ranges of typed keys.

use std::ops::{
    Bound, Range, RangeBounds, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive,
};

use kv_core::key::{self, EncodesAs};

/// A range of keys of type `K`: `a..b`, `a..=b`, `a..`, `..b`, `..=b`, `..`, or a pair of
/// [`Bound`]s. The ends may be borrowed forms, as in `"a".."m"`.
pub trait KeyRange<K>: Sealed<K> {}

pub trait Sealed<K> {
    fn encoded(&self) -> [Bound<Vec<u8>>; 2];
}

impl<K, R: Sealed<K>> KeyRange<K> for R {}

macro_rules! ranges {
    ($($type:ty),*) => {$(
        impl<K, Q: EncodesAs<K>> Sealed<K> for $type {
            fn encoded(&self) -> [Bound<Vec<u8>>; 2] {
                [self.start_bound(), self.end_bound()].map(|end| end.map(key::encode::<Q>))
            }
        }
    )*};
}

ranges!(
    Range<Q>,
    RangeInclusive<Q>,
    RangeFrom<Q>,
    RangeTo<Q>,
    RangeToInclusive<Q>,
    (Bound<Q>, Bound<Q>)
);

impl<K> Sealed<K> for RangeFull {
    fn encoded(&self) -> [Bound<Vec<u8>>; 2] {
        [Bound::Unbounded, Bound::Unbounded]
    }
}
