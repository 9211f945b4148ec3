//! Works out what a batch changes, and applies that in groups that are journalled and noted in the
//! history first.

use kv_core::{
    Durability, Result,
    engine::{Batch, KeyRange},
};
use sled::IVec;

use super::{
    encoding::{Head, PIECE, escape, piece_key},
    history::{History, Note},
    journal::Journal,
    store::Store,
};

/// The most changes in a group. Readers may wait while one is noted in the history.
const GROUP: usize = 256;
/// About what sled's log and the journal add to a change.
const OVERHEAD: usize = 32;

struct Change<'a> {
    key: IVec,
    before: Option<IVec>,
    after: Option<Stored<'a>>,
}

/// What a change stores. It is borrowed, so that a large commit is not copied all at once.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stored<'a> {
    Head(Head<'a>),
    Piece(&'a [u8]),
}

/// A commit of which nothing is written yet.
pub(super) struct Commit<'a> {
    store: &'a Store,
    changes: Vec<Change<'a>>,
    pub(super) size: Size,
}

/// About how many bytes a commit stores, and how many it replaces. Both go to sled's log.
#[derive(Clone, Copy, Default)]
pub(super) struct Size {
    pub(super) added: u64,
    pub(super) replaced: u64,
}

impl<'a> Commit<'a> {
    pub(super) fn plan(store: &'a Store, batch: &Batch<'a>) -> Result<Self> {
        let mut commit =
            Self { store, changes: Vec::with_capacity(batch.writes.len()), size: Size::default() };
        for range in batch.deleted_ranges {
            commit.delete_range(*range)?;
        }
        let (mut lookup, mut ranges) = (Lookup::new(store), batch.deleted_ranges.iter().peekable());
        for write in batch.writes {
            while ranges.next_if(|range| range.end <= write.key).is_some() {}
            let is_deleted = ranges.peek().is_some_and(|range| range.start <= write.key);
            let key = IVec::from(&*escape(write.key));
            let before = if is_deleted { None } else { lookup.get(&key)? };
            commit.replace(key, before, write.value)?;
        }
        Ok(commit)
    }

    fn delete_range(&mut self, range: KeyRange<'_>) -> Result<()> {
        let mut entries = self.store.db.range(escape(range.start)..escape(range.end));
        while let Some((key, head)) = self.store.call(|| entries.next().transpose())? {
            self.replace(key, Some(head), None)?;
        }
        Ok(())
    }

    /// Adds the changes that give `key`, whose head is `before`, a new value or none.
    fn replace(&mut self, key: IVec, before: Option<IVec>, value: Option<&'a [u8]>) -> Result<()> {
        let old_head = before.as_ref().map(|stored| self.store.head(&key, stored)).transpose()?;
        let (old_pieces, head) = (old_head.map_or(0, Head::pieces), value.map(Head::of));
        let split_value = value.filter(|_| matches!(head, Some(Head::Split { .. })));
        let mut new_pieces = split_value.unwrap_or_default().chunks(PIECE);
        for index in 0..old_pieces.max(new_pieces.len()) {
            let (key, piece) = (piece_key(&key, index), new_pieces.next());
            let before = if index < old_pieces { self.store.get(&key)? } else { None };
            if before.as_deref() != piece {
                self.add(Change { key, before, after: piece.map(Stored::Piece) });
            }
        }
        if old_head != head {
            self.add(Change { key, before, after: head.map(Stored::Head) });
        }
        Ok(())
    }

    fn add(&mut self, change: Change<'a>) {
        let after = match change.after {
            Some(Stored::Head(Head::Whole(bytes)) | Stored::Piece(bytes)) => bytes.len(),
            _ => 0,
        };
        let entry = |value: usize| (OVERHEAD + change.key.len() + value) as u64;
        self.size.added += entry(after);
        self.size.replaced += change.before.as_ref().map_or(0, |before| entry(before.len()));
        self.changes.push(change);
    }

    pub(super) fn apply(self, history: &History, durability: Durability) -> Result<()> {
        let Self { store, mut changes, .. } = self;
        // One operation is atomic as it is.
        let is_journalled = changes.len() > 1;
        let (mut rest, mut journal, mut scratch) = (&mut changes[..], Journal::new(store), vec![]);
        while !rest.is_empty() {
            let replaced = rest.iter().take(GROUP).map(|it| (&*it.key, it.before.as_deref()));
            let len = if is_journalled { journal.write_page(replaced)? } else { 1 };
            let group;
            (group, rest) = rest.split_at_mut(len);
            history.record(group.iter_mut().map(|Change { key, before, after }| {
                (key.clone(), Note { before: before.take(), exists_after: after.is_some() })
            }));
            for Change { key, after, .. } in group {
                let stored = after.map(|after| match after {
                    Stored::Head(head) => head.encode(&mut scratch),
                    Stored::Piece(piece) => piece.into(),
                });
                store.set(key, stored)?;
            }
        }
        journal.commit()?;
        if durability != Durability::Relaxed {
            store.sync()?;
        }
        history.publish();
        Ok(())
    }
}

/// Reads the heads of ascending keys, and skips the reads for a run of new ones.
struct Lookup<'a> {
    store: &'a Store,
    gap: Gap,
    misses: usize,
    /// The misses in a row after which to look for a gap. It doubles, as most keys that miss
    /// are scattered, and a look costs more than a read.
    patience: usize,
}

/// A stretch with no stored key, from the latest key that was asked for.
enum Gap {
    Unknown,
    Below(IVec),
    Endless,
}

impl<'a> Lookup<'a> {
    const FIRST_PATIENCE: usize = 4;

    fn new(store: &'a Store) -> Self {
        Self { store, gap: Gap::Unknown, misses: 0, patience: Self::FIRST_PATIENCE }
    }

    fn get(&mut self, key: &IVec) -> Result<Option<IVec>> {
        match &self.gap {
            Gap::Endless => return Ok(None),
            Gap::Below(end) if key < end => {
                self.patience = Self::FIRST_PATIENCE;
                return Ok(None);
            }
            _ => {}
        }
        let head = self.store.get(key)?;
        self.misses = if head.is_none() { self.misses + 1 } else { 0 };
        if self.misses >= self.patience {
            let next =
                self.store.call(|| self.store.db.range::<&IVec, _>(key..).next().transpose());
            self.gap = next?.map_or(Gap::Endless, |(end, _)| Gap::Below(end));
            self.misses = 0;
            self.patience *= 2;
        }
        Ok(head)
    }
}
