use std::{
    cell::{Cell, OnceCell, RefCell},
    collections::BTreeSet,
    fmt,
    rc::Rc,
    sync::Arc,
};

use super::{Parameters, Reader};
use crate::{
    Bucket, Error, Estimate, Limits, Result,
    api::shared::Shared,
    base::{Cancel, EVERYTHING},
    commit::Buffer,
    conflict::{Arbiter, ReadSet, Registration},
    engine::{Direction, ScanHints},
    keyspace::{Base, CatalogEntry, HEADER_KEY, Prefix, Rows, Slots, View},
};

/// A transaction that reads one snapshot. It neither blocks nor is blocked.
///
/// It is `Send` but not `Sync`. A `&WriteTx` serves wherever a `&ReadTx` is wanted, and then shows
/// its own writes too. Keep it short: while it is open, the engine keeps what it may read.
///
/// ```compile_fail,E0599
/// let db = kv_core::Database::in_memory();
/// db.view(|tx| tx.bucket("fruit").put("fig", "ripe")); // it cannot write
/// ```
#[must_use = "a transaction ends when it is dropped"]
pub struct ReadTx {
    pub(crate) slots: RefCell<Slots>,
    pub(crate) reads: RefCell<ReadSet>,
    pub(crate) buffer: Option<Buffer>,
    pub(crate) cancel: Cancel,
    /// Reads are recorded, to be checked at commit.
    pub(crate) tracks_reads: bool,
    /// Reads are checked even if nothing is written.
    pub(crate) must_validate: Cell<bool>,
    pub(crate) reads_latest: bool,
    /// Set before the first read, if reads are tracked.
    pub(super) registration: OnceCell<Option<Registration>>,
    pub(super) parameters: Parameters,
    view: OnceCell<Box<View>>,
    pub(crate) store: Arc<Shared>,
}

impl ReadTx {
    /// Makes a transaction that has not yet taken its snapshot.
    #[inline]
    pub(super) fn new(store: Arc<Shared>, cancel: Cancel, reads_latest: bool) -> Self {
        Self {
            slots: RefCell::default(),
            reads: RefCell::default(),
            buffer: None,
            cancel,
            tracks_reads: false,
            must_validate: Cell::new(reads_latest),
            reads_latest,
            registration: OnceCell::new(),
            parameters: Parameters::default(),
            view: OnceCell::new(),
            store,
        }
    }

