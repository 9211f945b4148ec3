//! Rust values that stand for a whole tuple or pattern.

use sealed::Sealed;

use super::Item;

mod sealed {
    pub trait Sealed {}

    impl<F> Sealed for Vec<F> {}
    impl<F, const N: usize> Sealed for [F; N] {}
    impl<F> Sealed for &[F] {}
    impl<F> Sealed for &Vec<F> {}
}

/// The fields of a tuple or a pattern: a Rust tuple of up to 8 values that each convert to a `T`,
/// or an array, a vector or a slice. It is sealed.
pub trait Fields<T>: Sealed {
    /// Converts each field.
    fn into_fields(self) -> Vec<T>;
}

impl<T, F: Into<T>> Fields<T> for Vec<F> {
    fn into_fields(self) -> Vec<T> {
        self.into_iter().map(F::into).collect()
    }
}

impl<T, F: Into<T>, const N: usize> Fields<T> for [F; N] {
    fn into_fields(self) -> Vec<T> {
        self.map(F::into).into()
    }
}

impl<T, F: Into<T> + Clone> Fields<T> for &[F] {
    fn into_fields(self) -> Vec<T> {
        self.to_vec().into_fields()
    }
}

impl<T, F: Into<T> + Clone> Fields<T> for &Vec<F> {
    fn into_fields(self) -> Vec<T> {
        self.clone().into_fields()
    }
}

macro_rules! tuples {
    ($(($($index:tt $field:ident),*))*) => {$(
        impl<$($field),*> Sealed for ($($field,)*) {}

        impl<T, $($field: Into<T>),*> Fields<T> for ($($field,)*) {
            fn into_fields(self) -> Vec<T> {
                vec![$(self.$index.into()),*]
            }
        }

        impl<$($field: Into<Item>),*> From<($($field,)*)> for Item {
            fn from(fields: ($($field,)*)) -> Self {
                Self::Tuple(fields.into_fields())
            }
        }
    )*};
}

tuples! {
    (0 A)
    (0 A, 1 B)
    (0 A, 1 B, 2 C)
    (0 A, 1 B, 2 C, 3 D)
    (0 A, 1 B, 2 C, 3 D, 4 E)
    (0 A, 1 B, 2 C, 3 D, 4 E, 5 F)
    (0 A, 1 B, 2 C, 3 D, 4 E, 5 F, 6 G)
    (0 A, 1 B, 2 C, 3 D, 4 E, 5 F, 6 G, 7 H)
}
