//! Reading: every key and value is a slice of the map.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::path::Path;
use std::sync::Arc;

use heed::{RoTxn, WithoutTls};
use kv_core::engine::{Direction, KeyRange, Scan, ScanHints, Snapshot};
use kv_core::{Result, Value};
use smallvec::SmallVec;

use crate::environment::Environment;
use crate::error::{damaged, translate};
use crate::sharing::Lease;

type Entry<'a> = (&'a [u8], &'a [u8]);

pub(crate) struct LmdbSnapshot {
    txn: RoTxn<'static, WithoutTls>,
    // Dropped after the transaction, so that it can close the environment.
    lease: Arc<Lease>,
}

impl LmdbSnapshot {
    pub(crate) fn take(lease: &Arc<Lease>) -> Result<Self> {
        Ok(Self { txn: lease.begin_read()?, lease: Arc::clone(lease) })
    }
}

impl Snapshot for LmdbSnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        match self.lease.tree.get(&self.txn, key) {
            Ok(value) => Ok(value.map(Value::borrowed)),
            Err(error) => Err(translate(error, "read", &self.lease.path)),
        }
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        _hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        let Environment { tree, path, .. } = &**self.lease;
        let failed = |error| translate(error, "read", path);
        Ok(match direction {
            Direction::Forward => {
                let entries = tree.range(&self.txn, &(Included(range.start), Unbounded));
                Box::new(LmdbScan::<_, true>::new(entries.map_err(failed)?, range.end, path))
            }
            Direction::Backward => {
                let entries = tree.rev_range(&self.txn, &(Unbounded, Excluded(range.end)));
                Box::new(LmdbScan::<_, false>::new(entries.map_err(failed)?, range.start, path))
            }
        })
    }
}

/// The far bound is checked here and not by heed, which would allocate it, and to which the empty
/// key of a zeroed page could look like the end.
struct LmdbScan<'a, I, const FORWARD: bool> {
    entries: I,
    far_bound: SmallVec<[u8; 64]>,
    current: Entry<'a>,
    path: &'a Path,
}

impl<'a, I, const FORWARD: bool> LmdbScan<'a, I, FORWARD> {
    fn new(entries: I, far_bound: &[u8], path: &'a Path) -> Self {
        Self { entries, far_bound: SmallVec::from_slice(far_bound), current: (&[], &[]), path }
    }
}

impl<'a, I, const FORWARD: bool> Scan<'a> for LmdbScan<'a, I, FORWARD>
where
    I: Iterator<Item = heed::Result<Entry<'a>>>,
{
    #[inline(always)]
    fn step(&mut self) -> Result<bool> {
        match self.entries.next() {
            Some(Ok(([], _))) => Err(damaged(self.path, "has a page with an empty key")),
            Some(Ok(entry)) => {
                self.current = entry;
                Ok(is_below(entry.0, &self.far_bound) == FORWARD)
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