    /// Returns the bucket of this name. One that does not exist reads as empty.
    ///
    /// A name is any bytes. One past the limit makes every call on the bucket fail.
    #[inline]
    pub fn bucket(&self, name: impl AsRef<[u8]>) -> Bucket<'_> {
        Bucket::new(self, name.as_ref())
    }

    /// Returns the names of the buckets that exist, in order.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// db.put("nuts", "pecan", "")?;
    /// db.put("figs", "black", "")?;
    /// assert_eq!(db.view(|tx| tx.bucket_names())?, [b"figs", b"nuts"]);
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn bucket_names(&self) -> Result<Vec<Vec<u8>>> {
        self.list_buckets(self.tracks_reads)
    }

    fn list_buckets(&self, tracked: bool) -> Result<Vec<Vec<u8>>> {
        self.cancel.check()?;
        let (reader, since) = self.reader()?;
        let (snapshot, hints) = (reader.snapshot(), ScanHints::KEYS);
        let mut rows =
            Rows::stored(snapshot, Prefix::CATALOG, EVERYTHING, Direction::Forward, hints)?;
        let mut stored = BTreeSet::new();
        while rows.step()? {
            self.cancel.check()?;
            stored.insert(rows.key().to_vec());
        }
        if tracked {
            self.reads.borrow_mut().saw_names(since);
        }
        let slots = self.slots.borrow();
        let Some(buffer) = &self.buffer else { return Ok(stored.into_iter().collect()) };
        let mut names = stored.clone();
        for slot in 0..slots.len() {
            let shape = buffer.shape(slot);
            let exists = match shape.base {
                Base::Stored(base) => shape.created || stored.contains(slots.name(base)),
                Base::Nothing => shape.created,
                Base::Loaded(_) => true,
            };
            if exists {
                names.insert(slots.name(slot).to_vec());
            } else {
                names.remove(slots.name(slot));
            }
        }
        Ok(names.into_iter().collect())
    }

    /// Estimates the whole database, as the sum of each bucket's
    /// [`estimate`](crate::Query::estimate).
    pub fn estimate(&self) -> Result<Estimate> {
        let names = self.list_buckets(false)?;
        names.iter().map(|name| self.bucket(name).query().estimate()).sum()
    }

    /// Returns the database's limits.
    pub fn limits(&self) -> Limits {
        self.store.limits
    }

    /// Lets long work of your own obey the transaction's deadline and token.
    ///
    /// # Errors
    /// [`Error::Cancelled`] once either has ended the transaction.
    #[inline]
    pub fn check_cancelled(&self) -> Result<()> {
        self.cancel.check()
    }

    /// Takes the snapshot now, if there is to be one.
    #[inline]
    pub(super) fn pin(&self) -> Result<()> {
        self.cancel.check()?;
        if self.reads_latest { Ok(()) } else { self.view().map(drop) }
    }

    /// Returns the transaction's view, taking it now if it has none.
    #[inline(always)]
    pub(crate) fn view(&self) -> Result<&View> {
        self.view.get().map_or_else(|| self.take_view(), |view| Ok(view))
    }

    fn take_view(&self) -> Result<&View> {
        self.register();
        let view = self.store.views().take(self.store.engine(), &self.cancel)?;
        Ok(self.view.get_or_init(|| view))
    }

    /// Returns the id that `view` lists under a slot's name.
    #[inline(always)]
    pub(crate) fn bucket_id(&self, view: &View, slot: usize) -> Result<Option<u64>> {
        let known = self.slots.borrow().id(slot);
        known.map_or_else(|| self.look_up_id(view, slot), Ok)
    }

    fn look_up_id(&self, view: &View, slot: usize) -> Result<Option<u64>> {
        let mut slots = self.slots.borrow_mut();
        let id = self
            .store
            .views()
            .with_catalog_entry(view, slots.name(slot), |it| it.map(CatalogEntry::id))?;
        if !self.reads_latest {
            slots.remember_id(slot, id);
        }
        Ok(id)
    }

    #[inline]
    pub(super) fn release_view(&mut self) {
        if let Some(view) = self.view.take() {
            self.store.views().give_back(view);
        }
    }

    #[inline]
    fn register(&self) {
        if self.tracks_reads {
            self.registration.get_or_init(|| self.store.arbiter().register());
        }
    }

    /// Returns where a read goes, and the last commit that it is sure to see if reads are tracked.
    #[inline]
    pub(crate) fn reader(&self) -> Result<(Reader<'_>, u64)> {
        let reader = if self.reads_latest {
            self.register();
            Reader::Latest(Rc::new(
                self.store.views().borrow_until(self.store.engine(), &self.cancel)?,
            ))
        } else {
            Reader::Pinned(self.view()?)
        };
        let since = self
            .registration
            .get()
            .map_or(0, |registration| Arbiter::since(registration.as_ref(), reader.view()));
        Ok((reader, since))
    }

    /// Whether the engine has discarded the transaction's snapshot.
    pub(super) fn has_expired(&self) -> bool {
        let probe = self.view.get().map(|view| view.snapshot().get(HEADER_KEY));
        matches!(probe, Some(Err(Error::SnapshotExpired)))
    }
}

impl Drop for ReadTx {
    #[inline]
    fn drop(&mut self) {
        self.release_view();
    }
}

impl AsRef<Parameters> for ReadTx {
    fn as_ref(&self) -> &Parameters {
        &self.parameters
    }
}

impl fmt::Debug for ReadTx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadTx").finish_non_exhaustive()
    }
}
