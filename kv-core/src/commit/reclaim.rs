//! Deletes the keys of dropped buckets and abandoned bulk loads, a chunk at a time.

use std::time::{SystemTime, UNIX_EPOCH};

use super::Store;
use crate::{
    base::{EVERYTHING, Result, Span, successor},
    engine::{Direction, ScanHints, Snapshot},
    keyspace::{Prefix, Rows, TOP_LEVEL, Unlisted},
};

/// Small enough that other writers get in between chunks within milliseconds.
const CHUNK_KEYS: u64 = 10_000;

pub(crate) fn unix_seconds() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |elapsed| elapsed.as_secs())
}

fn unlisted_ids(snapshot: &dyn Snapshot) -> Result<Vec<u64>> {
    let mut rows =
        Rows::stored(snapshot, Prefix::UNLISTED, EVERYTHING, Direction::Forward, ScanHints::KEYS)?;
    let mut ids = Vec::new();
    while rows.step()? {
        ids.push(Unlisted::decode_id(rows.key())?);
    }
    Ok(ids)
}

impl Store {
    /// Reclaims what an earlier handle left behind.
    pub(crate) fn reclaim_leftovers(&self) -> Result<()> {
        let ids = unlisted_ids(self.borrow_view()?.snapshot())?;
        // With one writer, no load outlives its handle.
        let now = if self.has_many_writers() { unix_seconds() } else { u64::MAX };
        ids.into_iter().try_for_each(|id| self.reclaim(id, now))
    }

    /// Deletes an id's keys, unless it has a name or a lease that lasts past `now`.
    pub(crate) fn reclaim(&self, id: u64, now: u64) -> Result<()> {
        let mut garbage = false;
        self.maintain(|plan| {
            let state = plan.unlisted(id)?;
            let expired = matches!(state, Some(Unlisted::Leased { until }) if until <= now);
            if expired {
                plan.set_unlisted(id, Some(Unlisted::Dropped));
            }
            garbage = expired || state == Some(Unlisted::Dropped);
            Ok(())
        })?;
        let mut remaining: Vec<_> = (0..=TOP_LEVEL)
            .filter(|_| garbage)
            .map(|level| (Prefix::bucket(id, level), Span::default()))
            .collect();
        while !remaining.is_empty() {
            let chunk = next_chunk(self.borrow_view()?.snapshot(), &mut remaining)?;
            self.maintain(|plan| {
                chunk.iter().for_each(|(prefix, span)| plan.delete_garbage(*prefix, span.clone()));
                if remaining.is_empty() {
                    plan.set_unlisted(id, None);
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}

/// Moves up to a chunk of keys out of `remaining`.
fn next_chunk(
    snapshot: &dyn Snapshot,
    remaining: &mut Vec<(Prefix, Span)>,
) -> Result<Vec<(Prefix, Span)>> {
    let (mut chunk, mut keys) = (Vec::new(), 0);
    while let Some((prefix, mut span)) = remaining.pop() {
        let Some(range) = span.range() else { continue };
        let hints = ScanHints::keys_up_to(CHUNK_KEYS);
        let mut rows = Rows::stored(snapshot, prefix, range, Direction::Forward, hints)?;
        let keys_before = keys;
        while keys < CHUNK_KEYS && rows.step()? {
            keys += 1;
        }
        if keys == CHUNK_KEYS {
            let (split, mut rest) = (successor(rows.key()), span.clone());
            span.lower_end(&split);
            rest.raise_start(&split);
            chunk.push((prefix, span));
            remaining.push((prefix, rest));
            break;
        }
        if keys > keys_before {
            chunk.push((prefix, span));
        }
    }
    Ok(chunk)
}
