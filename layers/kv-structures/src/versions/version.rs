//! The tuples as of one commit.

use std::{cmp::Reverse, fmt, iter, rc::Rc};

use kv_core::{
    Cursor, Error, Query, Result,
    key::{self, KeyBuf},
};

use super::{
    CommitId,
    history::{History, Lineage},
};
use crate::{
    home::stored,
    tuples::{Fields, Group, Indexes, Item, Matches, Rows, Solutions, Source, Term},
};

/// A [`VnStore`](super::VnStore) as of one commit. It answers the queries of an
/// [`NStore`](crate::tuples::NStore), with the same errors.
///
/// A pattern is one prefix scan over the tuples that have matched it at any time, on any branch.
/// The scan seeks past each tuple's earlier and later changes.
#[derive(Clone)]
pub struct Version<'tx> {
    history: History<'tx>,
    id: CommitId,
    lineage: Rc<Lineage>,
}

impl<'tx> Version<'tx> {
    pub(super) fn new(history: History<'tx>, id: CommitId) -> Result<Self> {
        Ok(Self { history, id, lineage: Rc::new(history.lineage(id)?) })
    }

    /// The commit that this is the state of.
    pub fn id(&self) -> CommitId {
        self.id
    }

    /// Whether `tuple` is present.
    pub fn contains(&self, tuple: impl Fields<Item>) -> Result<bool> {
        let tuple = tuple.into_fields();
        self.indexes().check(&tuple)?;
        Ok(self.last_change(&self.indexes().primary_key(&tuple))?.1)
    }

    /// Returns the tuples that match `pattern`.
    pub fn matching(&self, pattern: impl Fields<Term>) -> Result<Matches<'tx>> {
        Matches::new(self, &pattern.into_fields())
    }

    /// Returns the solutions of `query`.
    pub fn select(&self, query: &Group) -> Result<Solutions<'tx>> {
        Solutions::new(self.clone(), query)
    }

    /// Returns the commit that last changed the tuple with this key, and whether it added it.
    pub(super) fn last_change(&self, tuple: &[u8]) -> Result<(CommitId, bool)> {
        let changes = self.history.bucket.query().prefix(tuple).from(change_key(tuple, self.id));
        for entry in changes {
            let (key, value) = entry?;
            let (_, id) = split(&key)?;
            if let Some(present) = self.effect(id, &value)? {
                return Ok((id, present));
            }
        }
        Ok((CommitId::ROOT, false))
    }

    /// Whether a change leaves its tuple present, or `None` if it is not in this version's past.
    fn effect(&self, id: CommitId, change: &[u8]) -> Result<Option<bool>> {
        let (line, present): (CommitId, bool) = stored(change)?;
        Ok(self.lineage.get(&line).is_some_and(|last| id <= *last).then_some(present))
    }

    /// Moves on to the next tuple that is present. `settled` is the key of the last one whose
    /// deciding change has been met.
    fn next_present(&self, cursor: &mut Cursor<'_>, settled: &mut Vec<u8>) -> Result<bool> {
        let mut entry = cursor.next()?;
        while let Some((key, change)) = entry {
            let (tuple, id) = split(&key)?;
            entry = if tuple == settled {
                // No change is made by the root, so this lands on the next tuple.
                cursor.seek(change_key(tuple, CommitId::ROOT))?
            } else if id > self.id {
                cursor.seek(change_key(tuple, self.id))?
            } else {
                if let Some(present) = self.effect(id, &change)? {
                    tuple.clone_into(settled);
                    if present {
                        return Ok(true);
                    }
                }
                cursor.next()?
            };
        }
        Ok(false)
    }
}

impl<'tx> Source<'tx> for Version<'tx> {
    fn indexes(&self) -> &'static Indexes {
        self.history.indexes
    }

    fn keys(&self, known: &[Option<&Item>]) -> Query<'tx> {
        self.history.bucket.query().prefix(self.indexes().prefix(known))
    }

    fn scan(&self, known: &[Option<&Item>]) -> Rows<'tx> {
        let (version, mut cursor, mut tuple) =
            (self.clone(), self.keys(known).cursor(), Vec::new());
        Box::new(iter::from_fn(move || match version.next_present(&mut cursor, &mut tuple) {
            Ok(found) => found.then(|| version.indexes().decode(&tuple)),
            Err(error) => Some(Err(error)),
        }))
    }
}

impl fmt::Debug for Version<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Version").field(&self.id).finish()
    }
}

fn change_key(tuple: &[u8], id: CommitId) -> KeyBuf {
    let mut key = KeyBuf::new();
    key::Sink::put(&mut key, tuple);
    key.push(&Reverse(id));
    key
}

/// Splits the key of a change into the tuple's key and the commit.
fn split(key: &[u8]) -> Result<(&[u8], CommitId)> {
    if let Some((tuple, id)) = key.split_last_chunk::<{ size_of::<u64>() }>()
        && let Reverse(id @ 1..) = stored(id)?
    {
        return Ok((tuple, CommitId(id)));
    }
    Err(Error::corrupt("the key of a change names no commit"))
}
