//! Reads as of one commit.

use std::sync::Arc;

use kv_core::{
    Result, Value,
    engine::{Direction, KeyRange, Scan, ScanHints, Snapshot},
};
use sled::IVec;

use super::{
    encoding::{Head, PIECE, WholeValue, escape, piece_key},
    gaps::Gaps,
    history::{History, Version},
    scan::SledScan,
    store::Store,
};

/// What the engine shares with its snapshots.
pub(super) struct Shared {
    pub(super) store: Store,
    pub(super) history: History,
}

pub(super) struct SledSnapshot {
    pub(super) shared: Arc<Shared>,
    pub(super) version: Version,
    pub(super) gaps: Gaps,
}

impl SledSnapshot {
    pub(super) fn new(shared: &Arc<Shared>) -> Self {
        Self {
            shared: Arc::clone(shared),
            version: shared.history.acquire(),
            gaps: Gaps::default(),
        }
    }

    #[inline]
    fn stored(&self, key: &[u8]) -> Result<Option<IVec>> {
        let Shared { store, history } = &*self.shared;
        let forgotten = history.forgotten();
        let latest = store.get(key)?;
        if !history.changed_since(self.version) {
            return Ok(latest);
        }
        let changes = history.since(self.version);
        match changes.get(key) {
            Some(before) => Ok(before),
            None if latest.is_some() && history.forgotten() != forgotten => store.get(key),
            None => Ok(latest),
        }
    }

    /// Puts together a value of `len` bytes from its pieces.
    pub(super) fn join(&self, key: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut value = Vec::with_capacity(len);
        for index in 0..len.div_ceil(PIECE) {
            let expected = PIECE.min(len - value.len());
            match self.stored(&piece_key(key, index))? {
                Some(piece) if piece.len() == expected => value.extend_from_slice(&piece),
                _ => return Err(self.shared.store.damaged("a value that lacks a piece", key)),
            }
        }
        Ok(value)
    }

    /// Reads every key, head and piece.
    pub(super) fn read_all(&self) -> Result<()> {
        let end = [0xff; kv_core::engine::MAX_KEY + 1];
        let everything = KeyRange { start: &[0], end: &end };
        let mut scan = SledScan::new(self, everything, Direction::Forward, ScanHints::default());
        while scan.step()? {}
        Ok(())
    }
}

impl Drop for SledSnapshot {
    fn drop(&mut self) {
        self.shared.history.release(self.version);
    }
}

impl Snapshot for SledSnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        let key = escape(key);
        let Some(stored) = self.stored(&key)? else { return Ok(None) };
        Ok(Some(match self.shared.store.head(&key, &stored)? {
            Head::Whole(_) => WholeValue(stored).into(),
            Head::Split { len } => self.join(&key, len)?.into(),
        }))
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        Ok(Box::new(SledScan::new(self, range, direction, hints)))
    }

    fn walk(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
        visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<()> {
        let mut scan = SledScan::new(self, range, direction, hints);
        while scan.step()? && visit(scan.key(), scan.value()) {}
        Ok(())
    }
}
