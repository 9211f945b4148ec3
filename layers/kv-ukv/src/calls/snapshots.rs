//! Creating, listing and dropping snapshots.

use kv_core::Result;

use crate::{abi::*, arena::Arena, handle::Handle, options::Options};

pub(crate) unsafe fn create(task: &ukv_snapshot_create_t) -> Result<()> {
    // SAFETY: the task's contract.
    let handle = unsafe { Handle::of(task.db)? };
    task.id.required("id")?.set(handle.create_snapshot()?);
    Ok(())
}

pub(crate) unsafe fn list(task: &ukv_snapshot_list_t) -> Result<()> {
    // SAFETY: the task's contract.
    let ids = unsafe { Handle::of(task.db)? }.snapshot_ids();
    let respond = |arena: &mut Arena| {
        task.count.set(ids.len() as u64);
        task.ids.set(arena.keep_all(ids));
        Ok(())
    };
    // SAFETY: the task's contract.
    unsafe { Arena::with(task.arena, Options::of_read(task.options)?, respond) }
}

pub(crate) unsafe fn remove(task: &ukv_snapshot_drop_t) -> Result<()> {
    if task.id != 0 {
        // SAFETY: the task's contract.
        unsafe { Handle::of(task.db)? }.drop_snapshot(task.id);
    }
    Ok(())
}
