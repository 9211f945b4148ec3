//! What a program is made of. Any part of one can be left out, and the rest still runs.

use std::{fmt, ops::Bound};

use kv_core::{Search, Value};

pub(super) type Bytes = Value<'static>;
pub(super) type Entry = (Bytes, Bytes);

/// How many snapshots, and how many cursors of a transaction, are open at most.
pub(super) const SLOTS: usize = 3;

#[derive(Clone, Debug)]
pub(super) enum Step {
    Transaction {
        optimistic: bool,
        operations: Vec<Operation>,
        commit: bool,
    },
    Aside(Aside),
    /// Loads a new bucket in bulk.
    Load(Bytes, Vec<Entry>),
    Flush,
    Reopen,
}

#[derive(Clone, Debug)]
pub(super) enum Operation {
    Own(Action),
    Aside(Aside),
}

/// What happens outside a transaction, perhaps while it is open.
#[derive(Clone, Debug)]
pub(super) enum Aside {
    TakeSnapshot(usize),
    DropSnapshot(usize),
    /// Reads a snapshot, or the latest commit if the slot is empty.
    Read(usize, Read),
    /// A transaction of its own. It never happens inside an exclusive one.
    Commit(Write),
}

/// What a transaction does.
#[derive(Clone, Debug)]
pub(super) enum Action {
    Read(Read),
    Write(Write),
    OpenCursor(usize, Selection),
    CloneCursor {
        from: usize,
        to: usize,
    },
    MoveCursor(usize, Move),
    Savepoint,
    /// Ends the savepoint at this depth, and with it all later ones.
    EndSavepoint {
        depth: usize,
        keep: bool,
    },
}

#[derive(Clone, Debug)]
pub(super) enum Read {
    Get(Bytes, Bytes),
    GetMany(Bytes, Vec<Bytes>),
    Iterate(Selection),
    Walk(Selection),
    Lengths(Selection),
    Count(Selection),
    Estimate(Selection),
    /// Samples more keys than there are.
    Sample(Selection),
    Roam(Selection, Vec<Move>),
    Exists(Bytes),
    Metadata(Bytes),
    BucketNames,
}

/// Each names its bucket first.
#[derive(Clone, Debug)]
pub(super) enum Write {
    Put(Bytes, Bytes, Bytes),
    Delete(Bytes, Bytes),
    DeleteRange(Selection),
    SetMetadata(Bytes, Bytes),
    Create(Bytes),
    Drop(Bytes),
    Rename(Bytes, Bytes),
}

#[derive(Clone, Debug)]
pub(super) enum Move {
    First,
    Last,
    Next,
    Prev,
    Seek(Bytes),
    SeekAfter(Bytes),
    SeekBefore(Bytes),
    Search(Bytes),
}

#[derive(Clone, Debug)]
pub(super) struct Selection {
    pub(super) bucket: Bytes,
    pub(super) clauses: Vec<Clause>,
}

#[derive(Clone, Debug)]
pub(super) enum Clause {
    Prefix(Bytes),
    Bounds(Bound<Bytes>, Bound<Bytes>),
    /// A start key, and how many of its bits to match. It comes with no other lower bound.
    MatchBits(Bytes, usize),
    Rev,
    Offset(usize),
    Limit(usize),
    Prefetch(usize),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Answer {
    Done,
    Flag(bool),
    Count(u64),
    Size { keys: u64, bytes: u64 },
    Keys(Vec<Bytes>),
    Values(Vec<Option<Bytes>>),
    Entries(Vec<Entry>),
    Lengths(Vec<(Bytes, usize)>),
    Landings(Vec<Landing>),
    BucketExists,
    BucketNotFound,
}

/// Where a move left a cursor, and what `search` said of it.
pub(super) type Landing = (Option<Entry>, Option<Search>);

impl Step {
    pub(super) fn operations(&self) -> usize {
        match self {
            Self::Transaction { operations, .. } => operations.len() + 1,
            _ => 1,
        }
    }
}

impl Action {
    /// Whether an optimistic transaction promises that the answer still holds when it commits.
    pub(super) fn is_watched(&self) -> bool {
        !matches!(self, Self::Read(Read::Estimate(_) | Read::Sample(_)))
    }
}

/// Shows a program with one operation on each line.
pub(super) struct Listing<'a>(pub(super) &'a [Step]);

impl fmt::Display for Listing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for step in self.0 {
            let Step::Transaction { optimistic, operations, commit } = step else {
                writeln!(f, "  {step:?}")?;
                continue;
            };
            writeln!(f, "  {}", if *optimistic { "begin_optimistic" } else { "begin_write" })?;
            for operation in operations {
                match operation {
                    Operation::Own(action) => writeln!(f, "    {action:?}")?,
                    Operation::Aside(aside) => writeln!(f, "    meanwhile {aside:?}")?,
                }
            }
            writeln!(f, "  {}", if *commit { "commit" } else { "rollback" })?;
        }
        Ok(())
    }
}
