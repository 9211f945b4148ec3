//! What a paged scan asks of an engine, and the check on each answer.

use std::{mem, vec};

use crate::base::{Direction, Error, KeyRange, Result, Value};

/// Fetches pages for a [`PagedScan`](super::PagedScan), and holds the latest.
///
/// Implement it to read rows in place, or to fetch ahead. Otherwise use [`owned_pages`].
pub trait PageSource {
    /// Replaces the page with the first rows of the request's range in its direction, and stands
    /// before them. Returns what [`PageRequest::check`] makes of those rows.
    fn fetch(&mut self, request: PageRequest<'_>) -> Result<Page<'_>>;

    /// Moves to the page's next row. It is called at most once for each, so it can also keep a
    /// connection alive under a slow reader.
    fn advance(&mut self) -> Result<()>;

    /// Lends the current key.
    fn key(&self) -> &[u8];

    /// Lends the current value. It is not called under [`PageRequest::no_values`].
    fn value(&self) -> &[u8];

    /// Returns the length of the current value.
    fn value_len(&self) -> usize {
        self.value().len()
    }

    /// Gives the current value away. Override it to save the copy.
    fn take_value(&mut self) -> Value<'static> {
        Value::copied(self.value())
    }

    /// Follows a `fetch` if another page is likely to be read, so that the source can ask for it
    /// early. The next `fetch`, if there is one, has this same request.
    fn read_ahead(&mut self, _next: PageRequest<'_>) {}
}

/// What a [`PageSource`] is to fetch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PageRequest<'a> {
    /// What is left of the scan's range.
    pub range: KeyRange<'a>,
    /// The order of the rows.
    pub direction: Direction,
    /// How many rows are wanted: at least 1. The page may have fewer or more.
    pub rows: usize,
    /// Only keys and the lengths of values will be asked for.
    pub no_values: bool,
}

impl<'a> PageRequest<'a> {
    /// Makes a request for rows with their values, to test a source with.
    pub const fn new(range: KeyRange<'a>, direction: Direction, rows: usize) -> Self {
        Self { range, direction, rows, no_values: false }
    }

    /// Checks the keys and values that answer this request. `more` says that others may follow.
    ///
    /// # Errors
    /// [`Error::Io`] if a key is repeated, out of order or outside the range, or if there is no row
    /// and yet `more` is set. The scan would otherwise give a wrong answer, or never end.
    #[inline]
    pub fn check<'p>(
        self,
        rows: impl IntoIterator<Item = (&'p [u8], &'p [u8])>,
        more: bool,
    ) -> Result<Page<'p>> {
        let refuse = |reason| Err(Error::io("the engine gave a bad page", reason));
        let (mut count, mut bytes, mut last) = (0, 0_usize, None);
        for (key, value) in rows {
            let in_place = match (last, self.direction) {
                (None, _) => self.range.contains(key),
                (Some(last), Direction::Forward) => last < key,
                (Some(last), Direction::Backward) => last > key,
            };
            if !in_place {
                return refuse("a row is out of place");
            }
            (count, last) = (count + 1, Some(key));
            bytes = bytes.saturating_add(key.len() + value.len());
        }
        // The rows are in order, so the first and the last vouch for the range of the others.
        match last {
            Some(last) if !self.range.contains(last) => refuse("a row is out of range"),
            None if more => refuse("it is empty, and not the last"),
            _ => Ok(Page { rows: count, bytes, resume_after: last.filter(|_| more) }),
        }
    }
}

/// The summary of a page that has passed [`PageRequest::check`].
#[derive(Clone, Copy, Debug)]
pub struct Page<'a> {
    rows: usize,
    pub(super) bytes: usize,
    resume_after: Option<&'a [u8]>,
}

impl<'a> Page<'a> {
    /// Returns how many rows the page has.
    pub fn rows(self) -> usize {
        self.rows
    }

    /// Returns the last key, if more rows may follow it.
    pub fn resume_after(self) -> Option<&'a [u8]> {
        self.resume_after
    }
}

type Row = (Vec<u8>, Vec<u8>);

/// Makes a source of a function that returns a page's keys and values, and whether more may follow.
/// It must return the values even under [`PageRequest::no_values`], as they give the lengths.
///
/// See [`PagedScan`](super::PagedScan) for an example.
pub fn owned_pages(
    fetch: impl FnMut(PageRequest<'_>) -> Result<(Vec<Row>, bool)>,
) -> impl PageSource {
    OwnedPages { fetch, rows: vec::IntoIter::default(), current: Row::default() }
}

struct OwnedPages<F> {
    fetch: F,
    rows: vec::IntoIter<Row>,
    current: Row,
}

impl<F: FnMut(PageRequest<'_>) -> Result<(Vec<Row>, bool)>> PageSource for OwnedPages<F> {
    fn fetch(&mut self, request: PageRequest<'_>) -> Result<Page<'_>> {
        let (rows, more) = (self.fetch)(request)?;
        self.rows = rows.into_iter();
        request.check(self.rows.as_slice().iter().map(|(key, value)| (&key[..], &value[..])), more)
    }

    fn advance(&mut self) -> Result<()> {
        self.current = self.rows.next().unwrap_or_default();
        Ok(())
    }

    fn key(&self) -> &[u8] {
        &self.current.0
    }

    fn value(&self) -> &[u8] {
        &self.current.1
    }

    fn take_value(&mut self) -> Value<'static> {
        mem::take(&mut self.current.1).into()
    }
}
