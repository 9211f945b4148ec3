use std::{fmt, ops::Deref, sync::Arc};

use super::{Parameters, ReadTx, Savepoint};
use crate::{
    BucketMut, Change, Durability, Error, Result,
    api::{change::Changes, hooks::Hooks},
    commit::{Buffer, Request, WriterLock},
    conflict::{Attempt, ReadSet},
    keyspace::{Base, Edit, Slots},
};

/// A transaction that can write. Dropping it rolls back.
///
/// Writes take `&self` and are buffered until [`commit`](Self::commit), so a loop can write to the
/// bucket that it is reading. It derefs to [`ReadTx`], whose reads see those writes.
#[must_use = "dropping a transaction rolls it back"]
pub struct WriteTx {
    tx: ReadTx,
    durability: Durability,
    /// `None` in an optimistic transaction.
    writer_lock: Option<WriterLock>,
    /// The hooks that were registered when it began. `None` once they have been told how it ended.
    hooks: Option<Arc<Hooks>>,
}

impl WriteTx {
    pub(super) fn begin(
        mut tx: ReadTx,
        durability: Durability,
        writer_lock: Option<WriterLock>,
        hooks: Option<Arc<Hooks>>,
    ) -> Result<Self> {
        tx.buffer = Some(Buffer::new(&tx.store.spare_arena));
        tx.tracks_reads = tx.store.arbiter().must_track_reads(writer_lock.is_some());
        let tx = Self { tx, durability, writer_lock, hooks };
        if let Some(hooks) = &tx.hooks {
            tx.run(|tx| hooks.begin(tx))?;
        }
        Ok(tx)
    }

    /// Runs a user's code, in which waiting for a writer lock that this transaction holds is an error.
    pub(crate) fn run<T>(&self, body: impl FnOnce(&Self) -> T) -> T {
        let _scope = self.writer_lock.as_ref().map(WriterLock::enter);
        body(self)
    }

    #[inline]
    pub(crate) fn buffer(&self) -> &Buffer {
        self.tx.buffer.as_ref().expect("only committing takes the buffer, and it consumes `self`")
    }

