//! Verifies a database's bookkeeping against its data.

use std::collections::BTreeSet;

use crate::{
    base::{Bytes, EVERYTHING, Error, Result, prefix_end},
    engine::{Direction::Forward, KeyRange, ScanHints, Snapshot},
    keyspace::{
        BucketKey, CatalogEntry, DATA, HEADER_KEY, Header, Prefix, Rows, SAMPLES, TOP_LEVEL,
        Unlisted, level_of,
    },
};

/// What [`Database::check`](crate::Database::check) went through.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CheckReport {
    /// The number of buckets.
    pub buckets: u64,
    /// The number of keys in them.
    pub keys: u64,
    /// The bytes of those keys and their values.
    pub bytes: u64,
    /// How many dropped buckets and unfinished bulk loads still take up room. It is no damage:
    /// a handle that can write reclaims those that have ended, as soon as the engine lets it.
    pub unreclaimed: u64,
}

fn all(snapshot: &dyn Snapshot, prefix: Prefix) -> Result<Rows<'_>> {
    Rows::stored(snapshot, prefix, EVERYTHING, Forward, ScanHints::default())
}

pub(crate) fn check_snapshot(snapshot: &dyn Snapshot) -> Result<CheckReport> {
    let header = Header::decode(snapshot.get(HEADER_KEY)?.as_deref())?;
    let (mut report, mut ids) = (CheckReport::default(), BTreeSet::new());
    let mut account_for = |id: u64| match id {
        _ if id >= header.next_id => Err(Error::corrupt(format!("id {id} was never given out"))),
        _ if !ids.insert(id) => Err(Error::corrupt(format!("id {id} is listed twice"))),
        _ => Ok(()),
    };

    let mut catalog = all(snapshot, Prefix::CATALOG)?;
    while let Some((name, entry)) = catalog.next_slices()? {
        let id = CatalogEntry::decode(entry)?.id();
        account_for(id)?;
        check_bucket(snapshot, name, id, &mut report)?;
    }
    let mut unlisted = all(snapshot, Prefix::UNLISTED)?;
    while let Some((id, state)) = unlisted.next_slices()? {
        Unlisted::decode(state)?;
        account_for(Unlisted::decode_id(id)?)?;
        report.unreclaimed += 1;
    }
    [SAMPLES, DATA].into_iter().try_for_each(|range| check_owned(snapshot, range, &ids))?;
    Ok(report)
}

fn check_bucket(
    snapshot: &dyn Snapshot,
    name: &[u8],
    id: u64,
    report: &mut CheckReport,
) -> Result<()> {
    let damage = |problem: &str, key: &[u8]| {
        let (name, key) = (name.escape_ascii(), key.escape_ascii());
        Err(Error::corrupt(format!("in bucket \"{name}\", key \"{key}\" {problem}")))
    };
    let samples =
        (1..=TOP_LEVEL).map(|level| Ok(all(snapshot, Prefix::bucket(id, level))?.into_samples()));
    let mut samples = samples.collect::<Result<Vec<_>>>()?;
    let mut data = all(snapshot, Prefix::bucket(id, 0))?;
    let mut previous: Option<Bytes> = None;
    while let Some((key, value)) = data.next_slices()? {
        if previous.replace(key.into()).is_some_and(|previous| *previous >= *key) {
            return damage("is out of order", key);
        }
        for sample in &mut samples[..usize::from(level_of(key))] {
            if !sample.step()? || sample.key() > key {
                return damage("lacks its sample", key);
            } else if sample.key() < key {
                return damage("has a sample that it should not", sample.key());
            } else if sample.value_len() != value.len() {
                return damage("has a sample of another size", key);
            }
        }
        report.keys += 1;
        report.bytes += (key.len() + value.len()) as u64;
    }
    for sample in &mut samples {
        if sample.step()? {
            return damage("has a sample that it should not", sample.key());
        }
    }
    report.buckets += 1;
    Ok(())
}

/// Verifies that each key in `range` belongs to one of `ids`, jumping from id to id.
fn check_owned(snapshot: &dyn Snapshot, range: KeyRange<'_>, ids: &BTreeSet<u64>) -> Result<()> {
    let mut from = Some(Bytes::from_slice(range.start));
    while let Some(start) = from.take().filter(|start| **start < *range.end) {
        let rest = KeyRange { start: &start, ..range };
        let mut scan = snapshot.scan(rest, Forward, ScanHints::keys_up_to(1))?;
        if scan.step()? {
            let key = scan.key();
            let owner =
                BucketKey::parse(key).filter(|it| rest.contains(key) && ids.contains(&it.id));
            let Some(BucketKey { id, level, .. }) = owner else {
                let key = key.escape_ascii();
                return Err(Error::corrupt(format!("stored key \"{key}\" belongs to no bucket")));
            };
            from = prefix_end(Prefix::bucket(id, level).bytes());
        }
    }
    Ok(())
}
