//! The stored graph of commits and branches.
//!
//! The commits made on one branch form a *line*, named after the first of them. A chain of first
//! parents is a few stretches of lines, so whether it holds a commit is known without walking it.

use std::{cmp::Reverse, collections::BTreeMap, time::SystemTime};

use kv_core::{
    Bucket, BucketMut, Error, Result,
    key::{self, Key, KeyBuf, Sink},
};

use super::{Changes, CommitId, Version, commit::micros};
use crate::{
    StructureError,
    home::{load, stored},
    tuples::Indexes,
};

pub(super) const BRANCHES: u8 = 0xf0;
const COMMITS: u8 = 0xf1;
pub(super) const CHANGED: u8 = 0xf2;
const TIMES: u8 = 0xf3;

#[derive(Key)]
pub(super) struct Branch {
    pub(super) head: CommitId,
    /// Whether it has had a commit of its own, and so the line of `head` is its own.
    pub(super) has_line: bool,
}

#[derive(Key)]
pub(super) struct Record {
    pub(super) parent: CommitId,
    pub(super) merged: Option<CommitId>,
    line: CommitId,
    /// The parent of the line's first commit.
    fork: CommitId,
    pub(super) time: u64,
    pub(super) message: String,
}

/// A chain of first parents: each line that it follows, and its last commit on that line.
pub(super) type Lineage = BTreeMap<CommitId, CommitId>;

#[derive(Clone, Copy)]
pub(super) struct History<'tx> {
    pub(super) bucket: Bucket<'tx>,
    pub(super) indexes: &'static Indexes,
}

impl History<'_> {
    pub(super) fn branch(&self, name: &str) -> Result<Branch> {
        let branch = load(&self.bucket, KeyBuf::of(&(BRANCHES, name)))?;
        branch.ok_or_else(|| StructureError::BranchNotFound { name: name.to_owned() }.into())
    }

    pub(super) fn record(&self, id: CommitId) -> Result<Record> {
        if id == CommitId::ROOT {
            let message = String::new();
            return Ok(Record { parent: id, merged: None, line: id, fork: id, time: 0, message });
        }
        let record = load(&self.bucket, KeyBuf::of(&(COMMITS, id)))?;
        let record: Record = record.ok_or(StructureError::CommitNotFound { id })?;
        // Every walk ends because of this.
        if record.parent.max(record.fork) >= id || record.merged >= Some(id) {
            return Err(Error::corrupt(format!("commit {id} is not later than its ancestors")));
        }
        Ok(record)
    }

    pub(super) fn lineage(&self, mut id: CommitId) -> Result<Lineage> {
        let mut lineage = Lineage::new();
        while id != CommitId::ROOT {
            let record = self.record(id)?;
            lineage.insert(record.line, id);
            id = record.fork;
        }
        Ok(lineage)
    }

    /// Returns the last commit on the chain from `head` that was made at or before `time`.
    pub(super) fn commit_at(&self, head: CommitId, time: SystemTime) -> Result<CommitId> {
        if time < SystemTime::UNIX_EPOCH {
            return Ok(CommitId::ROOT);
        }
        let time = micros(time).unwrap_or(u64::MAX);
        for (line, last) in self.lineage(head)?.into_iter().rev() {
            let on_line = self.bucket.query().prefix(KeyBuf::of(&(TIMES, line)));
            let by_then = on_line.through(KeyBuf::of(&(TIMES, line, time, u64::MAX)));
            if let Some((key, _)) = by_then.rev().first()? {
                let (_, _, _, id): (u8, CommitId, u64, CommitId) = stored(&key)?;
                return Ok(id.min(last));
            }
        }
        Ok(CommitId::ROOT)
    }

    /// Returns the common ancestors of two commits that are not ancestors of another such.
    pub(super) fn merge_bases(&self, ours: CommitId, theirs: CommitId) -> Result<Vec<CommitId>> {
        const OURS: u8 = 1;
        const THEIRS: u8 = 2;
        const BEHIND_A_BASE: u8 = 4;
        let (mut bases, mut frontier) = (Vec::new(), BTreeMap::from([(ours, OURS)]));
        *frontier.entry(theirs).or_default() |= THEIRS;
        // The newest goes first, so each commit has the marks of all its descendants.
        while frontier.values().any(|marks| marks & BEHIND_A_BASE == 0)
            && let Some((id, mut marks)) = frontier.pop_last()
        {
            if marks == OURS | THEIRS {
                bases.push(id);
                marks |= BEHIND_A_BASE;
            }
            let record = self.record(id)?;
            for parent in record.merged.into_iter().chain([record.parent]).filter(|it| *it < id) {
                *frontier.entry(parent).or_default() |= marks;
            }
        }
        Ok(bases)
    }

    /// Appends a commit to a branch. `writer` is the history's own bucket.
    pub(super) fn append(
        self,
        writer: &BucketMut<'_>,
        name: &str,
        changes: &Changes,
        merged: Option<CommitId>,
    ) -> Result<CommitId> {
        let Branch { head: parent, has_line } = self.branch(name)?;
        let (id, before) = (self.next_id()?, self.record(parent)?);
        let (line, fork) = if has_line { (before.line, before.fork) } else { (id, parent) };
        let time = match changes.time {
            Some(time) => stated_time(time, before.time)?,
            None => micros(SystemTime::now()).unwrap_or(0).max(before.time),
        };

        // All reads come first: one between writes would have the transaction sort them each time.
        let (state, mut effective) = (Version::new(self, parent)?, Vec::new());
        for (tuple, &present) in &changes.tuples {
            if state.contains(tuple)? != present {
                effective.push((tuple, present));
            }
        }
        for (tuple, present) in effective {
            for mut key in self.indexes.keys(tuple) {
                key.push(&Reverse(id));
                writer.put(key, KeyBuf::of(&(line, present)))?;
            }
            let mut changed = KeyBuf::of(&(CHANGED, id));
            changed.put(&self.indexes.primary_key(tuple));
            writer.put(changed, [])?;
        }
        let record = Record { parent, merged, line, fork, time, message: changes.message.clone() };
        writer.put(KeyBuf::of(&(COMMITS, id)), key::encode(&record))?;
        writer.put(KeyBuf::of(&(TIMES, line, time, id)), [])?;
        writer
            .put(KeyBuf::of(&(BRANCHES, name)), KeyBuf::of(&Branch { head: id, has_line: true }))?;
        Ok(id)
    }

    fn next_id(&self) -> Result<CommitId> {
        let last = self.bucket.query().prefix([COMMITS]).rev().no_values().first()?;
        let last = last.map_or(Ok(0u64), |(key, _)| stored(&key[1..]))?;
        let next = last.checked_add(1).ok_or(StructureError::Overflow { what: "the commit id" })?;
        Ok(CommitId(next))
    }
}

/// Checks the time that the caller gave a commit against its parent's.
fn stated_time(time: SystemTime, parent: u64) -> Result<u64> {
    Err(Error::invalid_input(match micros(time) {
        Some(time) if time >= parent => return Ok(time),
        Some(_) => "a commit cannot be dated before its parent",
        None => "a commit must be dated within 2⁶⁴ microseconds from 1970 on",
    }))
}
