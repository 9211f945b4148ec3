//! Applies a batch, in groups that are journalled and noted in the history first.

use std::mem;

use kv_core::{
    Durability, Result,
    engine::{Batch, KeyRange},
};
use sled::IVec;

use super::{
    encoding::{Head, PIECE, escape, piece_key},
    history::{History, Version},
    journal::Journal,
    store::Store,
};

/// The most changes in a group. Readers may wait while one is noted in the history.
const GROUP: usize = 256;

pub(super) fn commit(
    store: &Store,
    history: &History,
    batch: &Batch<'_>,
    durability: Durability,
) -> Result<()> {
    let mut commit = Commit {
        store,
        history,
        version: history.next_version(),
        journal: Journal::new(store),
        staged: Vec::with_capacity(batch.writes.len().min(GROUP)),
        applied: Vec::new(),
        scratch: Vec::new(),
    };
    for range in batch.deleted_ranges {
        commit.delete_range(*range)?;
    }
    if !batch.writes.is_empty() {
        // The writes look up what they replace, so the ranges must be gone by then.
        commit.apply_group()?;
    }
    let mut lookup = Lookup::new(store);
    for write in batch.writes {
        let key = IVec::from(&*escape(write.key));
        let before = lookup.get(&key)?;
        commit.replace(key, before, write.value)?;
    }
    commit.finish(durability)
}

struct Change {
    key: IVec,
    before: Option<IVec>,
    after: Option<IVec>,
}

struct Commit<'a> {
    store: &'a Store,
    history: &'a History,
    version: Version,
    journal: Journal<'a>,
    /// The next group. No key is in it twice.
    staged: Vec<Change>,
    /// The keys of the groups so far.
    applied: Vec<Vec<IVec>>,
    scratch: Vec<u8>,
}

impl Commit<'_> {
    fn delete_range(&mut self, range: KeyRange<'_>) -> Result<()> {
        let mut entries = self.store.db.range(escape(range.start)..escape(range.end));
        while let Some((key, head)) = self.store.call(|| entries.next().transpose())? {
            self.replace(key, Some(head), None)?;
        }
        Ok(())
    }

    /// Stages the changes that give `key`, whose head is `before`, a new value or none.
    fn replace(&mut self, key: IVec, before: Option<IVec>, value: Option<&[u8]>) -> Result<()> {
        let old_pieces = match &before {
            Some(stored) => self.store.head(&key, stored)?.pieces(),
            None => 0,
        };
        let head = value.map(Head::of);
        let split_value = value.filter(|_| matches!(head, Some(Head::Split { .. })));
        let mut new_pieces = split_value.unwrap_or_default().chunks(PIECE);
        for index in 0..old_pieces.max(new_pieces.len()) {
            let key = piece_key(&key, index);
            let before = if index < old_pieces { self.store.get(&key)? } else { None };
            self.stage(Change { key, before, after: new_pieces.next().map(IVec::from) })?;
        }
        let after = head.map(|head| head.encode(&mut self.scratch));
        self.stage(Change { key, before, after })
    }

    fn stage(&mut self, change: Change) -> Result<()> {
        if change.before == change.after {
            return Ok(());
        }
        let before = change.before.as_deref();
        if self.staged.len() == GROUP || !self.journal.has_room(&change.key, before) {
            self.apply_group()?;
        }
        self.journal.add(&change.key, before);
        self.staged.push(change);
        Ok(())
    }

    fn apply_group(&mut self) -> Result<()> {
        if self.staged.is_empty() {
            return Ok(());
        }
        self.journal.write_page()?;
        self.apply_staged()
    }

    fn apply_staged(&mut self) -> Result<()> {
        let replaced = self.staged.iter_mut().map(|it| (it.key.clone(), it.before.take()));
        self.history.record(self.version, replaced);
        let mut keys = Vec::with_capacity(self.staged.len());
        for Change { key, after, .. } in self.staged.drain(..) {
            self.store.set(&key, after)?;
            keys.push(key);
        }
        self.applied.push(keys);
        Ok(())
    }

    fn finish(mut self, durability: Durability) -> Result<()> {
        if self.staged.len() == 1 && !self.journal.is_started() {
            // One operation is atomic as it is.
            self.apply_staged()?;
        } else {
            self.apply_group()?;
        }
        self.journal.commit()?;
        if durability != Durability::Relaxed {
            self.store.sync()?;
        }
        self.history.publish(self.version, mem::take(&mut self.applied));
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
