//! Writing and reading values by key.

use kv_core::{Error, Result};

use crate::{
    abi::*,
    collection::encode,
    input::Contents,
    scope::scope,
    tape::{Tape, TapeOut},
};

pub(crate) unsafe fn write(task: &ukv_write_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (scope, keys, values) = unsafe {
        let keys = task.keys.main(task.tasks_count, "keys")?;
        let values =
            Contents::new(keys.len(), task.values, task.presences, task.offsets, task.lengths)?;
        (scope!(task, keys.len())?, keys, values)
    };
    if keys.len() > 0
        && task.values.is_null()
        && !(task.offsets.is_null() && task.lengths.is_null())
    {
        return Err(Error::invalid_input("`values` is NULL, so `offsets` and `lengths` must be"));
    }
    scope.write(|edit, tasks| {
        let blobs = edit.tx.bucket(edit.collection.name());
        let is_graph = edit.tx.bucket(&edit.collection.edges).unwatched().exists()?;
        for task in tasks {
            let (key, value) = (keys.at(task), values.get(task)?);
            edit.watch(key)?;
            match value {
                Some(value) => blobs.put(encode(key), value)?,
                None => blobs.delete(encode(key))?,
            }
            // A vertex that is deleted or emptied has no edges.
            if is_graph && value.is_none_or(<[u8]>::is_empty) {
                edit.collection.forget_edges(edit.tx, key)?;
            }
        }
        Ok(())
    })
}

pub(crate) unsafe fn read(task: &ukv_read_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (scope, keys) = unsafe {
        let keys = task.keys.main(task.tasks_count, "keys")?;
        (scope!(task, keys.len())?, keys)
    };
    let ukv_read_t { presences, offsets, lengths, values, .. } = *task;
    scope.read(task.snapshot, |view, arena| {
        let mut tape = Tape::gapless(arena, TapeOut { presences, offsets, lengths, values });
        view.runs(|collection, tasks| {
            let name = collection.name();
            let mut keys = tasks.map(|task| encode(keys.at(task)));
            match view.sole().map(|source| source.bucket(name)) {
                Some(blobs) if view.prefers_batches() => {
                    blobs.get_many(keys)?.iter().try_for_each(|value| tape.push(value.as_deref()))
                }
                Some(blobs) => keys.try_for_each(|key| tape.push(blobs.get(key)?.as_deref())),
                None => keys.try_for_each(|key| {
                    tape.push(view.source(name, &key)?.bucket(name).get(key)?.as_deref())
                }),
            }
        })?;
        tape.publish(arena);
        Ok(())
    })
}
