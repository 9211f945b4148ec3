//! `#[derive(Key)]`.

use std::{borrow::Cow, cmp::Reverse, marker::PhantomData};

use fastrand::Rng;
use kv_core::key::{
    DecodeErrorKind, Key, Reader, Shape, StartsWith, decode, encode, encode_prefix,
};

use super::{laws::check, lookups::finds, random::Random, vectors::pinned};

#[derive(Key, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Event<T> {
    host: String,
    time: Reverse<u16>,
    r#type: T,
}

#[derive(Key, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Tree<T> {
    Empty,
    Leaf(T),
    Pair { left: Box<Self>, right: Box<Tree<T>> },
    List(Vec<Self>),
}

impl<T: Random> Random for Event<T> {
    fn random(rng: &mut Rng) -> Self {
        Self { host: Random::random(rng), time: Random::random(rng), r#type: T::random(rng) }
    }
}

impl<T: Random> Random for Tree<T> {
    fn random(rng: &mut Rng) -> Self {
        match rng.u8(..6) {
            0 => Self::Empty,
            1 => Self::Pair { left: Random::random(rng), right: Random::random(rng) },
            2 => Self::List(Random::random(rng)),
            _ => Self::Leaf(T::random(rng)),
        }
    }
}

#[test]
fn derived_keys_obey_the_laws() {
    check::<Event<Option<i8>>>();
    check::<Tree<String>>();
    check::<Reverse<Event<Tree<u8>>>>();
}

#[test]
fn a_struct_is_looked_up_and_selected_as_a_tuple() {
    let event = Event { host: "a".into(), time: Reverse(1), r#type: 2u8 };
    pinned(&event, "610000 fffe 02");
    finds(event, ("a", Reverse(1), 2));
    assert_eq!(encode_prefix::<Event<u8>>(("a",)), b"a\0\0");
    assert_eq!(encode_prefix::<Event<u8>>((StartsWith("a"),)), b"a");
}

#[test]
fn tags_come_from_attributes_discriminants_or_position() {
    #[derive(Key, Debug)]
    enum Tagged {
        First,
        Discriminant = 7,
        Next,
        #[key(tag = 3)]
        Pinned = 1000,
    }
    pinned((Tagged::First, Tagged::Discriminant, Tagged::Next, Tagged::Pinned), "00 07 08 03");
    assert_eq!(
        decode::<(u8, Tagged)>(&[0, 1]).unwrap_err().to_string(),
        "cannot decode the key at byte 1: no variant of `Tagged` has this tag"
    );
}

#[test]
fn a_shape_reads_older_ones_only_if_variants_were_added() {
    #[derive(Key)]
    enum Old {
        A,
        B(u8),
    }
    #[derive(Key, Debug, PartialEq)]
    enum Grown {
        A,
        #[key(tag = 10)]
        New,
        #[key(tag = 1)]
        B(u8),
    }
    #[derive(Key)]
    enum Shifted {
        A,
        New(u8),
        B(u8),
    }
    let old = Shape::of::<(Old, u8)>().to_string();
    assert_eq!(old, "({0:A(),1:B(u8)},u8)");
    assert_eq!(decode(&encode(&Old::B(5))), Ok(Grown::B(5)));
    assert!(Shape::of::<(Grown, u8)>().reads(&old));
    assert!(!Shape::of::<(Shifted, u8)>().reads(&old));
    assert!(!Shape::of::<Old>().reads(&Shape::of::<Grown>().to_string()));
    assert_eq!(Shape::of::<Event<u8>>().to_string(), "(host:str,time:reverse(u16),type:u8)");
    assert_eq!(
        Shape::of::<Tree<u8>>().to_string(),
        "{0:Empty(),1:Leaf(u8),2:Pair(left:up2,right:up2),3:List(seq(up2))}"
    );
}

#[test]
fn generics_are_bounded_by_what_the_fields_need() {
    #[derive(Debug, PartialEq)]
    struct NotAKey;
    #[derive(Key, Debug, PartialEq)]
    #[key(crate = "kv_core")]
    struct Unit;
    #[derive(Key, Debug, PartialEq)]
    struct Mixed<'a, M, I: IntoIterator, const N: usize = 1>(
        PhantomData<M>,
        I::Item,
        [u8; N],
        Cow<'a, str>,
        Unit,
    );
    #[derive(Key)]
    struct Linked(u8, Option<Box<Self>>);

    let key = Mixed::<NotAKey, Option<u8>>(PhantomData, 1, [2], "a".into(), Unit);
    pinned(&key, "01 02 610000");
    assert_eq!(decode(&encode(&key)), Ok(key));
    pinned(Linked(1, Some(Box::new(Linked(2, None)))), "01 01 02 00");
}

#[test]
fn nesting_past_the_limit_is_an_error() {
    let nested = |depth| (0..depth).fold(Tree::<u8>::Empty, |tree, _| Tree::List(vec![tree]));
    assert!(decode::<Tree<u8>>(&encode(&nested(Reader::MAX_DEPTH))).is_ok());
    for bytes in [encode(&nested(Reader::MAX_DEPTH + 1)), vec![2; 1 << 20]] {
        assert_eq!(decode::<Tree<u8>>(&bytes).unwrap_err().kind(), DecodeErrorKind::TooDeep);
    }
}
