//! Beginning, staging and committing transactions.

use kv_core::Result;

use crate::{abi::*, failure::missing, handle::Handle, options::Options, transaction::Transaction};

pub(crate) unsafe fn init(task: &ukv_transaction_init_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (handle, earlier) = unsafe { (Handle::of(task.db)?, task.transaction.handle()) };
    let earlier = earlier.ok_or_else(|| missing("transaction"))?;
    let fresh = Transaction::begin(handle, Options::of_init(task.options)?)?;
    // SAFETY: the task's contract.
    match unsafe { Transaction::of(earlier, handle)? } {
        Some(earlier) => *earlier = fresh,
        None => task.transaction.set(Box::into_raw(Box::new(fresh)).cast()),
    }
    Ok(())
}

pub(crate) unsafe fn stage(task: &ukv_transaction_stage_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (handle, own) = unsafe { open(task.db, task.transaction)? };
    own.stage(Options::of_commit(task.options)?)?;
    if task.sequence_number.is_wanted() {
        // A commit of nothing gets the number of the latest one.
        task.sequence_number.set(handle.db.begin_optimistic()?.commit()?.max(1));
    }
    Ok(())
}

pub(crate) unsafe fn commit(task: &ukv_transaction_commit_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (_, own) = unsafe { open(task.db, task.transaction)? };
    task.sequence_number.set(own.commit(Options::of_commit(task.options)?)?.max(1));
    Ok(())
}

unsafe fn open<'a>(
    db: ukv_database_t,
    transaction: ukv_transaction_t,
) -> Result<(&'a Handle, &'a mut Transaction)> {
    // SAFETY: both handles come from a task.
    unsafe {
        let handle = Handle::of(db)?;
        Ok((handle, Transaction::of(transaction, handle)?.ok_or_else(|| missing("transaction"))?))
    }
}
