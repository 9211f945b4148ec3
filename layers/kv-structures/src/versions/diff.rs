//! What differs between two commits.

use kv_core::{Iter, Result, key::KeyBuf};

use super::{
    CommitId, Version,
    history::{CHANGED, History},
};
use crate::{entries::stream, tuples::Item};

/// A tuple that only one of two commits has.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Difference {
    /// Only the second has it.
    Added(Vec<Item>),
    /// Only the first has it.
    Removed(Vec<Item>),
}

/// The differences between two commits, each once, the most recently changed first.
#[must_use = "an iterator reads nothing until it is advanced"]
pub struct Diff<'tx> {
    history: History<'tx>,
    versions: [Version<'tx>; 2],
    /// The next commit to visit on each one's chain of first parents. The walk ends as they meet.
    unvisited: [CommitId; 2],
    /// The commit being visited, and the rest of the tuples that it changed.
    visiting: Option<(CommitId, Iter<'tx>)>,
    ended: bool,
}

impl<'tx> Diff<'tx> {
    pub(super) fn new(history: History<'tx>, from: CommitId, to: CommitId) -> Result<Self> {
        let versions = [Version::new(history, from)?, Version::new(history, to)?];
        Ok(Self { history, versions, unvisited: [from, to], visiting: None, ended: false })
    }

    fn advance(&mut self) -> Result<Option<Difference>> {
        loop {
            if let Some(difference) = self.next_of_commit()? {
                return Ok(Some(difference));
            }
            let [from, to] = &mut self.unvisited;
            if from == to {
                return Ok(None);
            }
            let newer = from.max(to);
            let changed = self.history.bucket.query().prefix(KeyBuf::of(&(CHANGED, *newer)));
            self.visiting = Some((*newer, changed.into_iter()));
            *newer = self.history.record(*newer)?.parent;
        }
    }

    fn next_of_commit(&mut self) -> Result<Option<Difference>> {
        const PREFIX_LEN: usize = 1 + size_of::<u64>();
        let Some((id, changed)) = &mut self.visiting else { return Ok(None) };
        for entry in changed {
            let (key, _) = entry?;
            let tuple = &key[PREFIX_LEN..];
            let (changed_before, was_present) = self.versions[0].last_change(tuple)?;
            let (changed_after, is_present) = self.versions[1].last_change(tuple)?;
            // Of the commits that changed a tuple, the latest reports it.
            if was_present != is_present && changed_before.max(changed_after) == *id {
                let kind = if is_present { Difference::Added } else { Difference::Removed };
                return Ok(Some(kind(self.history.indexes.decode(tuple)?)));
            }
        }
        Ok(None)
    }
}

stream!(Diff => Difference);
