//! One vector, and the types of its components.

use std::fmt;

use half::f16;
use kv_core::{Error, Result, Value};

use crate::ModelError;

/// The greatest magnitude of a component. Sums of squares of such numbers stay finite.
const MAX_COMPONENT: f64 = 1e150;

/// The type of a vector's components.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scalar {
    /// `f32`.
    F32,
    /// [`f16`](struct@f16), IEEE 754 half precision.
    F16,
    /// `i8`.
    I8,
    /// `f64`.
    F64,
}

impl Scalar {
    /// The bytes in one component.
    pub const fn size(self) -> usize {
        match self {
            Self::I8 => 1,
            Self::F16 => 2,
            Self::F32 => 4,
            Self::F64 => 8,
        }
    }
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::F32 => "f32",
            Self::F16 => "f16",
            Self::I8 => "i8",
            Self::F64 => "f64",
        })
    }
}

mod sealed {
    pub trait LittleEndian: Copy + Into<f64> {
        fn to_bytes(components: &[Self]) -> Vec<u8>;
        fn from_bytes(bytes: &[u8]) -> impl Iterator<Item = Self>;
    }
}
use sealed::LittleEndian;

/// A Rust type that vectors are made of: `f32`, [`f16`](struct@f16), `i8` or `f64`.
pub trait Component: LittleEndian {
    /// The type's name at run time.
    const SCALAR: Scalar;
}

macro_rules! components {
    ($($type:ty => $scalar:ident),+) => {$(
        impl Component for $type {
            const SCALAR: Scalar = Scalar::$scalar;
        }

        impl LittleEndian for $type {
            fn to_bytes(components: &[Self]) -> Vec<u8> {
                components.iter().map(|c| c.to_le_bytes()).collect::<Vec<_>>().into_flattened()
            }

            fn from_bytes(bytes: &[u8]) -> impl Iterator<Item = Self> {
                bytes.as_chunks().0.iter().map(|chunk| Self::from_le_bytes(*chunk))
            }
        }
    )+};
}
components!(f32 => F32, f16 => F16, i8 => I8, f64 => F64);

/// A vector of any scalar type. Slices, arrays and `Vec`s of a [`Component`] convert into it.
#[derive(Clone, PartialEq, Eq)]
pub struct Vector<'a> {
    pub(super) scalar: Scalar,
    pub(super) bytes: Value<'a>,
}

impl<'a> Vector<'a> {
    /// Borrows components in little-endian form, at any alignment.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if the bytes end inside a component.
    pub fn from_le_bytes(scalar: Scalar, bytes: &'a [u8]) -> Result<Self> {
        if !bytes.len().is_multiple_of(scalar.size()) {
            let reason = format!("{} bytes are not a whole number of {scalar}", bytes.len());
            return Err(Error::invalid_input(reason));
        }
        Ok(Self { scalar, bytes: Value::borrowed(bytes) })
    }

    /// The type of the components.
    pub fn scalar(&self) -> Scalar {
        self.scalar
    }

    /// The number of components.
    pub fn dimensions(&self) -> usize {
        self.bytes.len() / self.scalar.size()
    }

    /// The components in little-endian form, as they were written.
    pub fn as_le_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Copies the components.
    ///
    /// # Errors
    /// [`ModelError::WrongScalar`] if they are not `T`s.
    pub fn to_vec<T: Component>(&self) -> Result<Vec<T>> {
        if T::SCALAR != self.scalar {
            return Err(ModelError::WrongScalar { expected: self.scalar, found: T::SCALAR }.into());
        }
        Ok(T::from_bytes(&self.bytes).collect())
    }

    /// Widens the components, and checks that there are `dimensions` and that all are finite.
    pub(super) fn checked(&self, dimensions: usize) -> Result<Vec<f64>> {
        if self.dimensions() != dimensions {
            let found = self.dimensions();
            return Err(ModelError::WrongDimensions { expected: dimensions, found }.into());
        }
        let components = widen(self.scalar, &self.bytes);
        match components.iter().position(|c| c.is_nan() || c.abs() > MAX_COMPONENT) {
            Some(index) => Err(ModelError::NotFinite { index }.into()),
            None => Ok(components),
        }
    }
}

pub(super) fn widen(scalar: Scalar, bytes: &[u8]) -> Vec<f64> {
    match scalar {
        Scalar::F32 => f32::from_bytes(bytes).map(f64::from).collect(),
        Scalar::F16 => f16::from_bytes(bytes).map(f64::from).collect(),
        Scalar::I8 => i8::from_bytes(bytes).map(f64::from).collect(),
        Scalar::F64 => f64::from_bytes(bytes).collect(),
    }
}

impl fmt::Debug for Vector<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{:?}", self.scalar, widen(self.scalar, &self.bytes))
    }
}

impl<T: Component> From<&[T]> for Vector<'_> {
    fn from(components: &[T]) -> Self {
        Self { scalar: T::SCALAR, bytes: T::to_bytes(components).into() }
    }
}

impl<T: Component, const N: usize> From<[T; N]> for Vector<'_> {
    fn from(components: [T; N]) -> Self {
        components.as_slice().into()
    }
}

impl<T: Component, const N: usize> From<&[T; N]> for Vector<'_> {
    fn from(components: &[T; N]) -> Self {
        components.as_slice().into()
    }
}

impl<T: Component> From<Vec<T>> for Vector<'_> {
    fn from(components: Vec<T>) -> Self {
        components.as_slice().into()
    }
}

impl<T: Component> From<&Vec<T>> for Vector<'_> {
    fn from(components: &Vec<T>) -> Self {
        components.as_slice().into()
    }
}
