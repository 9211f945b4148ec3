//! Paged scans. etcd only pages forwards, so a backward scan first pages through the keys alone,
//! remembers where to cut the range, and then fetches the pieces from the last.

use kv_core::{
    Error, Result,
    engine::{
        Direction, KeyRange, PageRequest, PageSizes, PagedScan, Scan, ScanHints, owned_pages,
    },
};

use super::{
    snapshot::EtcdSnapshot,
    wire::{Entry, Range},
};

const SIZES: PageSizes = PageSizes { first_rows: 32, max_rows: 8192, max_bytes: Some(2 << 20) };
/// A backward scan remembers one key in this many.
const CUT_EVERY: usize = 32;
/// The limit with which etcd returns a whole range.
const NO_LIMIT: usize = 0;

/// Keys and values, and whether more may follow.
type Rows = (Vec<(Vec<u8>, Vec<u8>)>, bool);

impl EtcdSnapshot {
    pub(super) fn paged_scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Box<dyn Scan<'_> + '_> {
        let mut cuts = None;
        let pages = owned_pages(move |request| match (direction, &mut cuts) {
            (Direction::Forward, _) => self.fetch(request.range, request.rows, false),
            (Direction::Backward, Some(cuts)) => self.fetch_backward(request, cuts),
            (Direction::Backward, cuts) => {
                self.fetch_backward(request, cuts.insert(self.find_cuts(request.range)?))
            }
        });
        Box::new(PagedScan::new(pages, SIZES, range, direction, hints))
    }

    fn fetch(&self, range: KeyRange<'_>, limit: usize, keys_only: bool) -> Result<Rows> {
        let keys = self.cluster.keys(range);
        let request = Range { limit, keys_only, ..Range::at(self.revision, keys) };
        let answer = self.cluster.client.range(&request)?;
        let prefix = self.cluster.keyspace.data(&[]);
        let fits = |Entry { key, .. }: &Entry| {
            key.0.strip_prefix(&prefix[..]).is_some_and(|key| range.contains(key))
        };
        let may_have_more = limit != NO_LIMIT && !answer.kvs.is_empty();
        if !answer.kvs.iter().all(fits) || (answer.more && !may_have_more) {
            return Err(Error::unavailable(
                "etcd's answer does not fit the range that was asked for",
            ));
        }
        let rows = answer.kvs.into_iter().map(|Entry { mut key, value, .. }| {
            key.0.drain(..prefix.len());
            (key.0, value.0)
        });
        Ok((rows.collect(), answer.more))
    }

    /// Fetches the last pieces of the range, and takes their first keys off `cuts`.
    fn fetch_backward(&self, request: PageRequest<'_>, cuts: &mut Vec<Vec<u8>>) -> Result<Rows> {
        let kept = cuts.len().saturating_sub(request.rows.div_ceil(CUT_EVERY));
        let Some(start) = cuts.drain(kept..).next() else { return Ok(Rows::default()) };
        let pieces = KeyRange { start: &start, end: request.range.end };
        let (mut rows, _) = self.fetch(pieces, NO_LIMIT, false)?;
        rows.reverse();
        Ok((rows, kept > 0))
    }

    /// Returns keys at which the range can be cut, in ascending order from its first.
    fn find_cuts(&self, range: KeyRange<'_>) -> Result<Vec<Vec<u8>>> {
        let pages = owned_pages(|request| self.fetch(request.range, request.rows, true));
        let sizes = PageSizes { first_rows: SIZES.max_rows, max_bytes: None, ..SIZES };
        let mut keys =
            PagedScan::new(pages, sizes, range, Direction::Forward, ScanHints::default());
        let (mut cuts, mut seen) = (Vec::new(), 0_usize);
        while keys.step()? {
            if seen.is_multiple_of(CUT_EVERY) {
                cuts.push(keys.key().to_vec());
            }
            seen += 1;
        }
        Ok(cuts)
    }
}
