//! Makes up a value of any serde type, to get past the early fields of a tuple.

use std::iter;

use serde::de::{
    DeserializeSeed, Deserializer, EnumAccess, Error as _, IntoDeserializer, VariantAccess,
    Visitor,
    value::{Error, MapDeserializer, SeqDeserializer},
};

/// A deserializer that answers each request with the plainest value that is likely to be valid.
#[derive(Clone, Copy)]
pub(super) struct Filler {
    /// Levels left, as the first variant of an enum may hold the enum.
    depth: u8,
    human_readable: bool,
}

impl Filler {
    pub(super) fn new(human_readable: bool) -> Self {
        Self { depth: 16, human_readable }
    }

    fn inner(self) -> Result<Self, Error> {
        let depth = self.depth.checked_sub(1).ok_or_else(|| Error::custom("too deep"))?;
        Ok(Self { depth, ..self })
    }

    fn fields<'de, V: Visitor<'de>>(self, count: usize, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_seq(SeqDeserializer::new(iter::repeat_n(self.inner()?, count)))
    }
}

macro_rules! answer {
    ($($method:ident($($name:tt: $type:ty),*) => |$this:tt, $visitor:ident| $body:expr;)*) => {$(
        fn $method<V: Visitor<'de>>(
            self,
            $($name: $type,)*
            $visitor: V,
        ) -> Result<V::Value, Error> {
            let $this = self;
            $body
        }
    )*};
}

impl<'de> Deserializer<'de> for Filler {
    type Error = Error;

    // Every number accepts a 1, also the non-zero ones.
    serde::forward_to_deserialize_any! {
        u8 u16 u32 u64 u128 i8 i16 i32 i64 i128 f32 f64 identifier ignored_any
    }

    answer! {
        deserialize_any() => |_, v| v.visit_u8(1);
        deserialize_bool() => |_, v| v.visit_bool(false);
        deserialize_char() => |_, v| v.visit_char('a');
        deserialize_str() => |_, v| v.visit_str("a");
        deserialize_string() => |_, v| v.visit_str("a");
        // The length of a UUID.
        deserialize_bytes() => |_, v| v.visit_bytes(&[1; 16]);
        deserialize_byte_buf() => |_, v| v.visit_bytes(&[1; 16]);
        deserialize_option() => |_, v| v.visit_none();
        deserialize_unit() => |_, v| v.visit_unit();
        deserialize_unit_struct(_: &str) => |_, v| v.visit_unit();
        deserialize_newtype_struct(_: &str) => |this, v| v.visit_newtype_struct(this.inner()?);
        deserialize_seq() => |this, v| this.fields(0, v);
        deserialize_map() => |_, v| v.visit_map(MapDeserializer::new(iter::empty::<((), ())>()));
        deserialize_tuple(count: usize) => |this, v| this.fields(count, v);
        deserialize_tuple_struct(_: &str, count: usize) => |this, v| this.fields(count, v);
        deserialize_struct(_: &str, names: &[&str]) => |this, v| this.fields(names.len(), v);
        deserialize_enum(_: &str, _: &[&str]) => |this, v| v.visit_enum(this.inner()?);
    }

    fn is_human_readable(&self) -> bool {
        self.human_readable
    }
}

impl IntoDeserializer<'_> for Filler {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> EnumAccess<'de> for Filler {
    type Error = Error;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Error> {
        Ok((seed.deserialize(0u32.into_deserializer())?, self))
    }
}

impl<'de> VariantAccess<'de> for Filler {
    type Error = Error;

    fn unit_variant(self) -> Result<(), Error> {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self)
    }

    answer! {
        tuple_variant(count: usize) => |this, v| this.fields(count, v);
        struct_variant(names: &[&str]) => |this, v| this.fields(names.len(), v);
    }
}
