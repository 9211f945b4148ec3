//! Writing, reading and matching string keys.

use kv_core::{Result, Value};
use kv_models::paths::{Paths, Pattern};

use crate::{
    abi::*,
    input::{Contents, utf8},
    scope::scope,
    tape::{Tape, TapeOut, offset},
    view::Source,
};

pub(crate) unsafe fn write(task: &ukv_paths_write_t) -> Result<()> {
    let count = task.paths.count(task.tasks_count)?;
    let ukv_paths_write_t { values_presences, values_offsets, values_lengths, .. } = *task;
    // SAFETY: the task's contract.
    let (scope, paths, values) = unsafe {
        (
            scope!(task, count)?,
            Contents::strings(count, task.paths, task.paths_offsets, task.paths_lengths)?,
            Contents::new(
                count,
                task.values_bytes,
                values_presences,
                values_offsets,
                values_lengths,
            )?,
        )
    };
    scope.write(|edit, mut tasks| {
        let (tx, name) = (edit.tx, &edit.collection.paths);
        let (model, bucket) = (Paths::new(name), tx.bucket(name));
        tasks.try_for_each(|task| {
            let path = paths.required(task, "paths")?;
            // UKV counts this as a read-modify-write, which no option exempts from watching.
            bucket.watch_key(path)?;
            match values.get(task)? {
                Some(value) => model.put(tx, path, value),
                None => model.delete(tx, path),
            }
        })
    })
}

pub(crate) unsafe fn read(task: &ukv_paths_read_t) -> Result<()> {
    let count = task.paths.count(task.tasks_count)?;
    // SAFETY: the task's contract.
    let (scope, paths) = unsafe {
        let paths = Contents::strings(count, task.paths, task.paths_offsets, task.paths_lengths)?;
        (scope!(task, count)?, paths)
    };
    let ukv_paths_read_t { presences, offsets, lengths, values, .. } = *task;
    scope.read(task.snapshot, |view, arena| {
        let mut tape = Tape::terminated(arena, TapeOut { presences, offsets, lengths, values });
        view.each(|collection, task| {
            let path = paths.required(task, "paths")?;
            let source = view.source(&collection.paths, path)?;
            tape.push(model(source, &collection.paths).get(source.tx, path)?.as_deref())
        })?;
        tape.publish(arena);
        Ok(())
    })
}

pub(crate) unsafe fn matches(task: &ukv_paths_match_t) -> Result<()> {
    let count = task.patterns.count(task.tasks_count)?;
    // SAFETY: the task's contract.
    let (scope, limits, patterns, previous) = unsafe {
        (
            scope!(task, count)?,
            task.match_counts_limits.required(count, "match_counts_limits")?,
            Contents::strings(count, task.patterns, task.patterns_offsets, task.patterns_lengths)?,
            Contents::strings(count, task.previous, task.previous_offsets, task.previous_lengths)?,
        )
    };
    scope.read(0, |view, arena| {
        let mut tape = Tape::strings(arena, task.paths_offsets, task.paths_strings);
        let mut counts = arena.buffer();
        view.each(|collection, task| {
            let pattern = pattern(patterns.required(task, "patterns")?)?;
            let after = previous.get(task)?.filter(|path| !path.is_empty());
            let (source, limit) = (view.base(), limits.at(task) as usize);
            let paths = model(source, &collection.paths).matching(source.tx, &pattern, after)?;
            let push = |count, path: Result<Value<'_>>| tape.push(Some(&path?)).map(|()| count + 1);
            counts.push(offset(paths.take(limit).try_fold(0, push)?)?);
            Ok(())
        })?;
        tape.publish(arena);
        arena.publish(task.match_counts, counts);
        Ok(())
    })
}

/// A regular expression if it has any of their special characters, and else a prefix.
fn pattern(text: &[u8]) -> Result<Pattern> {
    if text.iter().any(|byte| br".+*?^$()[]{}|\".contains(byte)) {
        Pattern::regex(utf8(text, "patterns")?)
    } else {
        Ok(Pattern::prefix(text))
    }
}

fn model(source: Source<'_>, bucket: &[u8]) -> Paths {
    source.adapt(Paths::new(bucket), Paths::unwatched)
}
