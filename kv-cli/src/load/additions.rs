//! Rows for buckets that exist. They wait for the transaction that publishes the new ones.

use kv_core::{BucketMut, Limits, Result, WriteTx};

use crate::error::{excerpt, invalid, too_long};

/// What a transaction charges for a write, beyond its bytes.
const ROW_OVERHEAD: u64 = 32;

pub(super) struct Additions {
    buckets: Vec<Bucket>,
    limits: Limits,
    rows: u64,
    bytes: u64,
}

#[derive(Default)]
struct Bucket {
    name: Vec<u8>,
    metadata: Option<Vec<u8>>,
    /// Each key, then its value.
    bytes: Vec<u8>,
    lens: Vec<(u32, u32)>,
}

impl Additions {
    pub(super) fn new(limits: Limits) -> Self {
        Self { buckets: Vec::new(), limits, rows: 0, bytes: 0 }
    }

    /// Returns the bucket's number.
    pub(super) fn add_bucket(&mut self, name: &[u8]) -> usize {
        self.buckets.push(Bucket { name: name.to_vec(), ..Bucket::default() });
        self.buckets.len() - 1
    }

    pub(super) fn set_metadata(&mut self, number: usize, metadata: &[u8]) {
        self.buckets[number].metadata = Some(metadata.to_vec());
    }

    /// Checks the limits now, while the row's line is known.
    pub(super) fn put(&mut self, number: usize, key: &[u8], value: &[u8]) -> Result<()> {
        let (limits, bucket) = (&self.limits, &mut self.buckets[number]);
        self.rows += 1;
        self.bytes += (key.len() + value.len()) as u64 + ROW_OVERHEAD;
        if key.len() > limits.key {
            return too_long("key", limits.key);
        } else if value.len() > limits.value {
            return too_long("value", limits.value);
        } else if self.rows > limits.transaction_writes || self.bytes > limits.transaction_bytes {
            return invalid(format!(
                "bucket {} exists, so its rows must fit one transaction, of {} bytes and {} rows; \
                 load into a new bucket, or split the file",
                excerpt(&bucket.name),
                limits.transaction_bytes,
                limits.transaction_writes
            ));
        }
        bucket.bytes.extend_from_slice(key);
        bucket.bytes.extend_from_slice(value);
        bucket.lens.push((key.len() as u32, value.len() as u32));
        Ok(())
    }

    /// Counts the rows whose key a later one has too.
    pub(super) fn repeats(&self) -> u64 {
        let of = |bucket: &Bucket| {
            let mut keys: Vec<_> = bucket.rows().map(|(key, _)| key).collect();
            keys.sort_unstable();
            keys.windows(2).filter(|pair| pair[0] == pair[1]).count() as u64
        };
        self.buckets.iter().map(of).sum()
    }

    pub(super) fn apply(self, tx: &WriteTx) -> Result<()> {
        for added in self.buckets {
            let bucket = tx.bucket(&added.name);
            added.metadata.iter().try_for_each(|metadata| adopt_metadata(&bucket, metadata))?;
            added.rows().try_for_each(|(key, value)| bucket.put(key, value))?;
        }
        Ok(())
    }
}

impl Bucket {
    fn rows(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let mut rest = self.bytes.as_slice();
        let mut take = move |len: u32| rest.split_off(..len as usize).unwrap_or_default();
        self.lens.iter().map(move |&(key, value)| (take(key), take(value)))
    }
}

/// The slot says how a layer reads the keys, so it never changes under keys that are there.
fn adopt_metadata(bucket: &BucketMut<'_>, metadata: &[u8]) -> Result<()> {
    let present = bucket.metadata()?;
    if *present == *metadata {
        Ok(())
    } else if present.is_empty() && bucket.query().limit(1).count()? == 0 {
        bucket.set_metadata(metadata)
    } else {
        invalid(format!(
            "bucket {} has the metadata {}, and the input has {}; load into a new bucket with \
             --bucket",
            excerpt(&bucket.name()),
            excerpt(&present),
            excerpt(metadata)
        ))
    }
}
