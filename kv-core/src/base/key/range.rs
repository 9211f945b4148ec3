//! Ranges of typed keys.

use std::ops::{
    Bound, Range, RangeBounds, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive,
};

use super::{EncodesAs, encode};

/// A range of keys of type `K`: `a..b`, `a..=b`, `a..`, `..b`, `..=b`, `..`, or a pair of
/// [`Bound`]s. The ends may be borrowed forms, as in `"a".."m"`. The trait is sealed.
pub trait RangeOf<K>: sealed::Sealed {
    /// Returns the bytes of the range's start and of its end.
    ///
    /// ```
    /// use kv_core::key::RangeOf;
    /// use std::ops::Bound::{Included, Unbounded};
    ///
    /// assert_eq!(RangeOf::<u16>::encode_bounds(&(258u16..)), (Included(vec![1, 2]), Unbounded));
    /// ```
    fn encode_bounds(&self) -> (Bound<Vec<u8>>, Bound<Vec<u8>>);
}

mod sealed {
    pub trait Sealed {}
}

macro_rules! ranges {
    ($($type:ty),*) => {$(
        impl<Q> sealed::Sealed for $type {}

        impl<K, Q: EncodesAs<K>> RangeOf<K> for $type {
            fn encode_bounds(&self) -> (Bound<Vec<u8>>, Bound<Vec<u8>>) {
                (self.start_bound().map(encode::<Q>), self.end_bound().map(encode::<Q>))
            }
        }
    )*};
}

ranges!(Range<Q>, RangeInclusive<Q>, RangeFrom<Q>, RangeTo<Q>, RangeToInclusive<Q>);
ranges!((Bound<Q>, Bound<Q>));

impl sealed::Sealed for RangeFull {}

impl<K> RangeOf<K> for RangeFull {
    fn encode_bounds(&self) -> (Bound<Vec<u8>>, Bound<Vec<u8>>) {
        (Bound::Unbounded, Bound::Unbounded)
    }
}
