//! Borrowed forms and prefixes.

use std::{
    borrow::Cow,
    cmp::Reverse,
    fmt::Debug,
    hash::{BuildHasher, RandomState},
    sync::Arc,
};

use fastrand::Rng;
use kv_core::key::{CaseInsensitive, EncodesAs, Key, PrefixOf, StartsWith, encode, encode_prefix};

use super::random::Random;

#[track_caller]
pub(super) fn finds<K: Key>(key: K, form: impl EncodesAs<K>) {
    assert_eq!(encode(&key), encode(&form));
}

#[test]
fn borrowed_and_owned_forms_encode_alike() {
    finds(7u64, 7);
    finds(String::from("a\0"), "a\0");
    finds(Arc::<str>::from("a"), Cow::from("a"));
    finds(vec![0u8, 1], [0u8, 1].as_slice());
    finds(Cow::from(vec![0u8, 1]), [0u8, 1].as_slice());
    finds(Box::<[u16]>::from([1, 2]), vec![1, 2]);
    finds(vec![String::from("a")], ["a"].as_slice());
    finds((1u8, Some(Reverse(String::from("a")))), (1, Some(Reverse("a"))));
    finds(CaseInsensitive::from("Ada"), CaseInsensitive("aDA"));
    assert_eq!(encode(&vec![&0u8, &1]), encode(&vec![0u8, 1]));
}

#[test]
fn case_insensitive_strings_that_are_equal_hash_alike() {
    let hasher = RandomState::new();
    let hash = |text| hasher.hash_one(CaseInsensitive(text));
    assert_eq!(hash("Ada"), hash("aDA"));
    assert_ne!(hash("Ada"), hash("Adam"));
    assert_ne!(CaseInsensitive("é"), CaseInsensitive("É"));
    assert!(CaseInsensitive("z") < CaseInsensitive("_"), "letters compare as upper case");
}

#[track_caller]
fn selects<K: Key + Random + Debug>(prefix: impl PrefixOf<K>, wanted: impl Fn(&K) -> bool) {
    let prefix = encode_prefix(prefix);
    let rng = &mut Rng::with_seed(4);
    let mut selected = 0;
    for _ in 0..2000 {
        let key = K::random(rng);
        assert_eq!(encode(&key).starts_with(&prefix), wanted(&key), "{key:?}");
        selected += usize::from(wanted(&key));
    }
    assert!(selected > 0);
}

#[test]
fn a_prefix_selects_exactly_the_keys_that_start_with_it() {
    type Triple = (bool, String, u8);
    selects::<Triple>((true,), |key| key.0);
    selects::<Triple>((true, ""), |key| key.0 && key.1.is_empty());
    selects::<Triple>((true, StartsWith("\0")), |key| key.0 && key.1.starts_with('\0'));
    selects::<Triple>((true, "", 0), |key| *key == (true, String::new(), 0));
    selects::<String>("aaa", |key| key.starts_with("aaa"));
    selects::<Vec<u8>>([0u8].as_slice(), |key| key.starts_with(&[0]));
    selects::<Vec<bool>>(vec![false], |key| key.starts_with(&[false]));
    selects::<Reverse<String>>(Reverse("a"), |key| key.0.starts_with('a'));
    selects::<CaseInsensitive>(CaseInsensitive("a"), |key| key.0.starts_with(['a', 'A']));
    selects::<((bool, u8), u8)>((StartsWith((true,)),), |key| key.0.0);
}
