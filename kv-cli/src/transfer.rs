//! Fills an empty database, and reads it back before any of it shows.

use kv_core::{BulkLoad, Database, ReadTx, Result};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::progress::Meter;
use crate::{Stage, Summary, TransferError};

pub(crate) struct Transfer<'a> {
    load: BulkLoad,
    buckets: Vec<Written>,
    pub(crate) meter: Meter<'a>,
}

struct Written {
    name: Vec<u8>,
    digest: Digest,
}

/// Stands for a set of rows, in whatever order they come.
#[derive(Default, PartialEq, Eq)]
struct Digest {
    rows: u64,
    hashes: u64,
}

impl Digest {
    fn add(&mut self, key: &[u8], value: &[u8]) {
        self.rows += 1;
        self.hashes = self.hashes.wrapping_add(xxh3_64_with_seed(value, xxh3_64(key)));
    }
}

impl<'a> Transfer<'a> {
    pub(crate) fn begin(destination: &Database, meter: Meter<'a>) -> Result<Self> {
        require_empty(destination)?;
        Ok(Self { load: destination.begin_load()?, buckets: Vec::new(), meter })
    }

    /// Starts the bucket that the following rows belong to.
    pub(crate) fn start_bucket(&mut self, name: &[u8], metadata: &[u8]) -> Result<()> {
        self.load.set_metadata(name, metadata)?;
        self.buckets.push(Written { name: name.to_vec(), digest: Digest::default() });
        self.meter.summary.buckets += 1;
        Ok(())
    }

    pub(crate) fn set_metadata(&mut self, name: &[u8], metadata: &[u8]) -> Result<()> {
        self.load.set_metadata(name, metadata)
    }

    pub(crate) fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let bucket = self.buckets.last_mut().expect("a bucket is started before its rows");
        self.load.put(&bucket.name, key, value)?;
        bucket.digest.add(key, value);
        self.meter.row(key, value);
        Ok(())
    }

    pub(crate) fn commit(self) -> Result<Summary> {
        let Self { load, mut buckets, mut meter } = self;
        buckets.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        meter.enter(Stage::Storing, None);
        load.commit_with(|tx| {
            refuse_others(tx, &buckets)?;
            meter.enter(Stage::Verifying, Some(meter.summary.rows));
            buckets.iter().try_for_each(|bucket| verify(tx, bucket, &mut meter))
        })?;
        Ok(meter.summary)
    }
}

pub(crate) fn require_empty(destination: &Database) -> Result<()> {
    destination.view(|tx| refuse_others(tx, &[]))
}

/// Fails if the database has a bucket that is not one of `ours`, which are sorted.
fn refuse_others(tx: &ReadTx, ours: &[Written]) -> Result<()> {
    let is_other = |name: &Vec<u8>| ours.binary_search_by(|bucket| bucket.name.cmp(name)).is_err();
    match tx.bucket_names()?.into_iter().find(is_other) {
        Some(bucket) => Err(TransferError::NotEmpty { bucket }.into()),
        None => Ok(()),
    }
}

fn verify(tx: &ReadTx, written: &Written, meter: &mut Meter<'_>) -> Result<()> {
    let mut digest = Digest::default();
    tx.bucket(&written.name).unwatched().query().walk(|key, value| {
        digest.add(key, value);
        meter.step();
        Ok(true)
    })?;
    if digest != written.digest {
        return Err(TransferError::Mismatch { bucket: written.name.clone() }.into());
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_that_reads_back_changed_publishes_nothing() -> Result<()> {
        let (db, mut report) = (Database::in_memory(), |_| ());
        let mut transfer = Transfer::begin(&db, Meter::new(None, &mut report))?;
        transfer.start_bucket(b"fruit", b"")?;
        transfer.put(b"fig", b"ripe")?;
        transfer.load.put("fruit", "fig", "rife")?;

        let error = transfer.commit().unwrap_err();
        assert_eq!(error.downcast_ref(), Some(&TransferError::Mismatch { bucket: "fruit".into() }));
        assert!(db.view(|tx| tx.bucket_names())?.is_empty());
        Ok(())
    }
}
