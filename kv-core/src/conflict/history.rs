//! What recent commits wrote, kept while an optimistic transaction may need checking against it.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use parking_lot::Mutex;

use crate::{
    base::{ENTRY_OVERHEAD, Span},
    keyspace::{Edit, Slots},
};

/// Past this, the oldest commits are forgotten, and transactions that read before them conflict.
const MAX_BYTES: usize = 64 << 20;

/// What one commit wrote, less the values.
pub(crate) struct WriteSet {
    pub(crate) buckets: Vec<BucketWrites>,
    /// A bucket appeared or disappeared.
    pub(crate) changes_names: bool,
    bytes: usize,
}

pub(crate) struct BucketWrites {
    pub(crate) name: Box<[u8]>,
    /// The name was dropped, renamed or loaded, so that any key may have changed.
    pub(crate) replaced: bool,
    pub(crate) deleted_ranges: Vec<Span>,
    key_bytes: Vec<u8>,
    key_lens: Vec<u16>,
}

impl BucketWrites {
    pub(crate) fn keys(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = self.key_bytes.as_slice();
        self.key_lens.iter().map_while(move |len| rest.split_off(..usize::from(*len)))
    }
}

impl WriteSet {
    pub(crate) fn new(slots: &Slots, edits: &[Edit<'_>], changes_names: bool) -> Self {
        let mut bytes = size_of::<Self>() + ENTRY_OVERHEAD;
        let bucket = |edit: &Edit<'_>| {
            let name = slots.name(edit.slot);
            let mut key_bytes = Vec::with_capacity(edit.writes.iter().map(|w| w.key.len()).sum());
            edit.writes.iter().for_each(|write| key_bytes.extend_from_slice(write.key));
            let deleted_ranges: Vec<Span> =
                edit.deleted_ranges.iter().map(|r| (*r).into()).collect();
            bytes += size_of::<BucketWrites>() + name.len();
            bytes += key_bytes.len() + size_of::<u16>() * edit.writes.len();
            bytes += edit.deleted_ranges.iter().copied().map(Span::size_of).sum::<usize>();
            BucketWrites {
                name: name.into(),
                replaced: edit.replaces(),
                deleted_ranges,
                key_bytes,
                key_lens: edit.writes.iter().map(|write| write.key.len() as u16).collect(),
            }
        };
        let buckets = edits.iter().map(bucket).collect();
        Self { buckets, changes_names, bytes }
    }
}

pub(crate) struct History(Mutex<State>);

#[derive(Default)]
struct State {
    /// The sequence number of the latest commit that has been acknowledged, or is about to be.
    published: u64,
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
            self.forgotten = *sequence;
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
    pub(crate) start: u64,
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
    pub(crate) fn new(published: u64) -> Self {
        Self(Mutex::new(State { published, ..State::default() }))
    }

    pub(crate) fn published(&self) -> u64 {
        self.0.lock().published
    }

    /// Call it before taking the snapshot, so that no later commit can go unrecorded.
    pub(crate) fn register(self: &Arc<Self>) -> Registration {
        let mut state = self.0.lock();
        let start = state.published;
        *state.readers.entry(start).or_default() += 1;
        state.reader_count += 1;
        Registration { history: Arc::clone(self), start }
    }

    /// Returns the commits after `since`, or `None` if some are forgotten.
    pub(crate) fn since(&self, since: u64) -> Option<Vec<(u64, Arc<WriteSet>)>> {
        let state = self.0.lock();
        let first = state.commits.partition_point(|(sequence, _)| *sequence <= since);
        (state.forgotten <= since).then(|| state.commits.range(first..).cloned().collect())
    }

    /// Publishes commits up to `latest`. Their write_sets are made only if a transaction is open
    /// beyond the `ending` ones that have just committed.
    pub(crate) fn publish(
        &self,
        latest: u64,
        ending: usize,
        write_sets: impl FnOnce() -> Vec<(u64, Arc<WriteSet>)>,
    ) {
        let mut state = self.0.lock();
        if state.reader_count > ending {
            let write_sets = parking_lot::MutexGuard::unlocked(&mut state, write_sets);
            state.bytes += write_sets.iter().map(|(_, write_set)| write_set.bytes).sum::<usize>();
            state.commits.extend(write_sets);
            state.trim();
        }
        state.published = state.published.max(latest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn publish(history: &History, sequence: u64, bytes: usize) {
        let write_set = Arc::new(WriteSet { buckets: Vec::new(), changes_names: false, bytes });
        history.publish(sequence, 0, || vec![(sequence, write_set)]);
    }

    #[test]
    fn commits_are_freed_as_transactions_end() {
        let history = Arc::new(History::new(0));
        publish(&history, 1, 10);
        let older = history.register();
        publish(&history, 2, 10);
        let newer = history.register();
        publish(&history, 3, 10);
        assert_eq!(history.0.lock().bytes, 20);
        drop(older);
        assert_eq!(history.0.lock().bytes, 10);
        assert_eq!(history.since(newer.start).unwrap().len(), 1);
        drop(newer);
        assert_eq!(history.0.lock().bytes, 0);
    }

    #[test]
    fn a_transaction_that_never_ends_holds_a_bounded_history() {
        let history = Arc::new(History::new(0));
        let stuck = history.register();
        (1..=10).for_each(|sequence| publish(&history, sequence, MAX_BYTES / 4));
        assert_eq!(history.0.lock().bytes, MAX_BYTES);
        assert!(history.since(stuck.start).is_none());
    }
}
