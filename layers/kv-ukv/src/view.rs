//! What a read sees: one state, or a snapshot with a transaction's writes over it.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
    sync::Arc,
};

use kv_core::{Bucket, Change, ReadTx, Result};

use crate::{
    collection::{Collection, encode},
    handle::Handle,
    input::Array,
    transaction::Transaction,
};

/// A key, and the length of its value.
pub(crate) type Entry = (i64, usize);

pub(crate) struct View<'a> {
    handle: &'a Handle,
    collections: Array<u64>,
    base: Source<'a>,
    /// The base is the caller's transaction, each read of which sees the latest commit.
    moves: bool,
    overlay: Option<Overlay<'a>>,
}

/// A transaction to read from.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub(crate) tx: &'a ReadTx,
    watched: bool,
}

impl<'a> Source<'a> {
    pub(crate) fn bucket(self, name: &[u8]) -> Bucket<'a> {
        self.adapt(self.tx.bucket(name), |bucket| bucket.unwatched())
    }

    /// Applies `unwatched` to a model's handle, if this read is not to be watched.
    pub(crate) fn adapt<T>(self, model: T, unwatched: impl FnOnce(T) -> T) -> T {
        if self.watched { model } else { unwatched(model) }
    }
}

/// The caller's transaction, where the base is a snapshot.
struct Overlay<'a> {
    own: &'a Transaction,
    latest: Source<'a>,
    /// The keys that it has put or deleted, by bucket.
    written: BTreeMap<Vec<u8>, BTreeSet<Vec<u8>>>,
}

impl<'a> View<'a> {
    pub(crate) fn new(handle: &'a Handle, tx: &'a ReadTx, collections: Array<u64>) -> Self {
        let base = Source { tx, watched: false };
        Self { handle, collections, base, moves: false, overlay: None }
    }

    /// Says that the base is the caller's transaction.
    pub(crate) fn latest(self, watched: bool) -> Self {
        Self { base: Source { watched, ..self.base }, moves: true, ..self }
    }

    /// Lays a transaction's writes over the base.
    pub(crate) fn under(self, own: &'a Transaction, watched: bool) -> Result<Self> {
        let tx = own.tx()?;
        let mut written = BTreeMap::<_, BTreeSet<_>>::new();
        for change in tx.changes() {
            if let Change::Put { bucket, key, .. } | Change::Delete { bucket, key, .. } = change {
                written.entry(bucket).or_default().insert(key);
            }
        }
        Ok(Self { overlay: Some(Overlay { own, latest: Source { tx, watched }, written }), ..self })
    }

    /// Returns the source of a call that takes no snapshot, and so has no overlay.
    pub(crate) fn base(&self) -> Source<'a> {
        self.base
    }

    /// Returns the one source of everything, unless there is an overlay.
    pub(crate) fn sole(&self) -> Option<Source<'a>> {
        self.overlay.is_none().then_some(self.base)
    }

    /// Whether keys read one by one could be of different commits, or each cost a round trip.
    pub(crate) fn prefers_batches(&self) -> bool {
        self.moves || self.handle.is_networked()
    }

    pub(crate) fn list_collections(&self) -> Result<Vec<Arc<Collection>>> {
        // Collections come and go outside transactions, and a transaction cannot list unwatched.
        if self.moves {
            return self.handle.db.view(|tx| self.handle.collections.list(tx));
        }
        self.handle.collections.list(self.base.tx)
    }

    /// Visits each run of tasks that share a collection.
    pub(crate) fn runs(
        &self,
        mut visit: impl FnMut(&Collection, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        self.collections.runs().try_for_each(|(id, tasks)| {
            visit(&*self.handle.collections.get(self.base.tx, id, self.base.watched)?, tasks)
        })
    }

    /// Visits each task.
    pub(crate) fn each(
        &self,
        mut visit: impl FnMut(&Collection, usize) -> Result<()>,
    ) -> Result<()> {
        self.runs(|collection, mut tasks| tasks.try_for_each(|task| visit(collection, task)))
    }

    /// Returns where to read what is stored under one key.
    pub(crate) fn source(&self, bucket: &[u8], key: &[u8]) -> Result<Source<'a>> {
        let Some(Overlay { own, latest, written }) = &self.overlay else { return Ok(self.base) };
        if written.get(bucket).is_some_and(|keys| keys.contains(key)) {
            return Ok(*latest);
        }
        if latest.watched && latest.bucket(bucket).get(key)? != self.base.bucket(bucket).get(key)? {
            own.is_stale.set(true);
        }
        Ok(self.base)
    }

    /// Returns the first `limit` entries of a bucket's range, of which `list` gives the first so
    /// many in one source.
    pub(crate) fn select(
        &self,
        bucket: &[u8],
        limit: usize,
        list: impl Fn(Source<'a>, usize) -> Result<Vec<Entry>>,
    ) -> Result<Vec<Entry>> {
        let Some(Overlay { own, latest, written }) = &self.overlay else {
            return list(self.base, limit);
        };
        let written = written.get(bucket);
        let mut entries = list(self.base, limit.saturating_add(written.map_or(0, BTreeSet::len)))?;
        if let Some(written) = written {
            let is_written = |(key, _): &Entry| written.contains(&encode(*key)[..]);
            entries.retain(|entry| !is_written(entry));
            let all = list(Source { watched: false, ..*latest }, usize::MAX)?;
            entries.extend(all.into_iter().filter(is_written));
            entries.sort_unstable();
            entries.truncate(limit);
        }
        if latest.watched && list(*latest, limit)? != entries {
            own.is_stale.set(true);
        }
        Ok(entries)
    }
}
