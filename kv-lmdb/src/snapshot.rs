//! Reading: every key and value is a slice of the map.

use std::convert::identity;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::path::Path;
use std::sync::Arc;

use heed::types::Bytes;
use heed::{RoRange, RoRevRange};
use kv_core::engine::{Direction, KeyRange, Scan, ScanHints, Snapshot};
use kv_core::{Result, Value};
use smallvec::SmallVec;

use crate::environment::Reading;
use crate::error::{damaged, translate};
use crate::prefetch::{self, Leaves};
use crate::sharing::Lease;

type Entry<'a> = (&'a [u8], &'a [u8]);
type OwnedBound = SmallVec<[u8; 64]>;

pub(crate) struct LmdbSnapshot {
    txn: Reading,
    // Dropped after the transaction, so that it can close the environment.
    lease: Arc<Lease>,
}

impl LmdbSnapshot {
    pub(crate) fn take(lease: &Arc<Lease>) -> Result<Self> {
        Ok(Self { txn: lease.begin_read()?, lease: Arc::clone(lease) })
    }

    pub(crate) fn commit_number(&self) -> usize {
        self.txn.id()
    }

    /// Starts a scan that holds what `keep` makes of its far bound.
    #[inline(always)]
    fn forward<'r, B: AsRef<[u8]>>(
        &self,
        range: KeyRange<'r>,
        hints: ScanHints,
        keep: fn(&'r [u8]) -> B,
    ) -> Result<LmdbScan<'_, RoRange<'_, Bytes, Bytes>, B, true>> {
        let entries = self.lease.tree.range(&self.txn, &(Included(range.start), Unbounded));
        LmdbScan::new(entries, keep(range.end), hints, &self.lease.path)
    }

    #[inline(always)]
    fn backward<'r, B: AsRef<[u8]>>(
        &self,
        range: KeyRange<'r>,
        hints: ScanHints,
        keep: fn(&'r [u8]) -> B,
    ) -> Result<LmdbScan<'_, RoRevRange<'_, Bytes, Bytes>, B, false>> {
        let entries = self.lease.tree.rev_range(&self.txn, &(Unbounded, Excluded(range.end)));
        LmdbScan::new(entries, keep(range.start), hints, &self.lease.path)
    }
}

impl Snapshot for LmdbSnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        match self.lease.tree.get(&self.txn, key) {
            Ok(value) => Ok(value.inspect(|value| prefetch::head(value)).map(Value::borrowed)),
            Err(error) => Err(translate(error, "read", &self.lease.path)),
        }
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        Ok(match direction {
            Direction::Forward => Box::new(self.forward(range, hints, OwnedBound::from_slice)?),
            Direction::Backward => Box::new(self.backward(range, hints, OwnedBound::from_slice)?),
        })
    }

    fn walk(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
        visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<()> {
        match direction {
            Direction::Forward => self.forward(range, hints, identity)?.walk(visit),
            Direction::Backward => self.backward(range, hints, identity)?.walk(visit),
        }
    }
}

/// The far bound is checked here and not by heed, which would allocate it, and to which the empty
/// key of a zeroed page could look like the end.
struct LmdbScan<'a, I, B, const FORWARD: bool> {
    entries: I,
    far_bound: B,
    current: Entry<'a>,
    leaves: Leaves,
    path: &'a Path,
}

impl<'a, I, B, const FORWARD: bool> LmdbScan<'a, I, B, FORWARD>
where
    I: Iterator<Item = heed::Result<Entry<'a>>>,
    B: AsRef<[u8]>,
{
    #[inline(always)]
    fn new(
        entries: heed::Result<I>,
        far_bound: B,
        hints: ScanHints,
        path: &'a Path,
    ) -> Result<Self> {
        let entries = entries.map_err(|error| translate(error, "read", path))?;
        Ok(Self { entries, far_bound, current: (&[], &[]), leaves: Leaves::new(hints.limit), path })
    }

    #[inline(always)]
    fn walk(mut self, visit: &mut dyn FnMut(&[u8], &[u8]) -> bool) -> Result<()> {
        while self.step()? && visit(self.current.0, self.current.1) {}
        Ok(())
    }
}

impl<'a, I, B, const FORWARD: bool> Scan<'a> for LmdbScan<'a, I, B, FORWARD>
where
    I: Iterator<Item = heed::Result<Entry<'a>>>,
    B: AsRef<[u8]>,
{
    #[inline(always)]
    fn step(&mut self) -> Result<bool> {
        match self.entries.next() {
            Some(Ok(([], _))) => Err(damaged(self.path, "has a page with an empty key")),
            Some(Ok(entry)) => {
                self.current = entry;
                self.leaves.follow(entry.0);
                Ok(is_below(entry.0, self.far_bound.as_ref()) == FORWARD)
            }
            Some(Err(error)) => Err(translate(error, "read", self.path)),
            None => Ok(false),
        }
    }

    fn key(&self) -> &[u8] {
        self.current.0
    }

    fn value(&self) -> &[u8] {
        self.current.1
    }

    fn keep_key(&self) -> Value<'a> {
        Value::borrowed(self.current.0)
    }

    fn take_value(&mut self) -> Value<'a> {
        Value::borrowed(self.current.1)
    }
}

/// `key < bound`, without the call to `memcmp` where the first byte, of a bucket's id, decides.
#[inline]
fn is_below(key: &[u8], bound: &[u8]) -> bool {
    match (key.first(), bound.first()) {
        (Some(a), Some(b)) if a != b => a < b,
        _ => key < bound,
    }
}
