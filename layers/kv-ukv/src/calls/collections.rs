//! Creating, listing and dropping collections.

use kv_core::{Error, Result};

use crate::{
    abi::*,
    collection::{Collection, Collections, MAIN},
    failure::{missing, unsupported},
    handle::Handle,
    input::c_string,
    options::Options,
    scope::Scope,
    tape::Tape,
};

pub(crate) unsafe fn create(task: &ukv_collection_create_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (handle, name) = unsafe { (Handle::of(task.db)?, c_string(task.name)) };
    let name = name.ok_or_else(|| missing("name"))?;
    let collection = handle.commit(Options::default(), |tx| Collections::create(tx, name))?;
    task.id.set(collection.id);
    handle.collections.remember(collection);
    Ok(())
}

pub(crate) unsafe fn list(task: &ukv_collection_list_t) -> Result<()> {
    // SAFETY: the task's contract.
    let scope = unsafe {
        Scope::new(task.db, task.transaction, task.arena, task.options, Strided::NULL.optional(0)?)?
    };
    scope.read(task.snapshot, |view, arena| {
        let collections = view.list_collections()?;
        let mut names = Tape::strings(arena, task.offsets, task.names);
        collections.iter().try_for_each(|collection| names.push(Some(collection.name())))?;
        names.publish(arena);
        task.ids.set(arena.keep_all(collections.iter().map(|collection| collection.id)));
        task.count.set(collections.len() as u64);
        Ok(())
    })
}

pub(crate) unsafe fn remove(task: &ukv_collection_drop_t) -> Result<()> {
    // SAFETY: the task's contract.
    let handle = unsafe { Handle::of(task.db)? };
    let change = match task.mode {
        ukv_drop_keys_vals_handle_k if task.id == MAIN => {
            return Err(Error::invalid_input("the main collection can be emptied, not removed"));
        }
        ukv_drop_keys_vals_handle_k => Collection::remove,
        ukv_drop_keys_vals_k => Collection::clear,
        ukv_drop_vals_k => Collection::clear_values,
        other => return Err(unsupported("mode", other)),
    };
    let collections = &handle.collections;
    handle.commit(Options::default(), |tx| change(&*collections.get(tx, task.id, true)?, tx))?;
    if task.mode == ukv_drop_keys_vals_handle_k {
        collections.forget(task.id);
    }
    Ok(())
}
