//! Limits how deep postcard goes, so that damaged bytes of a recursive type cannot exhaust the
//! stack.

use std::{cell::Cell, fmt};

use serde::de::{
    DeserializeOwned, DeserializeSeed, Deserializer, EnumAccess, Error, MapAccess, SeqAccess,
    VariantAccess, Visitor,
};

use super::Failure;

/// How many options, sequences, maps, tuples, structs and enums a value may be inside.
const MAX_DEPTH: usize = 256;

/// Reads all of `bytes` as a `T`.
pub(super) fn from_postcard<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Failure> {
    let (mut reader, exceeded) = (postcard::Deserializer::from_bytes(bytes), &Cell::new(false));
    let value = T::deserialize(Bounded { inner: &mut reader, left: MAX_DEPTH, exceeded });
    if exceeded.get() {
        return Err(format!("the value nests over {MAX_DEPTH} levels deep").into());
    }
    match (value?, reader.finalize()?) {
        (value, []) => Ok(value),
        _ => Err("bytes are left after the value".into()),
    }
}

/// Any party to a deserialization, which passes the levels that are left on to the next.
struct Bounded<'a, T> {
    inner: T,
    left: usize,
    /// Postcard's errors keep no message.
    exceeded: &'a Cell<bool>,
}

impl<'a, T> Bounded<'a, T> {
    #[inline]
    fn wrap<U>(&self, inner: U) -> Bounded<'a, U> {
        Bounded { inner, left: self.left, exceeded: self.exceeded }
    }

    #[inline]
    fn deeper<U, E: Error>(&self, inner: U) -> Result<Bounded<'a, U>, E> {
        let Some(left) = self.left.checked_sub(1) else {
            self.exceeded.set(true);
            return Err(E::custom("too deep"));
        };
        Ok(Bounded { left, ..self.wrap(inner) })
    }
}

type Name = &'static str;

macro_rules! leaves {
    ($($method:ident$(($name:ident))?)*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, $($name: Name,)? visitor: V) -> Result<V::Value, D::Error> {
            self.inner.$method($($name,)? visitor)
        }
    )*};
}

macro_rules! branches {
    ($($method:ident($($name:ident: $type:ty),*))*) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, $($name: $type,)* visitor: V) -> Result<V::Value, D::Error> {
            let visitor = self.deeper(visitor)?;
            self.inner.$method($($name,)* visitor)
        }
    )*};
}

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Bounded<'_, D> {
    type Error = D::Error;

    leaves! {
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_f32 deserialize_f64 deserialize_bool deserialize_char
        deserialize_str deserialize_string deserialize_bytes deserialize_byte_buf
        deserialize_unit deserialize_unit_struct(name)
        // Postcard refuses these three.
        deserialize_any deserialize_identifier deserialize_ignored_any
    }

    branches! {
        deserialize_option()
        deserialize_seq()
        deserialize_map()
        deserialize_tuple(len: usize)
        deserialize_newtype_struct(name: Name)
        deserialize_tuple_struct(name: Name, len: usize)
        deserialize_struct(name: Name, fields: &'static [Name])
        deserialize_enum(name: Name, variants: &'static [Name])
    }

    fn is_human_readable(&self) -> bool {
        self.inner.is_human_readable()
    }
}

macro_rules! visits {
    ($($method:ident($trait:ident))*) => {$(
        #[inline]
        fn $method<A: $trait<'de>>(self, access: A) -> Result<V::Value, A::Error> {
            let access = self.wrap(access);
            self.inner.$method(access)
        }
    )*};
}

impl<'de, V: Visitor<'de>> Visitor<'de> for Bounded<'_, V> {
    type Value = V::Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.expecting(f)
    }

    fn visit_none<E: Error>(self) -> Result<V::Value, E> {
        self.inner.visit_none()
    }

    visits! {
        visit_some(Deserializer) visit_newtype_struct(Deserializer)
        visit_seq(SeqAccess) visit_map(MapAccess) visit_enum(EnumAccess)
    }
}

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Bounded<'_, S> {
    type Value = S::Value;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<S::Value, D::Error> {
        let from = self.wrap(from);
        self.inner.deserialize(from)
    }
}

macro_rules! seeds {
    ($($method:ident($receiver:ty) -> $value:ty;)*) => {$(
        #[inline]
        fn $method<S: DeserializeSeed<'de>>(self: $receiver, seed: S) -> Result<$value, A::Error> {
            let seed = self.wrap(seed);
            self.inner.$method(seed)
        }
    )*};
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    seeds!(next_element_seed(&mut Self) -> Option<S::Value>;);

    fn size_hint(&self) -> Option<usize> {
        self.inner.size_hint()
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    seeds! {
        next_key_seed(&mut Self) -> Option<S::Value>;
        next_value_seed(&mut Self) -> S::Value;
    }

    fn size_hint(&self) -> Option<usize> {
        self.inner.size_hint()
    }
}

impl<'de, 'a, A: EnumAccess<'de>> EnumAccess<'de> for Bounded<'a, A> {
    type Error = A::Error;
    type Variant = Bounded<'a, A::Variant>;

    fn variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Self::Variant), A::Error> {
        let Self { inner, left, exceeded } = self;
        inner.variant_seed(seed).map(|(tag, inner)| (tag, Bounded { inner, left, exceeded }))
    }
}

impl<'de, A: VariantAccess<'de>> VariantAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    fn unit_variant(self) -> Result<(), A::Error> {
        self.inner.unit_variant()
    }

    seeds!(newtype_variant_seed(Self) -> S::Value;);

    fn tuple_variant<V: Visitor<'de>>(self, len: usize, visitor: V) -> Result<V::Value, A::Error> {
        let visitor = self.wrap(visitor);
        self.inner.tuple_variant(len, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [Name],
        visitor: V,
    ) -> Result<V::Value, A::Error> {
        let visitor = self.wrap(visitor);
        self.inner.struct_variant(fields, visitor)
    }
}
