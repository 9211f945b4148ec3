use std::{fmt, time::SystemTime};

use kv_core::{Layout, ReadTx, Result, WriteTx, key::KeyBuf};

use super::{
    Changes, CommitId, Diff, Log, Merge, MergeOutcome, Version,
    history::{BRANCHES, Branch, History},
};
use crate::{
    Entries, StructureError,
    home::{Home, stored},
    tuples::Indexes,
};

const LAYOUT: Layout = Layout::new("kv-structures.vnstore", 1);

/// An [`NStore`](crate::tuples::NStore) with history: any query runs as of any commit.
///
/// A commit stores only its changes, each in one key more than there are indexes. A branch is one
/// key. History is never discarded. Commits in concurrent transactions conflict and run again.
///
/// # Errors
/// [`StructureError::BranchNotFound`] and [`StructureError::CommitNotFound`], from any method that
/// takes a branch or a commit.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use kv_structures::versions::{Changes, CommitId, VnStore};
///
/// let facts = VnStore::new("facts", 3)?;
/// db.update(|tx| {
///     facts.create_branch(tx, "main", CommitId::ROOT)?;
///     let planet = ("pluto", "is", "planet");
///     let then = facts.commit(tx, "main", &Changes::new("Found").insert(planet))?;
///     facts.commit(tx, "main", &Changes::new("Reclassified").remove(planet))?;
///
///     assert!(facts.as_of(tx, then)?.contains(planet)?);
///     assert!(!facts.latest(tx, "main")?.contains(planet)?);
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone)]
pub struct VnStore {
    home: Home,
    indexes: &'static Indexes,
}

impl VnStore {
    /// Returns the store of tuples of `arity` items in `bucket`. It starts with no branch.
    ///
    /// # Errors
    /// [`InvalidInput`](kv_core::Error::InvalidInput) unless `arity` is 1 to 8.
    pub fn new(bucket: impl AsRef<[u8]>, arity: usize) -> Result<Self> {
        let indexes = Indexes::of(arity)?;
        Ok(Self { home: Home::new(bucket, LAYOUT, indexes.shape()), indexes })
    }

    /// Starts a branch at the commit `from`.
    ///
    /// # Errors
    /// [`StructureError::BranchExists`] if the name is taken.
    pub fn create_branch(&self, tx: &WriteTx, name: &str, from: CommitId) -> Result<()> {
        let key = KeyBuf::of(&(BRANCHES, name));
        self.home.write(tx, |bucket| {
            self.history(tx)?.record(from)?;
            if bucket.contains(&key)? {
                return Err(StructureError::BranchExists { name: name.to_owned() }.into());
            }
            bucket.put(key, KeyBuf::of(&Branch { head: from, has_line: false }))
        })
    }

    /// Removes a branch, and returns its head. Its commits can still be read by their ids.
    pub fn drop_branch(&self, tx: &WriteTx, name: &str) -> Result<CommitId> {
        let head = self.head(tx, name)?;
        self.home.write(tx, |bucket| bucket.delete(KeyBuf::of(&(BRANCHES, name))))?;
        Ok(head)
    }

    /// Returns each branch with its head, in the order of their names.
    pub fn branches<'tx>(&self, tx: &'tx ReadTx) -> Result<Entries<'tx, (String, CommitId)>> {
        let query = self.home.read(tx)?.query().prefix([BRANCHES]);
        Ok(Entries::new(query, 1, |name, it| Ok((stored(name)?, stored::<Branch>(it)?.head))))
    }

    /// Returns the latest commit of `branch`.
    pub fn head(&self, tx: &ReadTx, branch: &str) -> Result<CommitId> {
        Ok(self.history(tx)?.branch(branch)?.head)
    }

    /// Records `changes` as the new head of `branch`, also if they change nothing.
    ///
    /// # Errors
    /// [`StructureError::WrongArity`] for a tuple of another length;
    /// [`InvalidInput`](kv_core::Error::InvalidInput) if it is dated before its parent, or
    /// outside the 2⁶⁴ microseconds from 1970 on.
    pub fn commit(&self, tx: &WriteTx, branch: &str, changes: &Changes) -> Result<CommitId> {
        self.home.write(tx, |bucket| self.history(tx)?.append(&bucket, branch, changes, None))
    }

    /// Merges a commit into `branch`, or reports the conflicts and changes nothing.
    ///
    /// It reads the commits and changes of both sides since their first parents parted, and holds
    /// in memory the keys that differ.
    ///
    /// # Errors
    /// [`InvalidInput`](kv_core::Error::InvalidInput) if the key is longer than a tuple, or a
    /// resolution does not fit its key.
    pub fn merge(&self, tx: &WriteTx, branch: &str, merge: &Merge) -> Result<MergeOutcome> {
        self.home.write(tx, |bucket| merge.run(self.history(tx)?, &bucket, branch))
    }

    /// Returns the tuples as of `commit`. It costs one read for each branching in its past.
    pub fn as_of<'tx>(&self, tx: &'tx ReadTx, commit: CommitId) -> Result<Version<'tx>> {
        Version::new(self.history(tx)?, commit)
    }

    /// Returns the tuples that `branch` had at `time`, going by the times of its commits.
    pub fn as_of_time<'tx>(
        &self,
        tx: &'tx ReadTx,
        branch: &str,
        time: SystemTime,
    ) -> Result<Version<'tx>> {
        self.as_of(tx, self.history(tx)?.commit_at(self.head(tx, branch)?, time)?)
    }

    /// Returns the tuples at the head of `branch`.
    pub fn latest<'tx>(&self, tx: &'tx ReadTx, branch: &str) -> Result<Version<'tx>> {
        self.as_of(tx, self.head(tx, branch)?)
    }

    /// Returns what turns the tuples of `from` into those of `to`. It reads only the changes made
    /// since their first parents parted.
    pub fn diff<'tx>(&self, tx: &'tx ReadTx, from: CommitId, to: CommitId) -> Result<Diff<'tx>> {
        Diff::new(self.history(tx)?, from, to)
    }

    /// Returns the commit `from` and its chain of first parents, newest first.
    pub fn log<'tx>(&self, tx: &'tx ReadTx, from: CommitId) -> Result<Log<'tx>> {
        Log::new(self.history(tx)?, from)
    }

    fn history<'tx>(&self, tx: &'tx ReadTx) -> Result<History<'tx>> {
        Ok(History { bucket: self.home.read(tx)?, indexes: self.indexes })
    }
}

impl fmt::Debug for VnStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("VnStore").field(&self.home).field(&self.indexes.arity()).finish()
    }
}
