//! What a [`Query`](crate::Query) yields beside each key, and whether it can delete.
//!
//! These types only appear as a parameter of `Query`, `Iter` and `Cursor`.

use crate::Value;

/// The kinds of query. It cannot be implemented outside this crate.
pub trait Mode: sealed::Sealed {
    /// What iterators and cursors give beside each key.
    type Value<'tx>: Clone + std::fmt::Debug;
    /// What [`walk`](crate::Query::walk) lends beside each key.
    type Lent<'a>;
}

/// Yields keys and values.
#[derive(Clone, Copy, Debug)]
pub enum Values {}

/// Yields keys and values, and can [delete](crate::Query::delete) them.
#[derive(Clone, Copy, Debug)]
pub enum Writable {}

/// Yields keys and the lengths of their values.
#[derive(Clone, Copy, Debug)]
pub enum NoValues {}

impl Mode for NoValues {
    type Value<'tx> = usize;
    type Lent<'a> = usize;
}

pub(super) type Entry<'tx, M> = (Value<'tx>, <M as Mode>::Value<'tx>);

#[expect(private_interfaces, reason = "nothing outside the crate can name the trait")]
mod sealed {
    use super::{Entry, Mode, NoValues, Value, Values, Writable};
    use crate::{Bucket, Result, api::query::Selection, keyspace::Rows};

    pub trait Sealed: Sized + Copy {
        const NO_VALUES: bool;

        fn next<'tx>(rows: &mut Rows<'tx>) -> Result<Option<Entry<'tx, Self>>>
        where
            Self: Mode;

        fn walk(
            selection: &Selection,
            bucket: &Bucket<'_>,
            visit: impl for<'a> FnMut(&'a [u8], Self::Lent<'a>) -> bool,
        ) -> Result<()>
        where
            Self: Mode;
    }

    macro_rules! with_values {
        ($($mode:ty),*) => {$(
            impl Mode for $mode {
                type Value<'tx> = Value<'tx>;
                type Lent<'a> = &'a [u8];
            }

            impl Sealed for $mode {
                const NO_VALUES: bool = false;

                #[inline]
                fn next<'tx>(rows: &mut Rows<'tx>) -> Result<Option<Entry<'tx, Self>>> {
                    rows.next_entry()
                }

                #[inline]
                fn walk(
                    selection: &Selection,
                    bucket: &Bucket<'_>,
                    mut visit: impl for<'a> FnMut(&'a [u8], <Self as Mode>::Lent<'a>) -> bool,
                ) -> Result<()> {
                    selection.walk(bucket, move |key, value| visit(key, value))
                }
            }
        )*};
    }

    with_values!(Values, Writable);

    impl Sealed for NoValues {
        const NO_VALUES: bool = true;

        #[inline]
        fn next<'tx>(rows: &mut Rows<'tx>) -> Result<Option<Entry<'tx, Self>>> {
            Ok(rows.step()?.then(|| (rows.keep_key(), rows.value_len())))
        }

        #[inline]
        fn walk(
            selection: &Selection,
            bucket: &Bucket<'_>,
            mut visit: impl for<'a> FnMut(&'a [u8], <Self as Mode>::Lent<'a>) -> bool,
        ) -> Result<()> {
            let mut rows = selection.rows_of(*bucket, true)?;
            while rows.step()? && visit(rows.key(), rows.value_len()) {}
            Ok(())
        }
    }
}
