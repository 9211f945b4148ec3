//! What recent commits wrote, kept while an optimistic transaction may need checking against it.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use super::WriteSet;
use crate::base::sync::{Mutex, MutexGuard};

/// Past this, the oldest commits are forgotten, and transactions that read before them conflict.
const MAX_BYTES: usize = 64 << 20;

pub(crate) struct History(Mutex<State>);

#[derive(Default)]
struct State {
    /// The sequence number of the latest commit that has been acknowledged, or is about to be.
    latest_sequence: u64,
    /// How many open transactions began at each sequence number.
    readers: BTreeMap<u64, usize>,
    reader_count: usize,
    commits: VecDeque<(u64, Arc<WriteSet>)>,
    bytes: usize,
    /// Commits up to this one may be missing.
    forgotten: u64,
}

impl State {
    fn trim(&mut self) {
        let oldest_reader = self.readers.keys().next().copied().unwrap_or(u64::MAX);
        while let Some((sequence, write_set)) = self.commits.front()
            && (*sequence <= oldest_reader || self.bytes > MAX_BYTES)
        {
            self.forgotten = self.forgotten.max(*sequence);
            self.bytes -= write_set.bytes;
            self.commits.pop_front();
        }
        if self.commits.is_empty() {
            self.commits.shrink_to(64);
        }
    }
}

/// Keeps the history after `start` for one transaction.
pub(crate) struct Registration {
    history: Arc<History>,
    pub(super) start: u64,
}

impl Drop for Registration {
    fn drop(&mut self) {
        let mut state = self.history.0.lock();
        state.reader_count -= 1;
        if let Some(count) = state.readers.get_mut(&self.start) {
            *count -= 1;
            if *count == 0 {
                state.readers.remove(&self.start);
                state.trim();
            }
        }
    }
}

impl History {
    pub(super) fn new(latest_sequence: u64) -> Self {
        Self(Mutex::new(State { latest_sequence, ..State::default() }))
    }

    /// Starts keeping later commits. Call it before taking the snapshot, so that none is missed.
    pub(super) fn register(self: &Arc<Self>) -> Registration {
        let mut state = self.0.lock();
        let start = state.latest_sequence;
        *state.readers.entry(start).or_default() += 1;
        state.reader_count += 1;
        Registration { history: Arc::clone(self), start }
    }

    /// Returns the commits after `since`, or `None` if some are forgotten.
    pub(super) fn since(&self, since: u64) -> Option<Vec<(u64, Arc<WriteSet>)>> {
        let state = self.0.lock();
        let first = state.commits.partition_point(|(sequence, _)| *sequence <= since);
        (state.forgotten <= since).then(|| state.commits.range(first..).cloned().collect())
    }

    /// Records the commits up to `latest`. Their write sets are made only if a transaction is open
    /// beyond the `ending` ones that have just committed.
    pub(super) fn record(
        &self,
        latest: u64,
        ending: usize,
        write_sets: impl FnOnce() -> Vec<(u64, Arc<WriteSet>)>,
    ) {
        let mut state = self.0.lock();
        if state.reader_count > ending {
            let write_sets = MutexGuard::unlocked(&mut state, write_sets);
            state.bytes += write_sets.iter().map(|(_, write_set)| write_set.bytes).sum::<usize>();
            state.commits.extend(write_sets);
            state.trim();
        }
        state.latest_sequence = state.latest_sequence.max(latest);
    }

    /// Makes every read fail its check from now on.
    pub(super) fn forget_all(&self) {
        self.0.lock().forgotten = u64::MAX;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The locks of unit tests work only under the model checker.
    fn run_alone(test: fn()) {
        shuttle::check_dfs(test, Some(1));
    }

    fn record(history: &History, sequence: u64, bytes: usize) {
        let write_set = Arc::new(WriteSet { buckets: Vec::new(), changes_names: false, bytes });
        history.record(sequence, 0, || vec![(sequence, write_set)]);
    }

    #[test]
    fn commits_are_freed_as_transactions_end() {
        run_alone(|| {
            let history = Arc::new(History::new(0));
            record(&history, 1, 10);
            let older = history.register();
            record(&history, 2, 10);
            let newer = history.register();
            record(&history, 3, 10);
            assert_eq!(history.0.lock().bytes, 20);
            drop(older);
            assert_eq!(history.0.lock().bytes, 10);
            assert_eq!(history.since(newer.start).unwrap().len(), 1);
            drop(newer);
            assert_eq!(history.0.lock().bytes, 0);
        });
    }

    #[test]
    fn a_transaction_that_never_ends_holds_a_bounded_history() {
        run_alone(|| {
            let history = Arc::new(History::new(0));
            let stuck = history.register();
            (1..=10).for_each(|sequence| record(&history, sequence, MAX_BYTES / 4));
            assert_eq!(history.0.lock().bytes, MAX_BYTES);
            assert!(history.since(stuck.start).is_none());
        });
    }
}
