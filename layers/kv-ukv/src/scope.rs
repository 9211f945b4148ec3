//! The fields that reads and writes share, and the transaction that each call runs in.

#![expect(unsafe_code, reason = "takes handles from a task")]

use kv_core::{Result, WriteTx};

use crate::{
    abi::*, arena::Arena, collection::Collection, handle::Handle, input::Array, options::Options,
    transaction::Transaction, view::View,
};

/// Makes a task's [`Scope`]. It is `unsafe`, as [`Scope::new`] is.
macro_rules! scope {
    ($task:ident, $count:expr) => {
        $crate::scope::Scope::new(
            $task.db,
            $task.transaction,
            $task.arena,
            $task.options,
            $task.collections.optional($count)?,
        )
    };
}
pub(crate) use scope;

pub(crate) struct Scope<'a> {
    handle: &'a Handle,
    transaction: Option<&'a Transaction>,
    arena: Out<ukv_arena_t>,
    options: ukv_options_t,
    collections: Array<u64>,
}

impl Scope<'_> {
    /// # Safety
    /// Each handle is NULL or live for as long as the result, and no other thread is using the
    /// transaction or the arena.
    pub(crate) unsafe fn new(
        db: ukv_database_t,
        transaction: ukv_transaction_t,
        arena: Out<ukv_arena_t>,
        options: ukv_options_t,
        collections: Array<u64>,
    ) -> Result<Self> {
        // SAFETY: as the caller promises.
        let handle = unsafe { Handle::of(db)? };
        // SAFETY: as the caller promises.
        let transaction = unsafe { Transaction::of(transaction, handle)? }.map(|it| &*it);
        Ok(Self { handle, transaction, arena, options, collections })
    }

    fn watches(&self, options: Options) -> bool {
        self.transaction.is_some_and(|it| it.watches && options.watches())
    }

    /// Runs a read, on `snapshot` unless that is 0.
    pub(crate) fn read(
        &self,
        snapshot: u64,
        call: impl FnOnce(&View<'_>, &mut Arena) -> Result<()>,
    ) -> Result<()> {
        let options = Options::of_read(self.options)?;
        let watched = self.watches(options);
        let run = |view: View<'_>| {
            // SAFETY: `new` was promised the arena.
            unsafe { Arena::with(self.arena, options, |arena| call(&view, arena)) }
        };
        let (handle, collections) = (self.handle, self.collections);
        match (snapshot, self.transaction) {
            (0, None) => handle.db.view(|tx| run(View::new(handle, tx, collections))),
            (0, Some(own)) => run(View::new(handle, own.tx()?, collections).latest(watched)),
            (id, own) => {
                let snapshot = handle.snapshot(id)?;
                let tx = snapshot.lock();
                let view = View::new(handle, &tx, collections);
                run(match own {
                    Some(own) => view.under(own, watched)?,
                    None => view,
                })
            }
        }
    }

    /// Runs a write, all or nothing. `change` gets each run of tasks that share a collection.
    pub(crate) fn write(
        &self,
        mut change: impl FnMut(&Edit<'_>, std::ops::Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let options = Options::of_write(self.options)?;
        let watched = self.watches(options);
        let mut batch = |tx: &WriteTx| {
            self.collections.runs().try_for_each(|(id, tasks)| {
                // Always watched, or the commit would bring a dropped collection half back.
                let collection = self.handle.collections.get(tx, id, true)?;
                change(&Edit { tx, collection: &collection, watched }, tasks)
            })
        };
        let Some(own) = self.transaction else { return self.handle.commit(options, batch) };
        own.tx()?.nested(&mut batch)?;
        own.flushes.set(own.flushes.get() || options.flushes());
        Ok(())
    }
}

/// A change to one collection.
pub(crate) struct Edit<'a> {
    pub(crate) tx: &'a WriteTx,
    pub(crate) collection: &'a Collection,
    /// Keys that are written without being read must still be watched.
    pub(crate) watched: bool,
}

impl Edit<'_> {
    /// Watches the key of a blob, document or vertex, if the call is to.
    #[inline]
    pub(crate) fn watch(&self, key: i64) -> Result<()> {
        if !self.watched {
            return Ok(());
        }
        self.tx.bucket(self.collection.name()).watch_key(crate::collection::encode(key))
    }
}
