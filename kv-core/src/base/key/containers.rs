//! Keys made of other keys: pointers, options, arrays, sequences and descending fields.

use std::{borrow::Cow, cmp::Reverse, marker::PhantomData, sync::Arc};

use smallvec::SmallVec;

use super::{
    Decode, DecodeError, Encode, EncodesAs, PrefixOf, Reader, Shape, Sink,
    reader::invert,
    sink::appended,
    strings::{self, ESCAPED_ZERO, TERMINATOR},
};

macro_rules! encode_as_target {
    ($([$($generics:tt)*] $type:ty, $is_byte:expr;)*) => {$(
        impl<$($generics)*> Encode for $type {
            const IS_BYTE: bool = $is_byte;

            #[inline]
            fn encode_to(&self, out: &mut impl Sink) {
                (**self).encode_to(out);
            }

            #[inline]
            fn size_hint(&self) -> usize {
                (**self).size_hint()
            }
        }
    )*};
}

encode_as_target! {
    [T: Encode + ?Sized] &T, T::IS_BYTE;
    [T: Encode + ?Sized] Box<T>, T::IS_BYTE;
    [T: Encode + ?Sized] Arc<T>, T::IS_BYTE;
    [T: Encode + ToOwned + ?Sized] Cow<'_, T>, T::IS_BYTE;
    [T: Encode] Vec<T>, false;
}

impl<T: Decode> Decode for Box<T> {
    fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        reader.read_nested().map(Self::new)
    }

    fn shape() -> Shape {
        Shape::of::<T>()
    }

    fn decode_vec(reader: &mut Reader<'_>) -> Result<Vec<Self>, DecodeError> {
        Ok(T::decode_vec(reader)?.into_iter().map(Self::new).collect())
    }
}

impl<T: Encode> EncodesAs<Box<T>> for Box<T> {}

impl<T: Encode> Encode for Option<T> {
    #[inline]
    fn encode_to(&self, out: &mut impl Sink) {
        self.is_some().encode_to(out);
        if let Some(value) = self {
            value.encode_to(out);
        }
    }

    #[inline]
    fn size_hint(&self) -> usize {
        1 + self.as_ref().map_or(0, T::size_hint)
    }
}

impl<T: Decode> Decode for Option<T> {
    #[inline]
    fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        reader.flag("an option starts with neither 0 nor 1")?.then(|| reader.read()).transpose()
    }

    fn shape() -> Shape {
        Shape::compound("option", [Shape::of::<T>()])
    }
}

impl<K, Q: EncodesAs<K>> EncodesAs<Option<K>> for Option<Q> {}

impl<T: Encode, const N: usize> Encode for [T; N] {
    #[inline]
    fn encode_to(&self, out: &mut impl Sink) {
        match T::as_bytes(self) {
            Some(bytes) => out.put(bytes),
            None => self.iter().for_each(|item| item.encode_to(out)),
        }
    }

    #[inline]
    fn size_hint(&self) -> usize {
        self.iter().map(T::size_hint).sum()
    }
}

impl<T: Decode, const N: usize> Decode for [T; N] {
    #[inline]
    fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        T::decode_array(reader)
    }

    fn shape() -> Shape {
        Shape::compound(&format!("array{N}"), [Shape::of::<T>()])
    }
}

impl<K, Q: EncodesAs<K>, const N: usize> EncodesAs<[K; N]> for [Q; N] {}

pub(super) fn decode_array<T: Decode, const N: usize>(
    reader: &mut Reader<'_>,
) -> Result<[T; N], DecodeError> {
    let mut items = SmallVec::<[T; N]>::new();
    for _ in 0..N {
        items.push(reader.read()?);
    }
    let mut items = items.into_iter();
    Ok(std::array::from_fn(|_| items.next().expect("N items were pushed")))
}

impl<T: Encode> Encode for [T] {
    #[inline]
    fn encode_to(&self, out: &mut impl Sink) {
        encode_items(self, out);
        out.put(if T::IS_BYTE { &TERMINATOR } else { &[0] });
    }

    #[inline]
    fn size_hint(&self) -> usize {
        match T::IS_BYTE {
            true => self.len() + TERMINATOR.len(),
            false => self.iter().map(|item| 1 + item.size_hint()).sum::<usize>() + 1,
        }
    }
}

