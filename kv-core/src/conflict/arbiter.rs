use std::sync::Arc;

use super::{Registration, WriteSet, history::History};
use crate::{
    base::Result,
    engine::{Capabilities, Sharing, Snapshot},
    keyspace::{HEADER_KEY, Header, View, unix_seconds},
};

/// Who decides conflicts. Every difference that other writers make is in this type and in its
/// [`Attempt`](super::Attempt).
pub(crate) enum Arbiter {
    /// This handle makes every commit, and checks reads against its own record of them.
    History(Arc<History>),
    /// Other handles commit too. Reads become conditions, which the engine checks.
    Conditions,
}

impl Arbiter {
    pub(crate) fn new(capabilities: Capabilities, last_sequence: u64) -> Self {
        match capabilities.sharing {
            Sharing::ManyWriters => Self::Conditions,
            _ => Self::History(Arc::new(History::new(last_sequence))),
        }
    }

    /// Whether a commit can come between a transaction's reads and its own commit.
    #[inline]
    pub(crate) fn must_track_reads(&self, holds_writer_lock: bool) -> bool {
        !holds_writer_lock || matches!(self, Self::Conditions)
    }

    /// Keeps what is needed to check a transaction's reads. Call it before taking the snapshot.
    #[inline]
    pub(crate) fn register(&self) -> Option<Registration> {
        match self {
            Self::History(history) => Some(history.register()),
            Self::Conditions => None,
        }
    }

    /// Returns the last commit that a read of `view` is known to see.
    #[inline]
    pub(crate) fn since(registration: Option<&Registration>, view: &View) -> u64 {
        match registration {
            // A commit that changed nothing in the engine has a number that no view knows of.
            Some(registration) => registration.start.max(view.sequence),
            None => view.snapshot().version(),
        }
    }

    /// Returns the `since` to record for reads of a bucket that does not exist.
    pub(crate) fn since_in_missing_bucket(&self, since: u64) -> u64 {
        match self {
            Self::History(_) => since,
            // Conditions are on ids. A bucket renamed to this name brings older keys, all unseen.
            Self::Conditions => 0,
        }
    }

    /// Records the commits up to `latest`. `ending` of them were registered.
    pub(crate) fn record(
        &self,
        latest: u64,
        ending: usize,
        write_sets: impl FnOnce() -> Vec<(u64, Arc<WriteSet>)>,
    ) {
        if let Self::History(history) = self {
            history.record(latest, ending, write_sets);
        }
    }

    /// Records that something unknown may have been committed, so that no earlier read is trusted.
    pub(crate) fn record_unknown(&self) {
        if let Self::History(history) = self {
            history.forget_all();
        }
    }

    /// Returns the second up to which the leases that a new handle finds have been abandoned.
    pub(crate) fn abandoned_leases_until(&self) -> u64 {
        match self {
            // No load outlives the only handle that writes.
            Self::History(_) => u64::MAX,
            Self::Conditions => unix_seconds(),
        }
    }

    /// Returns a sequence number that no commit in `snapshot` is above.
    pub(crate) fn highest_sequence(&self, snapshot: &dyn Snapshot) -> Result<u64> {
        let header = Header::decode(snapshot.get(HEADER_KEY)?.as_deref())?;
        Ok(match self {
            Self::History(_) => header.sequence_ceiling,
            Self::Conditions => super::attempt::first_sequence(header, snapshot.version() + 1),
        })
    }
}
