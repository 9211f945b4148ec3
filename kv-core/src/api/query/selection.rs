use super::{Rows, Source};
use crate::{
    Bucket, Error, Result,
    base::{Bytes, Span, prefix_end, successor},
    engine::{Direction, ScanHints},
};

/// Which entries a query is about, and in which order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    pub(super) span: Span,
    pub(super) match_bits: usize,
    pub(super) direction: Direction,
    pub(super) offset: u64,
    pub(super) limit: Option<u64>,
    pub(super) prefetch: Option<usize>,
}

impl Selection {
    /// Folds `match_bits` and a limit of 0 into the span. It runs when the query is used, as
    /// `match_bits` depends on the final start key.
    #[inline]
    pub(super) fn settle(&mut self) -> Result<()> {
        if self.limit == Some(0) {
            self.span.clear();
        }
        if self.match_bits == 0 { Ok(()) } else { self.apply_match_bits() }
    }

    fn apply_match_bits(&mut self) -> Result<()> {
        let (bits, start) = (self.match_bits, self.span.start());
        let Some(head) = start.get(..bits.div_ceil(8)) else {
            return Err(Error::invalid_input(format!(
                "match_bits({bits}) needs a start key of at least that many bits, and it has {}",
                start.len() * 8,
            )));
        };
        let mut highest = Bytes::from_slice(head);
        if let Some(last) = highest.last_mut().filter(|_| bits % 8 != 0) {
            *last |= 0xff >> (bits % 8);
        }
        if let Some(end) = prefix_end(&highest) {
            self.span.lower_end(&end);
        }
        Ok(())
    }

    pub(super) fn is_window(&self) -> bool {
        self.offset > 0 || self.limit.is_some()
    }

    #[inline]
    pub(super) fn hints(&self, no_values: bool) -> ScanHints {
        let limit = self.limit.map(|limit| limit.saturating_add(self.offset));
        ScanHints { no_values, no_lengths: false, limit, prefetch: self.prefetch }
    }

    /// Starts a scan, and passes the offset. The limit is the caller's to apply.
    #[inline]
    pub(super) fn rows<'tx>(&self, source: &Source<'tx>, no_values: bool) -> Result<Rows<'tx>> {
        self.past_offset(source, self.hints(no_values))
    }

    /// As `rows`, where neither values nor their lengths are wanted.
    pub(super) fn keys<'tx>(&self, source: &Source<'tx>) -> Result<Rows<'tx>> {
        self.past_offset(source, ScanHints { no_lengths: true, ..self.hints(true) })
    }

    #[inline]
    fn past_offset<'tx>(&self, source: &Source<'tx>, hints: ScanHints) -> Result<Rows<'tx>> {
        let mut rows = source.rows(self.span.range(), self.direction, hints)?;
        Ok(if rows.skip(self.offset)? < self.offset { Rows::empty() } else { rows })
    }

    /// As `rows`, from the bucket as it is now. A scan that the engine can answer alone needs no
    /// [`Source`].
    #[inline]
    pub(super) fn rows_of<'tx>(&self, bucket: Bucket<'tx>, no_values: bool) -> Result<Rows<'tx>> {
        match (bucket.plain()?, self.span.range()) {
            (Some((snapshot, prefix)), Some(range)) if self.offset == 0 => {
                Rows::stored(snapshot, prefix, range, self.direction, self.hints(no_values))
            }
            _ => self.rows(&Source::capture(bucket)?, no_values),
        }
    }

    /// Lends the entries past the offset to `visit`. The limit is the caller's to apply.
    #[inline]
    pub(super) fn walk(
        &self,
        bucket: &Bucket<'_>,
        mut visit: impl FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<()> {
        let plain = bucket.plain()?.filter(|_| self.offset == 0);
        let skip = plain.map_or(0, |(_, prefix)| prefix.bytes().len());
        let visit =
            &mut move |key: &[u8], value: &[u8]| visit(key.get(skip..).unwrap_or_default(), value);
        match (plain, self.span.range()) {
            (Some((snapshot, prefix)), Some(range)) => prefix.with_range(range, |range| {
                snapshot.walk(range, self.direction, self.hints(false), visit)
            }),
            (Some(_), None) => Ok(()),
            (None, _) => self.walk_rows(bucket, visit),
        }
    }

    fn walk_rows(
        &self,
        bucket: &Bucket<'_>,
        visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<()> {
        let mut rows = self.rows(&Source::capture(*bucket)?, false)?;
        while rows.next_slices()?.is_some_and(|(key, value)| visit(key, value)) {}
        Ok(())
    }

    /// Turns the offset and the limit into bounds, by reading the keys that they count.
    pub(super) fn narrow(&mut self, source: &Source<'_>) -> Result<()> {
        if !self.is_window() {
            return Ok(());
        }
        let mut rows = self.keys(source)?;
        let mut span = self.span.clone();
        let forward = self.direction == Direction::Forward;
        let mut cut_at = |key: &[u8], is_lowest: bool| match is_lowest {
            true => span.raise_start(key),
            false => span.lower_end(&successor(key)),
        };
        if rows.step()? {
            cut_at(rows.key(), forward);
            if let Some(rest) = self.limit.map(|limit| limit.saturating_sub(1))
                && rows.skip(rest)? == rest
            {
                cut_at(rows.key(), !forward);
            }
        } else {
            span.clear();
        }
        (self.span, self.offset, self.limit) = (span, 0, None);
        Ok(())
    }
}
