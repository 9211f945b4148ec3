//! Three-way merges.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::SystemTime,
};

use kv_core::{BucketMut, Error, Result};

use super::{Changes, CommitId, Diff, Difference, Version, history::History};
use crate::tuples::{Fields, Item, Source};

type Tuples = Vec<Vec<Item>>;

/// One of the two things being merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// The branch that is merged into.
    Ours,
    /// The commit that is merged.
    Theirs,
}

/// What to merge into a branch, and how to settle conflicts.
///
/// The leading items of a tuple are its *key*: by default all but the last, such as the subject
/// and predicate of a triple. If only one side has changed the tuples under a key, the merge takes
/// that side's. If both have, to different ends, that is a [`Conflict`].
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use kv_structures::versions::{Changes, CommitId, Merge, MergeOutcome, VnStore};
///
/// let prices = VnStore::new("prices", 2)?;
/// db.update(|tx| {
///     prices.create_branch(tx, "main", CommitId::ROOT)?;
///     prices.create_branch(tx, "sale", CommitId::ROOT)?;
///     prices.commit(tx, "main", &Changes::new("List figs").insert(("fig", 30)))?;
///     let sale = prices.commit(tx, "sale", &Changes::new("Cheap figs").insert(("fig", 20)))?;
///
///     let merge = Merge::new(sale, "Start the sale");
///     let MergeOutcome::Conflicts(found) = prices.merge(tx, "main", &merge)? else { panic!() };
///     assert_eq!(found[0].key, ["fig".into()]);
///
///     prices.merge(tx, "main", &merge.resolve(["fig"], [("fig", 25)]))?.head().unwrap();
///     assert!(prices.latest(tx, "main")?.contains(("fig", 25))?);
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "a merge does nothing until it is given to a store"]
pub struct Merge {
    theirs: CommitId,
    commit: Changes,
    key_len: Option<usize>,
    preferred: Option<Side>,
    resolutions: BTreeMap<Vec<Item>, Tuples>,
}

/// A key under which both sides of a merge changed the tuples, to different ends.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// The leading items that the tuples share.
    pub key: Vec<Item>,
    /// The tuples at the latest common ancestor.
    pub base: Vec<Vec<Item>>,
    /// The tuples on the branch.
    pub ours: Vec<Vec<Item>>,
    /// The tuples at the commit being merged.
    pub theirs: Vec<Vec<Item>>,
}

/// How a merge ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "a merge with conflicts has changed nothing"]
#[non_exhaustive]
pub enum MergeOutcome {
    /// The branch has this new commit as its head.
    Merged(CommitId),
    /// The branch, whose head this is, had the commit in its past already.
    UpToDate(CommitId),
    /// Nothing was changed. These are all the unsettled conflicts, in the order of their keys.
    Conflicts(Vec<Conflict>),
}

impl MergeOutcome {
    /// Returns the branch's head, unless there were conflicts.
    pub fn head(&self) -> Option<CommitId> {
        match self {
            Self::Merged(head) | Self::UpToDate(head) => Some(*head),
            Self::Conflicts(_) => None,
        }
    }
}

impl Merge {
    /// Asks to merge the commit `theirs`, in a commit with this message.
    pub fn new(theirs: CommitId, message: impl Into<String>) -> Self {
        let commit = Changes::new(message);
        Self { theirs, commit, key_len: None, preferred: None, resolutions: BTreeMap::new() }
    }

    /// Sets how many leading items are the key. With all of them, tuples merge as a plain set.
    pub fn key_len(mut self, items: usize) -> Self {
        self.key_len = Some(items);
        self
    }

    /// Settles a conflict under `key`, if there is one, by leaving exactly `tuples` there.
    pub fn resolve(
        mut self,
        key: impl Fields<Item>,
        tuples: impl IntoIterator<Item = impl Fields<Item>>,
    ) -> Self {
        let tuples = tuples.into_iter().map(Fields::into_fields).collect();
        self.resolutions.insert(key.into_fields(), tuples);
        self
    }

