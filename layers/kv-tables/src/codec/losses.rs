//! Finds what a format would lose without a word.
//!
//! Postcard does not notice a field that `skip_serializing_if` leaves out, and would read the next
//! field's bytes in its place. JSON writes `null` for a float that is not finite.

use serde::{
    Serialize, Serializer,
    de::value::Error,
    ser::{self, Error as _},
};

type Outcome<T = ()> = Result<T, Error>;

/// A serializer that writes nothing, and fails where JSON, or else postcard, would lose data.
pub(super) struct Losses<const JSON: bool>;

/// Methods that ignore their arguments and answer `$ok`.
macro_rules! accept {
    ($type:ty = $ok:expr; $($method:ident($($argument:ty),*))*) => {$(
        #[inline]
        fn $method(self, $(_: $argument),*) -> Outcome<$type> {
            Ok($ok)
        }
    )*};
}

/// Methods that go on into their last argument.
macro_rules! descend {
    ($receiver:ty; $($method:ident($($argument:ty),*))*) => {$(
        fn $method<T: Serialize + ?Sized>(self: $receiver, $(_: $argument,)* value: &T) -> Outcome {
            value.serialize(Losses::<JSON>)
        }
    )*};
}

impl<const JSON: bool> Serializer for Losses<JSON> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    accept! {
        () = ();
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64)
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64)
        serialize_u128(u128) serialize_i128(i128)
        serialize_bool(bool) serialize_char(char) serialize_str(&str) serialize_bytes(&[u8])
        serialize_none() serialize_unit() serialize_unit_struct(&str)
        serialize_unit_variant(&str, u32, &str)
    }

    accept! {
        Self = Self;
        serialize_seq(Option<usize>) serialize_map(Option<usize>) serialize_tuple(usize)
        serialize_tuple_struct(&str, usize) serialize_tuple_variant(&str, u32, &str, usize)
        serialize_struct(&str, usize) serialize_struct_variant(&str, u32, &str, usize)
    }

    descend! {
        Self;
        serialize_some() serialize_newtype_struct(&str) serialize_newtype_variant(&str, u32, &str)
    }

    #[inline]
    fn serialize_f32(self, value: f32) -> Outcome {
        self.serialize_f64(value.into())
    }

    #[inline]
    fn serialize_f64(self, value: f64) -> Outcome {
        if JSON && !value.is_finite() {
            return Err(Error::custom(format_args!("JSON has no number {value}")));
        }
        Ok(())
    }

    fn is_human_readable(&self) -> bool {
        JSON
    }
}

macro_rules! compounds {
    ($($trait:ident { $($methods:tt)* })*) => {$(
        impl<const JSON: bool> ser::$trait for Losses<JSON> {
            type Ok = ();
            type Error = Error;

            accept!(() = (); end());
            $($methods)*
        }
    )*};
}

macro_rules! named_fields {
    () => {
        descend!(&mut Self; serialize_field(&str));

        fn skip_field(&mut self, name: &'static str) -> Outcome {
            if JSON {
                return Ok(());
            }
            Err(Error::custom(format_args!(
                "field `{name}` is left out by `skip_serializing_if`; remove that, or use `Json`"
            )))
        }
    };
}

compounds! {
    SerializeSeq { descend!(&mut Self; serialize_element()); }
    SerializeTuple { descend!(&mut Self; serialize_element()); }
    SerializeTupleStruct { descend!(&mut Self; serialize_field()); }
    SerializeTupleVariant { descend!(&mut Self; serialize_field()); }
    SerializeMap { descend!(&mut Self; serialize_key() serialize_value()); }
    SerializeStruct { named_fields!(); }
    SerializeStructVariant { named_fields!(); }
}
