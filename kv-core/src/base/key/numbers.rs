//! Keys of a fixed width: integers, floats, `bool`, `char` and `Uuid`.

use super::{Decode, DecodeError, Encode, EncodesAs, Reader, Shape, Sink, strings};

/// Implements a key from its conversions to and from an array of bytes.
macro_rules! fixed_width {
    ($type:ty, $name:expr, |$value:ident| $encode:expr, |$bytes:ident| $decode:expr) => {
        impl Encode for $type {
            #[inline]
            fn encode_to(&self, out: &mut impl Sink) {
                let $value = *self;
                out.put(&$encode);
            }

            #[inline]
            fn size_hint(&self) -> usize {
                size_of::<Self>()
            }
        }

        impl Decode for $type {
            #[inline]
            fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
                let offset = reader.offset();
                let $bytes = reader.take()?;
                let decoded: Result<Self, &'static str> = $decode;
                decoded.map_err(|reason| DecodeError::invalid(offset, reason))
            }

            fn shape() -> Shape {
                Shape::named($name)
            }
        }

        impl EncodesAs<$type> for $type {}
    };
}

// `MIN` is the top bit of a signed integer, and zero for an unsigned one.
macro_rules! integers {
    ($($type:ident)*) => {$(
        fixed_width!(
            $type,
            stringify!($type),
            |value| (value ^ $type::MIN).to_be_bytes(),
            |bytes| Ok($type::from_be_bytes(bytes) ^ $type::MIN)
        );
    )*};
}

integers!(u16 u32 u64 u128 i8 i16 i32 i64 i128);

macro_rules! float {
    ($type:ident, $bits:ident, nan = $nan:expr, $module:ident) => {
        mod $module {
            const SIGN: $bits = 1 << ($bits::BITS - 1);

            #[inline]
            pub(super) fn to_ordered(value: $type) -> $bits {
                match value {
                    _ if value.is_nan() => $nan | SIGN,
                    _ if value < 0.0 => !value.to_bits(),
                    // Setting the sign bit also merges the two zeros.
                    _ => value.to_bits() | SIGN,
                }
            }

            #[inline]
            pub(super) fn from_ordered(ordered: $bits) -> Result<$type, &'static str> {
                let bits = if ordered & SIGN == 0 { !ordered } else { ordered ^ SIGN };
                let value = $type::from_bits(bits);
                if bits == SIGN || (value.is_nan() && bits != $nan) {
                    return Err("a float is a negative zero, or a NaN of another kind");
                }
                Ok(value)
            }
        }

        fixed_width!(
            $type,
            stringify!($type),
            |value| $module::to_ordered(value).to_be_bytes(),
            |bytes| $module::from_ordered($bits::from_be_bytes(bytes))
        );
    };
}

float!(f32, u32, nan = 0x7fc0_0000, single);
float!(f64, u64, nan = 0x7ff8_0000_0000_0000, double);

fixed_width!(bool, "bool", |value| [u8::from(value)], |bytes| match bytes {
    [0] => Ok(false),
    [1] => Ok(true),
    _ => Err("a bool is neither 0 nor 1"),
});

fixed_width!(char, "char", |value| u32::from(value).to_be_bytes(), |bytes| {
    char::from_u32(u32::from_be_bytes(bytes)).ok_or("a char is not a Unicode scalar value")
});

#[cfg(feature = "uuid")]
fixed_width!(uuid::Uuid, "uuid", |value| value.into_bytes(), |bytes| Ok(Self::from_bytes(bytes)));

impl Encode for u8 {
    const IS_BYTE: bool = true;

    #[inline]
    fn encode_to(&self, out: &mut impl Sink) {
        out.put(&[*self]);
    }

    #[inline]
    fn size_hint(&self) -> usize {
        1
    }

    #[inline]
    fn as_bytes(items: &[Self]) -> Option<&[u8]> {
        Some(items)
    }
}

impl Decode for u8 {
    #[inline]
    fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        reader.take().map(|[byte]| byte)
    }

    fn shape() -> Shape {
        Shape::named("u8")
    }

    #[inline]
    fn decode_vec(reader: &mut Reader<'_>) -> Result<Vec<Self>, DecodeError> {
        strings::decode_bytes(reader)
    }

    #[inline]
    fn decode_array<const N: usize>(reader: &mut Reader<'_>) -> Result<[Self; N], DecodeError> {
        reader.take()
    }
}

impl EncodesAs<u8> for u8 {}