/// Writes a sequence with no terminator.
#[inline]
fn encode_items<T: Encode>(items: &[T], out: &mut impl Sink) {
    if let Some(bytes) = T::as_bytes(items) {
        return strings::escape(bytes, out);
    }
    for item in items {
        if !T::IS_BYTE {
            (true, item).encode_to(out);
        } else if appended(out, |out| item.encode_to(out)) == [0] {
            out.put(&ESCAPED_ZERO[1..]);
        }
    }
}

pub(super) fn decode_sequence<T: Decode>(reader: &mut Reader<'_>) -> Result<Vec<T>, DecodeError> {
    let mut items = Vec::new();
    while reader.flag("an item of a sequence starts with neither 0 nor 1")? {
        items.push(reader.read_nested()?);
    }
    Ok(items)
}

/// Lets each form of a sequence look up each owned form, and select those that start with it.
///
/// The items must be of the key's own type: one that merely encodes as `u8` would not make a
/// byte string.
macro_rules! sequence_forms {
    ([$($generics:tt)*] $key:ty: $form:ty) => {
        impl<$($generics)*> EncodesAs<$key> for $form {}

        impl<$($generics)*> PrefixOf<$key> for $form {
            fn encode_prefix_to(&self, out: &mut impl Sink) {
                encode_items(self, out);
            }
        }
    };
    ($($key:ty $(where T: $bound:ident)?),*) => {$(
        impl<T: Decode $(+ $bound)?> Decode for $key {
            #[inline]
            fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
                T::decode_vec(reader).map(Self::from)
            }

            fn shape() -> Shape {
                Shape::compound("seq", [Shape::of::<T>()])
            }
        }

        sequence_forms!([T: Encode $(+ $bound)?] $key: [T]);
        sequence_forms!([T: Encode $(+ $bound)?] $key: Vec<T>);
        sequence_forms!([T: Encode $(+ $bound)?] $key: Box<[T]>);
        sequence_forms!([T: Encode $(+ $bound)?] $key: Arc<[T]>);
        sequence_forms!([T: Encode + Clone] $key: Cow<'_, [T]>);
    )*};
}

sequence_forms!(Vec<T>, Box<[T]>, Arc<[T]>, Cow<'_, [T]> where T: Clone);
sequence_forms!([] Vec<String>: [&str]);
sequence_forms!([] Vec<Vec<u8>>: [&[u8]]);

// Two encodings of a type differ before either ends, so inverting them reverses their order.
impl<T: Encode> Encode for Reverse<T> {
    #[inline]
    fn encode_to(&self, out: &mut impl Sink) {
        invert(appended(out, |out| self.0.encode_to(out)));
    }

    #[inline]
    fn size_hint(&self) -> usize {
        self.0.size_hint()
    }
}

impl<T: Decode> Decode for Reverse<T> {
    #[inline]
    fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        reader.read_inverted().map(Self)
    }

    fn shape() -> Shape {
        Shape::compound("reverse", [Shape::of::<T>()])
    }
}

impl<K, Q: EncodesAs<K>> EncodesAs<Reverse<K>> for Reverse<Q> {}

impl<K, P: PrefixOf<K>> PrefixOf<Reverse<K>> for Reverse<P> {
    fn encode_prefix_to(&self, out: &mut impl Sink) {
        invert(appended(out, |out| self.0.encode_prefix_to(out)));
    }
}

macro_rules! no_bytes {
    ($([$($generics:tt)*] $type:ty;)*) => {$(
        impl<$($generics)*> Encode for $type {
            #[inline]
            fn encode_to(&self, _: &mut impl Sink) {}

            #[inline]
            fn size_hint(&self) -> usize {
                0
            }
        }

        impl<$($generics)*> Decode for $type {
            #[inline]
            fn decode_from(_: &mut Reader<'_>) -> Result<Self, DecodeError> {
                Ok(Self::default())
            }

            fn shape() -> Shape {
                Shape::compound("", [])
            }
        }

        impl<$($generics)*> EncodesAs<$type> for $type {}
    )*};
}

no_bytes! {
    [] ();
    [T: ?Sized] PhantomData<T>;
}
