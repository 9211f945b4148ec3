//! Commits, as they are asked for and as they are read back.

use std::{
    collections::BTreeMap,
    fmt,
    time::{Duration, SystemTime},
};

use kv_core::{Error, Result, key::Key};

use super::history::History;
use crate::{
    entries::stream,
    tuples::{Fields, Item},
};

/// A commit's number within its store. A later commit has a greater one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Key)]
pub struct CommitId(pub u64);

impl CommitId {
    /// The empty state that every history starts from.
    pub const ROOT: Self = Self(0);
}

impl fmt::Display for CommitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// What to commit. Of several changes to one tuple, the last counts.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use = "changes do nothing until they are committed"]
pub struct Changes {
    /// Whether each tuple is to be present.
    pub(super) tuples: BTreeMap<Vec<Item>, bool>,
    pub(super) message: String,
    pub(super) time: Option<SystemTime>,
}

impl Changes {
    /// Starts a commit with this message.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), ..Self::default() }
    }

    /// Adds `tuple`, unless the branch has it.
    pub fn insert(mut self, tuple: impl Fields<Item>) -> Self {
        self.tuples.insert(tuple.into_fields(), true);
        self
    }

    /// Removes `tuple`, if the branch has it.
    pub fn remove(mut self, tuple: impl Fields<Item>) -> Self {
        self.tuples.insert(tuple.into_fields(), false);
        self
    }

    /// Dates the commit, in place of the system's clock, as when importing a history.
    pub fn at(mut self, time: SystemTime) -> Self {
        self.time = Some(time);
        self
    }
}

/// A commit, as the history records it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Commit {
    /// Its number.
    pub id: CommitId,
    /// The head that its branch had before.
    pub parent: CommitId,
    /// What it merged into the branch, if it is a merge.
    pub merged: Option<CommitId>,
    /// When it was made, to the microsecond. It is never before its parent's time.
    pub time: SystemTime,
    /// Its message.
    pub message: String,
}

/// Returns the microseconds since 1970, if that is a `u64`.
pub(super) fn micros(time: SystemTime) -> Option<u64> {
    let since = time.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    since.as_micros().try_into().ok()
}

/// A commit and its chain of [parents](Commit::parent), newest first, without the root.
#[must_use = "an iterator reads nothing until it is advanced"]
pub struct Log<'tx> {
    history: History<'tx>,
    next: CommitId,
    ended: bool,
}

impl<'tx> Log<'tx> {
    pub(super) fn new(history: History<'tx>, from: CommitId) -> Result<Self> {
        history.record(from)?;
        Ok(Self { history, next: from, ended: false })
    }

    fn advance(&mut self) -> Result<Option<Commit>> {
        let id = self.next;
        if id == CommitId::ROOT {
            return Ok(None);
        }
        let record = self.history.record(id)?;
        let time = SystemTime::UNIX_EPOCH.checked_add(Duration::from_micros(record.time));
        let time = time.ok_or_else(|| Error::corrupt("a commit's time is out of range"))?;
        self.next = record.parent;
        let (parent, merged, message) = (record.parent, record.merged, record.message);
        Ok(Some(Commit { id, parent, merged, time, message }))
    }
}

stream!(Log => Commit);
