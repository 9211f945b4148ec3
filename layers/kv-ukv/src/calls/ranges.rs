//! Scanning, sampling and measuring the keys of a collection.

use std::ops::Bound;

use kv_core::{Bucket, Estimate, Query, Result, mode::NoValues};

use crate::{
    abi::*,
    collection::{Collection, decode, encode},
    scope::scope,
    tape::Lists,
    view::{Entry, Source, View},
};

const KEY_BYTES: u64 = size_of::<i64>() as u64;
/// How many keys are counted to give a large range its lower bounds.
const COUNTED_KEYS: usize = 8192;

/// The keys from `start` up to but not including `end`.
#[derive(Clone, Copy, Default)]
struct Span {
    start: Option<i64>,
    end: Option<i64>,
}

impl Span {
    fn of(self, bucket: Bucket<'_>) -> Query<'_, NoValues> {
        let start = self.start.map(encode).map_or(Bound::Unbounded, Bound::Included);
        let end = self.end.map(encode).map_or(Bound::Unbounded, Bound::Excluded);
        bucket.query().bounds(start, end).no_values()
    }

    /// Lists keys with the lengths of their values, for a view that has no sole source.
    fn list(self, view: &View<'_>, of: &Collection, limit: usize) -> Result<Vec<Entry>> {
        let list = |source: Source<'_>, limit| {
            let entries = self.of(source.bucket(of.name())).limit(limit).into_iter();
            entries.map(|entry| entry.and_then(|(key, len)| Ok((decode(&key)?, len)))).collect()
        };
        view.select(of.name(), limit, list)
    }
}

pub(crate) unsafe fn scan(task: &ukv_scan_t) -> Result<()> {
    let count = task.start_keys.count(task.tasks_count)?;
    // SAFETY: the task's contract.
    let (scope, starts, limits) = unsafe {
        let limits = task.count_limits.required(count, "count_limits")?;
        (scope!(task, count)?, task.start_keys.optional(count)?, limits)
    };
    scope.read(task.snapshot, |view, arena| {
        let mut keys = Lists::new(arena);
        view.each(|collection, task| {
            let (span, limit) = (Span { start: starts.get(task), end: None }, limits.at(task));
            if let Some(source) = view.sole() {
                let query = span.of(source.bucket(collection.name())).limit(limit as usize);
                query.walk(|key, _| keys.push(decode(key)?).map(|()| true))?;
            } else {
                let entries = span.list(view, collection, limit as usize)?;
                entries.into_iter().try_for_each(|(key, _)| keys.push(key))?;
            }
            keys.end_task()
        })?;
        keys.publish(arena, task.offsets, task.counts, task.keys);
        Ok(())
    })
}

pub(crate) unsafe fn sample(task: &ukv_sample_t) -> Result<()> {
    // SAFETY: the task's contract.
    let (scope, limits) = unsafe {
        let limits = task.count_limits.main(task.tasks_count, "count_limits")?;
        (scope!(task, limits.len())?, limits)
    };
    scope.read(task.snapshot, |view, arena| {
        let mut keys = Lists::new(arena);
        view.each(|collection, task| {
            let limit = limits.at(task) as usize;
            if let Some(source) = view.sole() {
                let drawn = source.bucket(collection.name()).query().sample(limit)?;
                drawn.iter().try_for_each(|key| keys.push(decode(key)?))?;
            } else {
                let mut all = Span::default().list(view, collection, usize::MAX)?;
                fastrand::shuffle(&mut all);
                all.into_iter().take(limit).try_for_each(|(key, _)| keys.push(key))?;
            }
            keys.end_task()
        })?;
        keys.publish(arena, task.offsets, task.counts, task.keys);
        Ok(())
    })
}

pub(crate) unsafe fn measure(task: &ukv_measure_t) -> Result<()> {
    let count = task.start_keys.count(task.tasks_count)?;
    // SAFETY: the task's contract.
    let (scope, starts, ends) = unsafe {
        (scope!(task, count)?, task.start_keys.optional(count)?, task.end_keys.optional(count)?)
    };
    let outs = [
        task.min_cardinalities,
        task.max_cardinalities,
        task.min_value_bytes,
        task.max_value_bytes,
        task.min_space_usages,
        task.max_space_usages,
    ];
    scope.read(task.snapshot, |view, arena| {
        let mut columns = outs.map(|_| arena.buffer());
        view.each(|collection, task| {
            let span = Span { start: starts.get(task), end: ends.get(task) };
            let Estimate { keys, bytes, exact, .. } = at_least(view, collection, span)?;
            let bytes = bytes.saturating_sub(keys * KEY_BYTES);
            let [most_keys, most_bytes] = if exact { [keys, bytes] } else { [u64::MAX; 2] };
            // Engines compress, pad and keep old versions, so no bound on storage would be sure.
            let most_space = if most_keys == 0 { 0 } else { u64::MAX };
            let row = [keys, most_keys, bytes, most_bytes, 0, most_space];
            columns.iter_mut().zip(row).for_each(|(column, bound)| column.push(bound));
            Ok(())
        })?;
        outs.into_iter().zip(columns).for_each(|(out, column)| arena.publish(out, column));
        Ok(())
    })
}

/// Returns what a range is sure to hold: all of it if `exact`. An estimate would be no bound.
fn at_least(view: &View<'_>, collection: &Collection, span: Span) -> Result<Estimate> {
    let Some(source) = view.sole() else {
        let entries = span.list(view, collection, usize::MAX)?.into_iter();
        return Ok(entries.map(|(_, len)| Estimate::new(1, KEY_BYTES + len as u64, true)).sum());
    };
    let query = span.of(source.bucket(collection.name()));
    let whole = query.clone().estimate()?;
    if whole.exact {
        return Ok(whole);
    }
    let (mut keys, mut bytes) = (0, 0);
    query.limit(COUNTED_KEYS).walk(|_, len| {
        keys += 1;
        bytes += KEY_BYTES + len as u64;
        Ok(true)
    })?;
    Ok(Estimate::new(keys, bytes, false))
}
