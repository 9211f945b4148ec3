//! The requests that read a snapshot.

use kv_core::{
    Query, ReadTx, Result,
    engine::{Direction, ScanHints, snapshot_of},
};

use super::outbox::{Outbox, PageWriter};
use crate::wire::{Filter, Keys, Paging, Selection, answer};

/// Reads one key at a time, so that only one value is ever held.
pub(super) fn get(
    tx: &ReadTx,
    bucket: Option<&[u8]>,
    keys: Keys<'_>,
    outbox: &mut Outbox<'_>,
) -> Result<()> {
    match bucket.map(|name| tx.bucket(name)) {
        Some(bucket) => outbox.send_values(keys.iter().map(|key| bucket.get(key))),
        None => {
            let snapshot = snapshot_of(tx)?;
            outbox.send_values(keys.iter().map(|key| snapshot.get(key)))
        }
    }
}

pub(super) fn scan(
    tx: &ReadTx,
    selection: Selection<'_>,
    Paging { direction, no_values, limit }: Paging,
    page: &mut PageWriter<'_, '_>,
) -> Result<()> {
    match selection {
        Selection::Named(filter) => {
            let query = query(tx, filter);
            let query = if direction == Direction::Backward { query.rev() } else { query };
            if no_values {
                query.no_values().walk(|key, value_len| page.push_len(key, value_len))
            } else {
                query.walk(|key, value| page.push(key, value))
            }
        }
        Selection::Flat(range) => {
            let mut hints = ScanHints::default();
            // A higher limit says little, as the page's size ends it first.
            (hints.no_values, hints.limit) = (no_values, Some(limit.min(4096).into()));
            let mut scan = snapshot_of(tx)?.scan(range, direction, hints)?;
            if no_values {
                while scan.step()? && page.push_len(scan.key(), scan.value_len())? {}
            } else {
                while let Some((key, value)) = scan.next_slices()?
                    && page.push(key, value)?
                {}
            }
            Ok(())
        }
    }
}

pub(super) fn count(
    tx: &ReadTx,
    selection: Selection<'_>,
    limit: u64,
    outbox: &mut Outbox<'_>,
) -> Result<()> {
    let count = match selection {
        Selection::Named(filter) => {
            query(tx, filter).limit(limit.try_into().unwrap_or(usize::MAX)).count()?
        }
        Selection::Flat(range) => snapshot_of(tx)?.count(range, limit)?,
    };
    outbox.send(|frame| answer::encode_number(count, frame))
}

pub(super) fn estimate(
    tx: &ReadTx,
    selection: Selection<'_>,
    outbox: &mut Outbox<'_>,
) -> Result<()> {
    let estimate = match selection {
        Selection::Named(filter) => query(tx, filter).estimate()?,
        Selection::Flat(range) => snapshot_of(tx)?.estimate(range)?,
    };
    outbox.send(|frame| answer::encode_estimate(estimate, frame))
}

pub(super) fn buckets(tx: &ReadTx, from: &[u8], outbox: &mut Outbox<'_>) -> Result<()> {
    let names = tx.bucket_names()?;
    outbox.send_page(u32::MAX, |page| {
        let mut names = names.iter().skip_while(|name| name.as_slice() < from);
        while let Some(name) = names.next()
            && page.push(name, &[])?
        {}
        Ok(())
    })?;
    Ok(())
}

fn query<'tx>(tx: &'tx ReadTx, filter: Filter<'_>) -> Query<'tx> {
    let query = tx.bucket(filter.bucket).query().prefix(filter.prefix).from(filter.from);
    filter.to.into_iter().fold(query, Query::to).match_bits(filter.match_bits.into())
}
