//! What a transaction handle points to.

#![expect(unsafe_code, reason = "a transaction handle is a raw pointer")]

use std::cell::Cell;

use kv_core::{Durability, Error, Result, WriteTx};

use crate::{abi::ukv_transaction_t, handle::Handle, options::Options};

pub(crate) struct Transaction {
    database: u64,
    /// `None` after a commit.
    tx: Option<WriteTx>,
    pub(crate) watches: bool,
    /// One of its writes asked to be flushed.
    pub(crate) flushes: Cell<bool>,
    /// A watched read took from a snapshot what had already been changed.
    pub(crate) is_stale: Cell<bool>,
}

impl Transaction {
    pub(crate) fn begin(handle: &Handle, options: Options) -> Result<Self> {
        let builder = handle.db.transaction().read_latest().durability(Durability::Relaxed);
        Ok(Self {
            database: handle.id,
            tx: Some(builder.begin_optimistic()?),
            watches: options.watches(),
            flushes: Cell::new(false),
            is_stale: Cell::new(false),
        })
    }

    /// # Safety
    /// `transaction` is NULL or a live transaction that nothing else uses for `'a`.
    pub(crate) unsafe fn of<'a>(
        transaction: ukv_transaction_t,
        handle: &Handle,
    ) -> Result<Option<&'a mut Self>> {
        // SAFETY: a transaction handle is a `Box<Transaction>`, and the caller lends it.
        match unsafe { transaction.cast::<Self>().as_mut() } {
            Some(this) if this.database != handle.id => {
                Err(Error::invalid_input("the transaction belongs to another database"))
            }
            this => Ok(this),
        }
    }

    pub(crate) fn tx(&self) -> Result<&WriteTx> {
        self.tx.as_ref().ok_or_else(ended)
    }

    pub(crate) fn stage(&self, options: Options) -> Result<()> {
        let tx = self.tx()?;
        if self.wrote_on_stale_reads(tx) || tx.would_conflict()? {
            return Err(Error::Conflict);
        }
        self.flushes.set(self.flushes.get() || options.flushes());
        Ok(())
    }

    pub(crate) fn commit(&mut self, options: Options) -> Result<u64> {
        let mut tx = self.tx.take().ok_or_else(ended)?;
        if self.wrote_on_stale_reads(&tx) {
            return Err(Error::Conflict);
        }
        if self.flushes.get() || options.flushes() {
            tx.set_durability(Durability::Sync);
        }
        tx.commit()
    }

    /// Stale reads alone are serializable, at their snapshot. With a write they lose an update.
    fn wrote_on_stale_reads(&self, tx: &WriteTx) -> bool {
        self.is_stale.get() && !tx.changes().is_empty()
    }
}

fn ended() -> Error {
    Error::invalid_input("the transaction has ended; pass it to ukv_transaction_init to reuse it")
}
