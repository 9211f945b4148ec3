//! Turning a document's value into a column's type.

use std::borrow::Cow;

use kv_core::Result;

use crate::documents::{Node, encoding};

/// What becomes of a number that is outside the range of its column's type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Casts {
    /// It is a collision.
    #[default]
    Checked,
    /// As in UKV, it is cast as by C: an integer wraps, and a real may become infinite. Also, an
    /// integer that is not negative counts as unsigned, so it is converted in a signed column and
    /// is not in a boolean one.
    Wrapping,
}

/// A value in its column's type, and whether it had another in the document. `None` collides.
pub(super) type Cast<T> = Option<(T, bool)>;

pub(super) trait Scalar: Sized + Default {
    fn cast(node: Node<'_>, casts: Casts) -> Cast<Self>;
}

impl Scalar for bool {
    fn cast(node: Node<'_>, casts: Casts) -> Cast<Self> {
        match node {
            Node::Bool(value) => Some((value, false)),
            Node::String(text) => Some((text.parse().ok()?, true)),
            _ => Some((node.as_f64()? != 0.0, casts == Casts::Checked || node.as_u64().is_none())),
        }
    }
}

/// NaN is no integer, and the integers just below `i64::MIN` are held as the real that equals it.
fn is_doubtful(real: f64) -> bool {
    real.is_nan() || real == i64::MIN as f64
}

macro_rules! integers {
    ($($type:ty),+) => {$(
        impl Scalar for $type {
            #[inline]
            fn cast(node: Node<'_>, casts: Casts) -> Cast<Self> {
                let (whole, converted) = match node {
                    Node::Int(value) => (i128::from(value), false),
                    Node::UInt(value) => (value.into(), false),
                    Node::Bool(value) => (value.into(), true),
                    Node::Float(value) if casts == Casts::Checked && is_doubtful(value) => {
                        return None;
                    }
                    Node::Float(value) => (value as i128, true),
                    Node::String(text) => return Some((text.parse().ok()?, true)),
                    _ => return None,
                };
                match casts {
                    Casts::Checked => Some((whole.try_into().ok()?, converted)),
                    Casts::Wrapping => {
                        Some((whole as Self, converted || (whole < 0) != (Self::MIN != 0)))
                    }
                }
            }
        }
    )+};
}
integers!(i8, i16, i32, i64, u8, u16, u32, u64);

macro_rules! reals {
    ($($type:ty),+) => {$(
        impl Scalar for $type {
            #[inline]
            fn cast(node: Node<'_>, casts: Casts) -> Cast<Self> {
                match node {
                    Node::Float(value) => {
                        let overflows = value.is_finite() && !(value as Self).is_finite();
                        (!overflows || casts == Casts::Wrapping).then_some((value as Self, false))
                    }
                    Node::Int(value) => Some((value as Self, true)),
                    Node::UInt(value) => Some((value as Self, true)),
                    Node::Bool(value) => Some((value.into(), true)),
                    Node::String(text) => {
                        Some((text.parse().ok().filter(|real: &Self| real.is_finite())?, true))
                    }
                    _ => None,
                }
            }
        }
    )+};
}
reals!(f32, f64);

/// Casts `node`, which was decoded from `value`, to text, or to bytes if `binary`.
#[inline]
pub(super) fn to_bytes<'a>(
    node: Node<'a>,
    value: &'a [u8],
    binary: bool,
) -> Result<Cast<Cow<'a, [u8]>>> {
    let printed = match node {
        Node::String(text) => return Ok(Some((text.as_bytes().into(), false))),
        Node::Binary { bytes, .. } if binary => return Ok(Some((bytes.into(), false))),
        Node::Bool(value) => value.to_string(),
        Node::Int(value) => value.to_string(),
        Node::UInt(value) => value.to_string(),
        Node::Float(real) => {
            encoding::oversized_integer(value)?.map_or_else(|| real.to_string(), str::to_owned)
        }
        _ => return Ok(None),
    };
    Ok(Some((printed.into_bytes().into(), true)))
}
