//! Streams of decoded entries.

use std::{fmt, iter::FusedIterator};

use kv_core::{Cursor, Query, Result, Value};

/// Makes an item from a key, less the prefix that all share, and a value.
type Decoder<T> = fn(&[u8], &[u8]) -> Result<T>;

/// A structure's entries in order, as they were when the iterator was made. It reads them as it
/// goes, from either end.
#[must_use = "an iterator reads nothing until it is advanced"]
pub struct Entries<'tx, T> {
    front: Cursor<'tx>,
    back: Option<Cursor<'tx>>,
    prefix_len: usize,
    decode: Decoder<T>,
    ended: bool,
}

impl<'tx, T> Entries<'tx, T> {
    /// Every key of `query` must have at least `prefix_len` bytes.
    pub(crate) fn new(query: Query<'tx>, prefix_len: usize, decode: Decoder<T>) -> Self {
        Self { front: query.cursor(), back: None, prefix_len, decode, ended: false }
    }

    /// Decodes the entry that one end has moved to, unless the other end has yielded it.
    fn land(
        &mut self,
        entry: Result<Option<(Value<'tx>, Value<'tx>)>>,
        other_end: Option<(Value<'tx>, Value<'tx>)>,
    ) -> Option<Result<T>> {
        let item = match entry {
            Ok(Some((key, value))) if other_end.is_none_or(|(met, _)| met != key) => {
                Some((self.decode)(&key[self.prefix_len..], &value))
            }
            Ok(_) => None,
            Err(error) => Some(Err(error)),
        };
        self.ended = !matches!(item, Some(Ok(_)));
        item
    }
}

impl<T> Iterator for Entries<'_, T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        if self.ended {
            return None;
        }
        let entry = self.front.next();
        self.land(entry, self.back.as_ref().and_then(Cursor::current))
    }

    fn last(mut self) -> Option<Result<T>> {
        self.next_back()
    }
}

impl<T> DoubleEndedIterator for Entries<'_, T> {
    fn next_back(&mut self) -> Option<Result<T>> {
        let entry = match &mut self.back {
            _ if self.ended => return None,
            Some(back) => back.prev(),
            None => self.back.insert(self.front.clone()).last(),
        };
        self.land(entry, self.front.current())
    }
}

impl<T> FusedIterator for Entries<'_, T> {}

impl<T> fmt::Debug for Entries<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entries").finish_non_exhaustive()
    }
}

/// Implements `Iterator` and `Debug` for a type with a flag `ended` and a method
/// `advance(&mut self) -> Result<Option<Item>>`. The iterator ends after its first error.
macro_rules! stream {
    ($name:ident $(<$type:ident $(: $bound:path)?>)? => $item:ty) => {
        impl$(<$type $(: $bound)?>)? Iterator for $name<'_ $(, $type)?> {
            type Item = kv_core::Result<$item>;

            fn next(&mut self) -> Option<Self::Item> {
                let item = if self.ended { None } else { self.advance().transpose() };
                self.ended = !matches!(item, Some(Ok(_)));
                item
            }
        }

        impl$(<$type $(: $bound)?>)? std::iter::FusedIterator for $name<'_ $(, $type)?> {}

        impl$(<$type>)? std::fmt::Debug for $name<'_ $(, $type)?> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

pub(crate) use stream;
