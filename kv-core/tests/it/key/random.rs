//! Random keys, drawn so that edge cases and shared prefixes are common.

use std::{cmp::Reverse, sync::Arc};

use fastrand::Rng;
use kv_core::key::CaseInsensitive;

pub(super) trait Random {
    fn random(rng: &mut Rng) -> Self;
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

macro_rules! integers {
    ($($type:ident)*) => {$(
        impl Random for $type {
            fn random(rng: &mut Rng) -> Self {
                let any = rng.$type(..);
                let small = any >> rng.u32(..Self::BITS);
                pick(rng, &[0, 1, !0, Self::MIN, Self::MAX, any, any, small, small])
            }
        }
    )*};
}

integers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);

macro_rules! floats {
    ($($type:ident)*) => {$(
        impl Random for $type {
            fn random(rng: &mut Rng) -> Self {
                let any = Self::from_bits(Random::random(rng));
                let tiny = Self::from_bits(1);
                let value = pick(rng, &[0.0, 1.0, tiny, Self::MAX, Self::INFINITY, any, any, any]);
                pick(rng, &[value, -value])
            }
        }
    )*};
}

floats!(f32 f64);

impl Random for bool {
    fn random(rng: &mut Rng) -> Self {
        rng.bool()
    }
}

impl Random for char {
    fn random(rng: &mut Rng) -> Self {
        let any = rng.char(..);
        pick(rng, &['\0', '\0', '\u{1}', 'a', 'A', 'z', '_', 'é', 'É', Self::MAX, any])
    }
}

impl Random for String {
    fn random(rng: &mut Rng) -> Self {
        // Long runs reach the vectorised search for zeros.
        let run = "a".repeat(pick(rng, &[0, 0, 0, 3, 7, 15, 31, 70]));
        run + &Self::from_iter(Vec::<char>::random(rng))
    }
}

impl Random for Arc<str> {
    fn random(rng: &mut Rng) -> Self {
        String::random(rng).into()
    }
}

impl Random for CaseInsensitive {
    fn random(rng: &mut Rng) -> Self {
        Self(String::random(rng))
    }
}

#[cfg(feature = "uuid")]
impl Random for uuid::Uuid {
    fn random(rng: &mut Rng) -> Self {
        Self::from_u128(u128::random(rng))
    }
}

impl<T: Random> Random for Vec<T> {
    fn random(rng: &mut Rng) -> Self {
        (0..rng.usize(..4)).map(|_| T::random(rng)).collect()
    }
}

impl<T: Random, const N: usize> Random for [T; N] {
    fn random(rng: &mut Rng) -> Self {
        std::array::from_fn(|_| T::random(rng))
    }
}

impl<T: Random> Random for Option<T> {
    fn random(rng: &mut Rng) -> Self {
        (rng.u8(..4) > 0).then(|| T::random(rng))
    }
}

impl<T: Random> Random for Box<T> {
    fn random(rng: &mut Rng) -> Self {
        Self::new(T::random(rng))
    }
}

impl<T: Random> Random for Reverse<T> {
    fn random(rng: &mut Rng) -> Self {
        Self(T::random(rng))
    }
}

impl Random for () {
    fn random(_: &mut Rng) -> Self {}
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<$first: Random, $($rest: Random),*> Random for ($first, $($rest),*) {
            fn random(rng: &mut Rng) -> Self {
                ($first::random(rng), $($rest::random(rng)),*)
            }
        }
        tuples!($($rest)*);
    };
}

tuples!(A B C D E F G H I J K L);
