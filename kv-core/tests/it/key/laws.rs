//! What must hold for every key type, checked on seeded random values.

use std::{
    any::type_name,
    cmp::{Ordering, Reverse},
    fmt::Debug,
    sync::Arc,
};

use fastrand::Rng;
use kv_core::key::{CaseInsensitive, DecodeErrorKind, Key, KeyBuf, decode, encode};

use super::random::Random;

const SEED: u64 = 0x6b65_7973;

pub(super) fn check<T: Key + Random + Ord + Debug>() {
    check_by(T::cmp);
}

fn check_by<T: Key + Random + Debug>(order: impl Fn(&T, &T) -> Ordering) {
    let rng = &mut Rng::with_seed(SEED);
    let mut values: Vec<T> = (0..400).map(|_| T::random(rng)).collect();
    values.sort_by(&order);
    let name = type_name::<T>();

    // Sorted neighbours are enough: order is transitive, and a prefix sorts next to an extension.
    for pair in values.windows(2) {
        let (low, high) = (encode(&pair[0]), encode(&pair[1]));
        assert_eq!(low.cmp(&high), order(&pair[0], &pair[1]), "order of {name}: {pair:?}");
        assert!(low == high || !high.starts_with(&low), "prefix in {name}: {pair:?}");
    }
    for value in &values {
        let bytes = encode(value);
        assert_eq!(*KeyBuf::of(value), *bytes);
        let back = decode(&bytes).unwrap_or_else(|error| panic!("{name} {value:?}: {error}"));
        assert!(order(value, &back).is_eq(), "{name}: {value:?} came back as {back:?}");
        check_damage::<T>(bytes, rng);
    }
}

fn check_damage<T: Key + Debug>(mut bytes: Vec<u8>, rng: &mut Rng) {
    let error = decode::<T>(&[&bytes[..], &[rng.u8(..)]].concat()).unwrap_err();
    assert_eq!((error.kind(), error.offset()), (DecodeErrorKind::Trailing, bytes.len()));
    if bytes.is_empty() {
        return;
    }

    let cut = rng.usize(..bytes.len());
    let error = decode::<T>(&bytes[..cut]).unwrap_err();
    assert_eq!((error.kind(), error.offset()), (DecodeErrorKind::Truncated, cut));

    for _ in 0..4 {
        let index = rng.usize(..bytes.len());
        bytes[index] = [0, 1, 0xff, rng.u8(..)][rng.usize(..4)];
        match decode::<T>(&bytes) {
            Ok(value) => assert_eq!(encode(&value), bytes, "{value:?} has two encodings"),
            Err(error) => assert!(error.offset() <= bytes.len()),
        }
    }
}

macro_rules! laws {
    ($($test:ident: $($type:ty),*;)*) => {$(
        #[test]
        fn $test() {
            $(check::<$type>();)*
        }
    )*};
}

laws! {
    unsigned_integers: u8, u16, u32, u64, u128;
    signed_integers: i8, i16, i32, i64, i128;
    small_types: (), bool, char;
    strings: String, Arc<str>, Vec<u8>, CaseInsensitive;
    options_and_boxes: Option<u8>, Option<Option<String>>, Box<i16>, Vec<Box<u8>>;
    arrays: [u8; 0], [u8; 5], [i16; 3], [String; 2];
    sequences: Vec<()>, Vec<i8>, Vec<String>, Vec<Vec<u8>>, Vec<Vec<Option<bool>>>;
    descending_fields:
        Reverse<i32>, Reverse<String>, Reverse<CaseInsensitive>, Reverse<Vec<String>>,
        Reverse<[u8; 2]>, Vec<Reverse<u8>>, (Reverse<Vec<u8>>, u8),
        Reverse<(bool, Reverse<String>, String)>;
    tuples:
        (u8,), (String, String), (Vec<u8>, u8), ((bool, String), (Option<i8>, (char, Vec<u8>))),
        (bool, bool, bool, u8, i8, String, u16, i32, char, u64, i128, Vec<u8>);
}

#[cfg(feature = "uuid")]
laws!(uuids: uuid::Uuid;);

/// Numeric order, with every NaN equal and last.
fn float_order(a: f64, b: f64) -> Ordering {
    a.partial_cmp(&b).unwrap_or(a.is_nan().cmp(&b.is_nan()))
}

#[test]
fn floats() {
    check_by::<f32>(|a, b| float_order((*a).into(), (*b).into()));
    check_by::<f64>(|a, b| float_order(*a, *b));
    check_by::<(Reverse<f64>, u8)>(|a, b| float_order(b.0.0, a.0.0).then(a.1.cmp(&b.1)));
}