    /// Returns the bucket of this name. It appears with its first put.
    ///
    /// A name is any bytes. One past the limit makes every call on the bucket fail.
    #[inline]
    pub fn bucket(&self, name: impl AsRef<[u8]>) -> BucketMut<'_> {
        BucketMut::new(self, name.as_ref())
    }

    /// Makes an empty bucket, unless one of this name exists.
    pub fn create_bucket(&self, name: impl AsRef<[u8]>) -> Result<()> {
        let slot = self.bucket(name).writable_slot()?;
        self.buffer().create(slot, None, &self.store.limits)
    }

    /// Removes a bucket with its keys and metadata, and returns whether it existed.
    ///
    /// The commit takes constant time. The keys are then deleted in the background, in steps between
    /// which other writers run. Closing finishes that, as does a commit that gets [`Error::Full`].
    pub fn drop_bucket(&self, name: impl AsRef<[u8]>) -> Result<bool> {
        let bucket = self.bucket(name);
        let existed = bucket.exists()?;
        if existed {
            self.buffer().replace(bucket.slot(), Base::Nothing, &self.store.limits)?;
        }
        Ok(existed)
    }

    /// Gives a bucket another name, in constant time. Handles go by name, and do not follow it.
    ///
    /// # Errors
    /// [`Error::BucketNotFound`] if `from` does not exist; [`Error::BucketExists`] if `to` does.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// db.put("draft", "fig", "ripe")?;
    /// db.update(|tx| tx.rename_bucket("draft", "fruit"))?;
    /// assert_eq!(db.view(|tx| tx.bucket_names())?, [b"fruit"]);
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub fn rename_bucket(&self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> Result<()> {
        let (from, to) = (self.bucket(from), self.bucket(to));
        if !from.exists()? {
            return Err(Error::BucketNotFound { bucket: from.name() });
        }
        self.buffer().rename(from.slot(), to.vacant_slot()?, &self.store.limits)
    }

    /// Marks the writes so far, so that later ones can be undone.
    pub fn savepoint(&self) -> Savepoint<'_> {
        Savepoint::new(self.buffer())
    }

    /// Runs `body` under a savepoint: its writes stay on `Ok`, and are undone on `Err` or a panic.
    pub fn nested<T, E>(&self, body: impl FnOnce(&Self) -> Result<T, E>) -> Result<T, E> {
        let savepoint = self.savepoint();
        body(self).inspect(|_| savepoint.release())
    }

    /// Returns a copy of what committing now would change, as a pre-commit hook may want to know.
    pub fn changes(&self) -> Vec<Change> {
        let edits = self.buffer().edits();
        let existed = |edit: &Edit<'_>| {
            let id = || self.bucket_id(self.reader()?.0.view(), edit.slot);
            // Drops and renames have made this lookup before. If it fails for `create_bucket`, the
            // bucket is listed as created, which is harmless to replay.
            Changes::depend_on_existence(edit) && matches!(id(), Ok(Some(_)))
        };
        let existed: Vec<_> = edits.iter().map(existed).collect();
        Changes::new(&self.slots.borrow(), &edits, &existed).list()
    }

    /// Chooses this transaction's durability, in place of the one that it began with.
    pub fn set_durability(&mut self, durability: Durability) {
        self.durability = durability;
    }

    /// Whether a commit since has changed something that this transaction watches. If so,
    /// committing a write will fail; if not, it still may.
    pub fn would_conflict(&self) -> Result<bool> {
        self.cancel.check()?;
        match self.validate(&self.slots.borrow(), &self.reads.borrow()) {
            Err(error) if error.is_retryable() => Ok(true),
            outcome => outcome.map(|()| false),
        }
    }

    fn validate(&self, slots: &Slots, reads: &ReadSet) -> Result<()> {
        let store = &self.store;
        let mut attempt =
            Attempt::new(store.arbiter(), store.views(), store.engine(), Default::default());
        // The store's check waits for a commit in flight, which no deadline ends.
        match attempt.obey(&self.cancel) {
            true => attempt.validate_alone(slots, reads),
            false => store.validate(slots, reads),
        }
    }

    /// Stores all the writes, or none, and returns the commit's sequence number.
    ///
    /// Sequence numbers start above 0 and grow with each commit that writes, also across
    /// reopening and crashes, though not always by one. Replaying commits in that order gives the database's
    /// state. A transaction that wrote nothing gets the latest number that this handle knows.
    ///
    /// An optimistic transaction waits here for the writer lock, unless it wrote nothing.
    ///
    /// # Errors
    /// After [`Error::OutcomeUnknown`] the writes may be stored, and the handle refuses more until
    /// it is reopened. After any other error, such as [`Error::Conflict`], [`Error::Cancelled`],
    /// [`Error::Full`] or a pre-commit hook's, nothing is stored.
    pub fn commit(mut self) -> Result<u64> {
        if let Some(hooks) = &self.hooks {
            self.run(|tx| hooks.pre_commit(tx))?;
        }
        self.cancel.check()?;
        self.tx.release_view();
        let buffer = self.tx.buffer.take().unwrap_or_else(|| Buffer::new(&self.store.spare_arena));
        let mut request = Box::new(Request {
            slots: self.tx.slots.take(),
            reads: self.tx.reads.take(),
            buffer,
            durability: self.durability,
            cancel: self.cancel.clone(),
            registration: self.tx.registration.take().flatten(),
            outcome: None,
        });

        let store = &self.tx.store;
        // Sorting happens here, before the wait, so that concurrent writers do it side by side.
        if request.buffer.seal().is_empty() {
            // Reads of one snapshot were all true at once, so alone they need no check.
            if self.tracks_reads && self.must_validate.get() {
                self.validate(&request.slots, &request.reads)?;
            }
            store.commit_empty(&mut request);
        } else {
            if self.writer_lock.is_none() {
                store.check_writable()?;
            }
            request = store.commit(request, self.writer_lock.take(), || store.watchers.observer());
        }

        // Hooks are foreign code, so the writer lock is let go first.
        self.writer_lock = None;
        request.registration = None;
        let outcome = request.sequence();
        if let Some(event) = request.event()
            && let Some(hooks) = self.hooks.take()
        {
            hooks.observe(event, &self.parameters);
        }
        request.buffer.recycle(&self.store.spare_arena);
        outcome
    }

    /// Discards the writes, as dropping the transaction does.
    pub fn rollback(self) {}
}

impl Drop for WriteTx {
    fn drop(&mut self) {
        self.writer_lock = None;
        if let Some(hooks) = self.hooks.take() {
            hooks.rollback(&self.parameters);
        }
    }
}

impl Deref for WriteTx {
    type Target = ReadTx;

    #[inline]
    fn deref(&self) -> &ReadTx {
        &self.tx
    }
}

impl std::borrow::Borrow<ReadTx> for WriteTx {
    fn borrow(&self) -> &ReadTx {
        self
    }
}

impl AsRef<Parameters> for WriteTx {
    fn as_ref(&self) -> &Parameters {
        &self.parameters
    }
}

impl fmt::Debug for WriteTx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WriteTx")
            .field("optimistic", &self.writer_lock.is_none())
            .field("durability", &self.durability)
            .finish_non_exhaustive()
    }
}
