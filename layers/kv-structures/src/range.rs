//! Ranges of typed keys.

use std::ops::{
    Bound, Range, RangeBounds, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive,
};

use kv_core::{
    Bucket, Query,
    key::{self, EncodesAs},
    next_prefix,
};

/// A range of values of type `K`: `a..b`, `a..=b`, `a..`, `..b`, `..=b`, `..`, or a pair of
/// [`Bound`]s. The ends may be borrowed forms, as in `"a".."m"`.
pub trait KeyRange<K>: sealed::Ends<K> {}

impl<K, R: sealed::Ends<K>> KeyRange<K> for R {}

mod sealed {
    pub trait Ends<K> {
        fn encoded(&self) -> [super::Bound<Vec<u8>>; 2];
    }
}

macro_rules! ranges {
    ($($range:ty),*) => {$(
        impl<K, Q: EncodesAs<K>> sealed::Ends<K> for $range {
            fn encoded(&self) -> [Bound<Vec<u8>>; 2] {
                [self.start_bound(), self.end_bound()].map(|end| end.map(key::encode::<Q>))
            }
        }
    )*};
}

ranges!(Range<Q>, RangeInclusive<Q>, RangeFrom<Q>, RangeTo<Q>, RangeToInclusive<Q>);
ranges!((Bound<Q>, Bound<Q>));

impl<K> sealed::Ends<K> for RangeFull {
    fn encoded(&self) -> [Bound<Vec<u8>>; 2] {
        [Bound::Unbounded, Bound::Unbounded]
    }
}

/// Selects the keys that consist of `prefix`, a `K` in `range`, and anything after it.
pub(crate) fn select<'tx, K>(
    bucket: &Bucket<'tx>,
    prefix: &[u8],
    range: &impl KeyRange<K>,
) -> Query<'tx> {
    let [start, end] = range.encoded().map(|end| end.map(|end| [prefix, &end].concat()));
    let query = bucket.query().prefix(prefix);
    let query = match start {
        Bound::Included(start) => query.from(start),
        Bound::Excluded(start) => match next_prefix(&start) {
            Some(past) => query.from(past),
            None => query.to([]),
        },
        Bound::Unbounded => query,
    };
    match end {
        Bound::Included(end) => next_prefix(&end).into_iter().fold(query, Query::to),
        Bound::Excluded(end) => query.to(end),
        Bound::Unbounded => query,
    }
}
