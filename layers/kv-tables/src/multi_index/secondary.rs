//! The types of multi_index's secondary keys.

use kv_core::key::{Decode, DecodeError, Encode, EncodesAs, Key, Reader, Shape, Sink};
use serde::{Deserialize, Serialize};

use crate::Name;

/// A type that multi_index can index: `u64` or [`Name`], `u128`, `f64`, [`F128`] or
/// [`Checksum256`].
#[diagnostic::on_unimplemented(
    message = "multi_index cannot index a `{Self}`",
    note = "use u64, Name, u128, f64, F128 or Checksum256; a `Table` takes any key"
)]
pub trait SecondaryKey: Key + Sealed + 'static {}

pub trait Sealed {}

macro_rules! secondary_keys {
    ($($type:ty),*) => {$(
        impl Sealed for $type {}
        impl SecondaryKey for $type {}
    )*};
}

secondary_keys!(u64, Name, u128, f64, F128, Checksum256);

/// A 256-bit checksum. It sorts by its bytes, first to last.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Key, Serialize, Deserialize,
)]
pub struct Checksum256(pub [u8; 32]);

/// An IEEE 754 quadruple-precision float, as its bit pattern.
///
/// As a key it sorts by value like an `f64`: there is one zero, and one NaN, above infinity.
/// `==` compares the bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct F128(u128);

const SIGN: u128 = 1 << 127;
const INFINITY: u128 = 0x7fff << 112;
const NAN: u128 = INFINITY | 1 << 111;

impl F128 {
    /// Returns the float with these bits.
    pub const fn from_bits(bits: u128) -> Self {
        Self(bits)
    }

    /// Returns the float's bits.
    pub const fn to_bits(self) -> u128 {
        self.0
    }

    fn ordered(self) -> u128 {
        match self.0 & !SIGN {
            0 => SIGN,
            magnitude if magnitude > INFINITY => NAN | SIGN,
            _ if self.0 & SIGN == 0 => self.0 | SIGN,
            _ => !self.0,
        }
    }
}

impl Encode for F128 {
    fn encode_to(&self, out: &mut impl Sink) {
        self.ordered().encode_to(out);
    }
}

impl Decode for F128 {
    fn decode_from(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let offset = reader.offset();
        let ordered: u128 = reader.read()?;
        let value = Self(if ordered & SIGN == 0 { !ordered } else { ordered ^ SIGN });
        if value.ordered() != ordered {
            let reason = "a float is a negative zero, or a NaN of another kind";
            return Err(DecodeError::invalid(offset, reason));
        }
        Ok(value)
    }

    fn shape() -> Shape {
        Shape::named("f128")
    }
}

impl EncodesAs<F128> for F128 {}
