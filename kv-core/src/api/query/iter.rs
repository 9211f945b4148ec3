use std::{fmt, iter::FusedIterator, marker::PhantomData};

use super::{Mode, Rows, Values};
use crate::{Result, Value};

/// The entries of a [`Query`](crate::Query), as they were when the iterator was made.
///
/// A failure is yielded as an error, never as the end, and is the last item.
#[must_use = "an iterator reads nothing until it is advanced"]
pub struct Iter<'tx, M: Mode = Values> {
    rows: Result<Rows<'tx>>,
    remaining: u64,
    mode: PhantomData<M>,
}

impl<'tx, M: Mode> Iter<'tx, M> {
    #[inline]
    pub(super) fn new(rows: Result<Rows<'tx>>, limit: Option<u64>) -> Self {
        let remaining = if rows.is_ok() { limit.unwrap_or(u64::MAX) } else { 1 };
        Self { rows, remaining, mode: PhantomData }
    }
}

impl<'tx, M: Mode> Iterator for Iter<'tx, M> {
    type Item = Result<(Value<'tx>, M::Value<'tx>)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.remaining = self.remaining.checked_sub(1)?;
        let item = match &mut self.rows {
            Ok(rows) => M::next(rows).transpose(),
            Err(error) => Some(Err(error.clone())),
        };
        if !matches!(item, Some(Ok(_))) {
            self.remaining = 0;
        }
        item
    }
}

impl<M: Mode> FusedIterator for Iter<'_, M> {}

impl<M: Mode> fmt::Debug for Iter<'_, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").finish_non_exhaustive()
    }
}