    /// Settles all other conflicts by taking the tuples of `side`.
    pub fn prefer(mut self, side: Side) -> Self {
        self.preferred = Some(side);
        self
    }

    /// Dates the commit, as [`Changes::at`] does.
    pub fn at(mut self, time: SystemTime) -> Self {
        self.commit.time = Some(time);
        self
    }

    pub(super) fn run(
        &self,
        history: History<'_>,
        writer: &BucketMut<'_>,
        branch: &str,
    ) -> Result<MergeOutcome> {
        let key_len = self.checked_key_len(history.indexes.arity())?;
        let head = history.branch(branch)?.head;
        let bases = history.merge_bases(head, self.theirs)?;
        if bases == [self.theirs] {
            return Ok(MergeOutcome::UpToDate(head));
        }
        let version = |id| Version::new(history, id);
        let bases: Vec<_> = bases.into_iter().map(version).collect::<Result<_>>()?;
        let (our_version, their_version) = (version(head)?, version(self.theirs)?);

        let (mut changes, mut conflicts) = (self.commit.clone(), Vec::new());
        for key in differing_keys(Diff::new(history, head, self.theirs)?, key_len)? {
            let (ours, theirs) = (under(&our_version, &key)?, under(&their_version, &key)?);
            let bases: Vec<_> =
                bases.iter().map(|base| under(base, &key)).collect::<Result<_>>()?;
            // After merges in both directions there are several bases. Where they disagree, who
            // changed what is in doubt, and that is a conflict.
            let unchanged = |side: &Tuples| bases.iter().all(|base| base == side);
            let result = match (self.resolutions.get(&key), self.preferred) {
                _ if unchanged(&theirs) => continue,
                _ if unchanged(&ours) => theirs,
                (Some(resolution), _) => resolution.clone(),
                (None, Some(Side::Ours)) => continue,
                (None, Some(Side::Theirs)) => theirs,
                (None, None) => {
                    let base = bases.into_iter().next().unwrap_or_default();
                    conflicts.push(Conflict { key, base, ours, theirs });
                    continue;
                }
            };
            changes.tuples.extend(ours.into_iter().map(|tuple| (tuple, false)));
            changes.tuples.extend(result.into_iter().map(|tuple| (tuple, true)));
        }
        if !conflicts.is_empty() {
            return Ok(MergeOutcome::Conflicts(conflicts));
        }
        history.append(writer, branch, &changes, Some(self.theirs)).map(MergeOutcome::Merged)
    }

    fn checked_key_len(&self, arity: usize) -> Result<usize> {
        let key_len = self.key_len.unwrap_or((arity - 1).max(1));
        let fits = |(key, tuples): (&Vec<Item>, &Tuples)| {
            key.len() == key_len && tuples.iter().all(|tuple| tuple.starts_with(key))
        };
        let reason = if key_len > arity {
            format!("a key of {key_len} items is longer than a tuple of {arity}")
        } else if !self.resolutions.iter().all(fits) {
            format!("a resolution needs a key of {key_len} items, and tuples that start with it")
        } else {
            return Ok(key_len);
        };
        Err(Error::invalid_input(reason))
    }
}

fn differing_keys(diff: Diff<'_>, key_len: usize) -> Result<BTreeSet<Vec<Item>>> {
    let key = |difference: Result<Difference>| {
        let (Difference::Added(mut tuple) | Difference::Removed(mut tuple)) = difference?;
        tuple.truncate(key_len);
        Ok(tuple)
    };
    diff.map(key).collect()
}

/// Returns the tuples that start with `key`, in order.
fn under(version: &Version<'_>, key: &[Item]) -> Result<Tuples> {
    let known = Vec::from_iter((0..version.indexes().arity()).map(|at| key.get(at)));
    version.scan(&known).collect()
}
