//! Reading: keys and values are lent from redb's cached pages.

use std::ops::Bound::Included;
use std::path::Path;
use std::sync::Arc;

use kv_core::engine::{Direction, KeyRange, Scan, ScanHints, Snapshot};
use kv_core::{Result, Value};
use redb::{AccessGuard, Cursor, OwnedAccessGuard, ReadableTable};
use smallvec::SmallVec;

use crate::error::{RedbResult, guarded};
use crate::file::{Bytes, Table};

/// A get copies a value up to this length, which then needs no allocation. A guard needs one.
const GET_COPIES_UP_TO: usize = 32;

/// A cursor's guards borrow the table, and one that does not takes a lookup. Up to this length,
/// copying is cheaper.
const SCAN_COPIES_UP_TO: usize = 2048;

/// How many steps early a scan fetches a value into the processor's cache.
const LOOK_AHEAD: isize = 3;

pub(crate) struct RedbSnapshot {
    pub(crate) table: Table,
    /// The directory that the user opened.
    pub(crate) path: Arc<Path>,
}

/// A hint that reads nothing, so a wrong address does no harm.
#[inline(always)]
fn prefetch(address: *const u8) {
    branches::prefetch_read_data::<_, 0>(address);
}

struct Guard(OwnedAccessGuard<Bytes>);

impl AsRef<[u8]> for Guard {
    fn as_ref(&self) -> &[u8] {
        self.0.value()
    }
}

impl Snapshot for RedbSnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        guarded("read", &self.path, || {
            let Some(guard) = self.table.get_owned(key)? else { return Ok(None) };
            let value = guard.value();
            if value.len() <= GET_COPIES_UP_TO {
                return Ok(Some(Value::copied(value)));
            }
            // A leaf keeps its values apart from its keys. This one arrives while its guard is boxed.
            prefetch(value.as_ptr());
            Ok(Some(Value::guarded(Guard(guard))))
        })
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        _hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        Ok(Box::new(RedbScan::new(self, range, direction)?))
    }

    fn walk(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        _hints: ScanHints,
        visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<()> {
        let mut scan = RedbScan::new(self, range, direction)?;
        while scan.step()? && visit(scan.key(), scan.value()) {}
        Ok(())
    }
}

struct RedbScan<'a> {
    snapshot: &'a RedbSnapshot,
    cursor: Cursor<'a, Bytes, Bytes>,
    direction: Direction,
    far_bound: SmallVec<[u8; 64]>,
    current: Option<(AccessGuard<'a, Bytes>, AccessGuard<'a, Bytes>)>,
}

impl<'a> RedbScan<'a> {
    #[inline]
    fn new(snapshot: &'a RedbSnapshot, range: KeyRange<'_>, direction: Direction) -> Result<Self> {
        let (near_bound, far_bound) = match direction {
            Direction::Forward => (range.start, range.end),
            Direction::Backward => (range.end, range.start),
        };
        // A cursor stands between keys, so the gap below a bound serves both directions.
        let seek = || Ok(snapshot.table.lower_bound(Included(near_bound))?);
        let cursor = guarded("read", &snapshot.path, seek)?;
        let far_bound = SmallVec::from_slice(far_bound);
        Ok(Self { snapshot, cursor, direction, far_bound, current: None })
    }

    #[inline]
    fn advance(&mut self) -> RedbResult<bool> {
        let forward = self.direction == Direction::Forward;
        self.current = if forward { self.cursor.next()? } else { self.cursor.prev()? };
        let Some((key, value)) = &self.current else { return Ok(false) };
        // A guard on damaged offsets panics when it is read, which must happen here first.
        let value = value.value();
        // A leaf's values lie in order, so this is where a later one is likely to start.
        let ahead = (value.len() as isize).wrapping_mul(LOOK_AHEAD);
        prefetch(value.as_ptr().wrapping_offset(if forward {
            ahead
        } else {
            ahead.wrapping_neg()
        }));
        Ok((key.value() < self.far_bound.as_slice()) == forward)
    }
}

impl<'a> Scan<'a> for RedbScan<'a> {
    #[inline(always)]
    fn step(&mut self) -> Result<bool> {
        guarded("read", &self.snapshot.path, || self.advance())
    }

    #[inline]
    fn key(&self) -> &[u8] {
        self.current.as_ref().map_or(&[], |(key, _)| key.value())
    }

    #[inline]
    fn value(&self) -> &[u8] {
        self.current.as_ref().map_or(&[], |(_, value)| value.value())
    }

    #[inline]
    fn take_value(&mut self) -> Value<'a> {
        if self.value().len() > SCAN_COPIES_UP_TO
            && let Ok(Some(value)) = self.snapshot.get(self.key())
        {
            return value;
        }
        Value::copied(self.value())
    }
}
