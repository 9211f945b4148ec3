//! Notices that the cluster is no longer the one whose history this handle has seen.
//!
//! After a restore, old revisions and bucket ids come to stand for other data. Snapshots, caches
//! and conditions all rest on them, so the handle must not go on.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::wire::Header;

/// No cluster is restored and serving again this soon after an answer.
const FASTEST_RESTORE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Timeline(Mutex<Seen>);

#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    cluster_id: u64,
    /// The highest in any answer.
    revision: u64,
    /// When the latest answer came.
    at: Option<Instant>,
    pub(super) is_broken: bool,
}

impl Seen {
    pub(super) fn is_nothing(self) -> bool {
        self.at.is_none()
    }

    pub(super) fn is_recent(self) -> bool {
        self.at.is_some_and(|at| at.elapsed() < FASTEST_RESTORE)
    }
}

impl Timeline {
    pub(super) fn seen(&self) -> Seen {
        *self.0.lock()
    }

    /// Records an answer, and returns whether it continues what was seen `before` its request.
    /// Every request is linearizable, so no member may answer from an earlier revision.
    pub(super) fn follows(&self, before: Seen, header: &Header) -> bool {
        let mut seen = self.0.lock();
        seen.is_broken |= header.revision < before.revision
            || (!seen.is_nothing() && header.cluster_id != seen.cluster_id);
        seen.cluster_id = header.cluster_id;
        (seen.revision, seen.at) = (seen.revision.max(header.revision), Some(Instant::now()));
        !seen.is_broken
    }

    pub(super) fn set_broken(&self) {
        self.0.lock().is_broken = true;
    }
}
