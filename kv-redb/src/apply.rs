//! Writes a sorted batch into the table.

use std::ops::Bound::Included;

use kv_core::engine::{Batch, Write};
use redb::ReadableTable;

use crate::error::RedbResult;
use crate::file::{Bytes, Table};

type TableMut<'txn> = redb::Table<'txn, Bytes, Bytes>;

/// The fewest new keys in one gap of the table for which a cursor beats single inserts. It
/// rebuilds the leaf and its ancestors, once for the whole run.
const MIN_RUN: usize = 8;

/// The most writes made singly before looking for a run again. Each look costs a search.
const MAX_STRIDE: usize = 128;

/// A cursor copies values to a buffer first, which for larger ones costs more than it saves.
const MAX_RUN_VALUE: usize = 4096;

pub(crate) fn batch(table: &mut TableMut<'_>, batch: &Batch<'_>) -> RedbResult<()> {
    for range in batch.deleted_ranges {
        table.retain_in(range.start..range.end, |_, _| false)?;
    }

    let mut rest = batch.writes;
    let mut stride = 1;
    while !rest.is_empty() {
        let run = if rest.len() >= MIN_RUN { run_length(table, rest)? } else { 0 };
        let now;
        if run >= MIN_RUN {
            (now, rest) = rest.split_at(run);
            insert_run(table, now)?;
            stride = 1;
        } else {
            (now, rest) = rest.split_at(stride.min(rest.len()));
            write_singly(table, now)?;
            stride = (stride * 4).min(MAX_STRIDE);
        }
    }
    Ok(())
}

/// Counts the leading writes that have no stored key at or between them.
fn run_length(table: &TableMut<'_>, writes: &[Write<'_>]) -> RedbResult<usize> {
    let mut cursor = table.lower_bound(Included(writes[0].key))?;
    let stored = cursor.peek_next()?;
    let next_key = stored.as_ref().map(|(key, _)| key.value());
    let joins = |write: &&Write<'_>| {
        write.value.is_none_or(|value| value.len() <= MAX_RUN_VALUE)
            && next_key.is_none_or(|next_key| write.key < next_key)
    };
    Ok(writes.iter().take_while(joins).count())
}

fn insert_run(table: &mut TableMut<'_>, run: &[Write<'_>]) -> RedbResult<()> {
    let mut cursor = table.lower_bound_mut(Included(run[0].key))?;
    for write in run {
        // The gap holds nothing to delete.
        if let Some(value) = write.value {
            cursor.insert_before(write.key, value)?;
        }
    }
    Ok(cursor.close()?)
}

fn write_singly(table: &mut TableMut<'_>, writes: &[Write<'_>]) -> RedbResult<()> {
    for write in writes {
        match write.value {
            Some(value) => table.insert(write.key, value)?,
            None => table.remove(write.key)?,
        };
    }
    Ok(())
}

/// Whether applying the batch would change the table, which shows that it was not applied.
pub(crate) fn would_change(table: &Table, batch: &Batch<'_>) -> RedbResult<bool> {
    for write in batch.writes {
        if table.get(write.key)?.as_ref().map(|stored| stored.value()) != write.value {
            return Ok(true);
        }
    }
    for range in batch.deleted_ranges {
        for entry in table.range(range.start..range.end)? {
            let (key, _) = entry?;
            if batch.writes.binary_search_by(|write| write.key.cmp(key.value())).is_err() {
                return Ok(true);
            }
        }
    }
    Ok(false)
}
