//! A transaction on the server.

use std::sync::Arc;

use kv_core::{
    Estimate, Result, Value,
    engine::{Cancel, Direction, KeyRange, PagedScan, Scan, ScanHints, Snapshot},
};

use super::{
    pool::{Lease, Pool},
    scan::{PAGE_SIZES, RemotePages},
};
use crate::wire::{Request, Selection, answer};

pub(super) struct RemoteSnapshot {
    lease: Lease,
    /// The server's name for the data that it shows, or 0.
    state: u64,
}

impl RemoteSnapshot {
    pub(super) fn begin(pool: &Arc<Pool>, cancel: &Cancel) -> Result<Self> {
        let (lease, state) =
            pool.lease(cancel, |it| it.call(Request::Begin, answer::decode_number))?;
        Ok(Self { lease, state })
    }
}

impl Snapshot for RemoteSnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        Ok(self.get_many(&[key])?.pop().flatten())
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Value<'_>>>> {
        self.lease.connection().get(keys)
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        let pages = RemotePages::new(&self.lease);
        Ok(Box::new(PagedScan::new(pages, PAGE_SIZES, range, direction, hints)))
    }

    fn count(&self, range: KeyRange<'_>, limit: u64) -> Result<u64> {
        let request = Request::Count { selection: Selection::Flat(range), limit };
        self.lease.connection().call(request, answer::decode_number)
    }

    fn estimate(&self, range: KeyRange<'_>) -> Result<Estimate> {
        let request = Request::Estimate { selection: Selection::Flat(range) };
        self.lease.connection().call(request, answer::decode_estimate)
    }

    fn version(&self) -> u64 {
        self.state
    }
}

impl Drop for RemoteSnapshot {
    fn drop(&mut self) {
        let mut connection = self.lease.connection();
        // Otherwise, or if this fails, the connection closes, which frees the snapshot as well.
        if connection.is_reusable() {
            connection.obey(&Cancel::default());
            let _ = connection.send(|frame| Request::End.encode(frame));
        }
    }
}
