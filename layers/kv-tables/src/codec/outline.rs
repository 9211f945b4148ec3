//! Finds what a format would lose without a word.
//!
//! Postcard does not notice a field that `skip_serializing_if` leaves out, and reads the next
//! field's bytes in its place. After a variant with `skip`, serde writes one tag and reads it as
//! another. JSON writes `null` for `Some(None)`, and for a float that is not finite.

use std::cell::Cell;

use serde::{
    Serialize, Serializer,
    de::value::Error,
    ser::{self, Error as _},
};

type Outcome<T = ()> = Result<T, Error>;

/// Returns a digest of the choices in `value`: its variants, its `Some`s and its tuples' lengths.
/// Their order does not count, as a hash map reads back in another.
///
/// It fails at what JSON, or else postcard, can never hold.
pub(super) fn outline<const JSON: bool>(value: &impl Serialize) -> Outcome<u64> {
    let digest = Cell::new(0);
    value.serialize(Outline::<JSON>(&digest)).map(|()| digest.get())
}

/// A serializer that writes nothing.
#[derive(Clone, Copy)]
struct Outline<'a, const JSON: bool>(&'a Cell<u64>);

/// A choice that is no variant's.
const SOME: u64 = 1 << 32;

impl<const JSON: bool> Outline<'_, JSON> {
    #[inline]
    fn note(self, choice: u64) -> Self {
        // Mixed, so that two changes do not cancel.
        let mixed = (choice + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.0.set(self.0.get().wrapping_add(mixed ^ mixed >> 32));
        self
    }

    #[inline]
    fn note_len(self, len: usize) -> Self {
        self.note(SOME + 1 + len as u64)
    }
}

/// Methods that ignore their arguments.
macro_rules! accept {
    ($type:ty = |$this:tt| $ok:expr; $($method:ident($($argument:ty),*))*) => {$(
        #[inline]
        fn $method(self, $(_: $argument),*) -> Outcome<$type> {
            let $this = self;
            Ok($ok)
        }
    )*};
}

/// Methods that go on into their last argument.
macro_rules! descend {
    ($($method:ident($($argument:ty),*))*) => {$(
        fn $method<T: Serialize + ?Sized>(&mut self, $(_: $argument,)* value: &T) -> Outcome {
            value.serialize(*self)
        }
    )*};
}

impl<const JSON: bool> Serializer for Outline<'_, JSON> {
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
        () = |_| ();
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64)
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64)
        serialize_u128(u128) serialize_i128(i128)
        serialize_bool(bool) serialize_char(char) serialize_str(&str) serialize_bytes(&[u8])
        serialize_none() serialize_unit() serialize_unit_struct(&str)
    }

    accept! {
        Self = |this| this;
        serialize_seq(Option<usize>) serialize_map(Option<usize>) serialize_tuple(usize)
        serialize_struct(&str, usize)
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

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        value.serialize(self.note(SOME))
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Outcome {
        value.serialize(self)
    }

    fn serialize_tuple_struct(self, _: &str, len: usize) -> Outcome<Self> {
        Ok(self.note_len(len))
    }

    fn serialize_unit_variant(self, _: &str, tag: u32, _: &str) -> Outcome {
        self.note(tag.into());
        Ok(())
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        tag: u32,
        _: &str,
        value: &T,
    ) -> Outcome {
        value.serialize(self.note(tag.into()))
    }

    fn serialize_tuple_variant(self, _: &str, tag: u32, _: &str, len: usize) -> Outcome<Self> {
        Ok(self.note(tag.into()).note_len(len))
    }

    fn serialize_struct_variant(self, _: &str, tag: u32, _: &str, _: usize) -> Outcome<Self> {
        Ok(self.note(tag.into()))
    }

    fn is_human_readable(&self) -> bool {
        JSON
    }
}

macro_rules! compounds {
    ($($trait:ident { $($methods:tt)* })*) => {$(
        impl<const JSON: bool> ser::$trait for Outline<'_, JSON> {
            type Ok = ();
            type Error = Error;

            accept!(() = |_| (); end());
            $($methods)*
        }
    )*};
}

macro_rules! named_fields {
    () => {
        descend!(serialize_field(&str));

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
    SerializeSeq { descend!(serialize_element()); }
    SerializeTuple { descend!(serialize_element()); }
    SerializeTupleStruct { descend!(serialize_field()); }
    SerializeTupleVariant { descend!(serialize_field()); }
    SerializeMap { descend!(serialize_key() serialize_value()); }
    SerializeStruct { named_fields!(); }
    SerializeStructVariant { named_fields!(); }
}
