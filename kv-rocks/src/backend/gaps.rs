//! Ranges that scans have found empty, so that later ones seek past their tombstones.
//!
//! A queue's head lies behind the tombstones of all that was popped, and no compaction keeps up
//! with that. The invariant: a gap holds no key in any state from its `since` on. So a gap is
//! learnt only from the latest state, and a commit cuts it short before it writes there.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use kv_core::engine::{Direction, Write};
use parking_lot::RwLock;

/// Every commit and every seek looks at each gap.
const MOST_GAPS: usize = 64;

#[derive(Default)]
pub(super) struct Gaps {
    /// Counts the starts and ends of commits, so it is odd during one.
    clock: AtomicU64,
    known: RwLock<Vec<Gap>>,
}

/// From `start` up to `end`, which is excluded.
struct Gap {
    start: Vec<u8>,
    end: Vec<u8>,
    direction: Direction,
    since: u64,
}

impl Gap {
    /// A backward scan starts just before `from`.
    fn meets(&self, from: &[u8], direction: Direction) -> bool {
        self.direction == direction
            && match direction {
                Direction::Forward => *self.start <= *from && *from < *self.end,
                Direction::Backward => *self.start < *from && *from <= *self.end,
            }
    }

    /// Keeps the part that its scans meet first, up to the nearest put.
    fn cut(&mut self, writes: &[Write<'_>]) {
        let writes = &writes[writes.partition_point(|it| *it.key < *self.start)..];
        let writes = &writes[..writes.partition_point(|it| *it.key < *self.end)];
        let mut puts = writes.iter().filter(|it| it.value.is_some());
        if self.direction == Direction::Forward {
            if let Some(put) = puts.next() {
                self.end = put.key.into();
            }
        } else if let Some(put) = puts.next_back() {
            self.start = successor(put.key);
        }
    }
}

pub(super) fn successor(key: &[u8]) -> Vec<u8> {
    [key, &[0]].concat()
}

impl Gaps {
    /// Dates a snapshot. It must be read before the snapshot is taken.
    pub(super) fn now(&self) -> u64 {
        self.clock.load(SeqCst)
    }

    /// Returns where a scan of a snapshot from the time `taken` may start in place of `from`.
    pub(super) fn skip(&self, from: &[u8], direction: Direction, taken: u64) -> Option<Vec<u8>> {
        let known = self.known.read();
        let gap = known.iter().find(|gap| gap.since <= taken && gap.meets(from, direction))?;
        Some(if direction == Direction::Forward { &gap.end } else { &gap.start }.clone())
    }

    /// Notes that a snapshot from the time `taken` has no key between `from` and `reached`.
    pub(super) fn learn(&self, from: &[u8], reached: &[u8], direction: Direction, taken: u64) {
        let (start, end) =
            if direction == Direction::Forward { (from, reached) } else { (reached, from) };
        let mut known = self.known.write();
        if start >= end || taken % 2 == 1 || taken != self.now() {
            return;
        }
        let mut gap = Gap { start: start.into(), end: end.into(), direction, since: taken };
        if let Some(at) = known.iter().position(|old| old.meets(from, direction)) {
            let old = known.remove(at);
            (gap.start, gap.end) = (gap.start.min(old.start), gap.end.max(old.end));
        } else if known.len() == MOST_GAPS {
            known.remove(0);
        }
        known.push(gap);
    }

    /// Runs the commit of `writes`.
    pub(super) fn during<T>(&self, writes: &[Write<'_>], commit: impl FnOnce() -> T) -> T {
        let mut known = self.known.write();
        self.clock.fetch_add(1, SeqCst);
        known.retain_mut(|gap| {
            gap.cut(writes);
            gap.start < gap.end
        });
        drop(known);
        let outcome = commit();
        self.clock.fetch_add(1, SeqCst);
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::{Direction::Forward, *};

    #[test]
    fn a_snapshot_that_a_commit_may_have_overtaken_teaches_nothing() {
        let gaps = Gaps::default();
        let before = gaps.now();
        let during = gaps.during(&[Write { key: b"m", value: Some(b"") }], || {
            gaps.learn(b"a", b"z", Forward, before);
            gaps.learn(b"a", b"z", Forward, gaps.now());
            gaps.now()
        });
        gaps.learn(b"a", b"z", Forward, before);
        gaps.learn(b"a", b"z", Forward, during);
        assert_eq!(gaps.skip(b"a", Forward, gaps.now()), None);

        gaps.learn(b"a", b"m", Forward, gaps.now());
        assert_eq!(gaps.skip(b"a", Forward, gaps.now()), Some(b"m".into()));
        assert_eq!(gaps.skip(b"a", Forward, during), None);
    }
}
