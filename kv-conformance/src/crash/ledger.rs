//! Numbered commits that follow from a seed, so that a count says what a database must hold.

use std::collections::BTreeMap;

use fastrand::Rng;
use kv_core::{Database, Durability, ReadTx, Result, WriteTx};

use crate::support::{noise, number, numbered};

const KEYS: u32 = 400;
const COUNTS: &str = "counts";
/// Past the size from which engines take another path: RocksDB's is 8 MiB.
pub(super) const HUGE: usize = 9 << 20;

/// Bytes that differ for each seed, and are quick to make. No page or piece has their period.
pub(crate) fn pattern(len: usize, seed: u64) -> Vec<u8> {
    const PERIOD: usize = 251;
    let mut bytes = noise(len.min(PERIOD), seed).repeat(len.div_ceil(PERIOD));
    bytes.truncate(len);
    bytes
}

enum Change {
    Put { key: u32, len: usize, seed: u64 },
    Delete(u32),
    DeleteRange(u32, u32),
}

/// The commits of one writer, which has a bucket to itself and an entry in a shared one.
#[derive(Clone)]
pub(crate) struct Ledger {
    seed: u64,
    bucket: String,
    count: u32,
    /// Each key's length and seed, after `count` commits.
    entries: BTreeMap<u32, (usize, u64)>,
}

impl Ledger {
    pub(crate) fn new(seed: u64, writer: u32) -> Self {
        let seed = Rng::with_seed(seed).u64(..) ^ u64::from(writer) << 32;
        Self { seed, bucket: format!("writer-{writer}"), count: 0, entries: BTreeMap::new() }
    }

    /// Returns how many commits there were at the last [`verify`](Self::verify).
    pub(crate) fn count(&self) -> u32 {
        self.count
    }

    pub(crate) fn stored_count(&self, tx: &ReadTx) -> Result<u32> {
        tx.bucket(COUNTS).get(&self.bucket)?.map_or(Ok(0), |count| number(&count))
    }

    /// Makes commit `n`, counted from 1, and returns its sequence number.
    pub(crate) fn commit(&self, db: &Database, n: u32, durability: Durability) -> Result<u64> {
        let tx = db.transaction().durability(durability).begin_optimistic()?;
        self.write(&tx, n)?;
        tx.commit()
    }

    fn write(&self, tx: &WriteTx, n: u32) -> Result<()> {
        let bucket = tx.bucket(&self.bucket);
        for change in self.changes(n) {
            match change {
                Change::Put { key, len, seed } => bucket.put(numbered(key), pattern(len, seed))?,
                Change::Delete(key) => bucket.delete(numbered(key))?,
                Change::DeleteRange(from, to) => {
                    bucket.query().from(numbered(from)).to(numbered(to)).delete()?;
                }
            }
        }
        tx.bucket(COUNTS).put(&self.bucket, numbered(n))
    }

    fn changes(&self, n: u32) -> Vec<Change> {
        let mut rng = Rng::with_seed(self.seed ^ u64::from(n));
        // The last key is for a huge value, which the next commit takes away again.
        let mut changes = vec![Change::Delete(KEYS)];
        if rng.u32(..6) == 0 {
            let from = rng.u32(..KEYS);
            changes.push(Change::DeleteRange(from, rng.u32(from..=KEYS)));
        }
        let writes = if rng.u32(..10) == 0 { KEYS } else { rng.u32(1..20) };
        for _ in 0..writes {
            let (key, seed) = (rng.u32(..KEYS), rng.u64(..));
            changes.push(match rng.u32(..200) {
                0 => Change::Put { key, len: rng.usize(..200_000), seed },
                1..10 => Change::Put { key, len: rng.usize(..6000), seed },
                10..40 => Change::Delete(key),
                _ => Change::Put { key, len: rng.usize(..100), seed },
            });
        }
        if rng.u32(..200) == 0 {
            changes.push(Change::Put { key: KEYS, len: HUGE, seed: rng.u64(..) });
        }
        changes
    }

    /// Asserts that `tx` sees the first so many commits, each whole, and returns how many. They
    /// cannot be fewer than last time.
    pub(crate) fn verify(&mut self, tx: &ReadTx) -> Result<u32> {
        let count = self.stored_count(tx)?;
        assert!(count >= self.count, "commit {} was there, and is lost", self.count);
        for n in self.count + 1..=count {
            for change in self.changes(n) {
                match change {
                    Change::Put { key, len, seed } => drop(self.entries.insert(key, (len, seed))),
                    Change::Delete(key) => drop(self.entries.remove(&key)),
                    Change::DeleteRange(from, to) => {
                        self.entries.retain(|key, _| !(from..to).contains(key));
                    }
                }
            }
        }
        self.count = count;

        let mut expected = self.entries.iter();
        tx.bucket(&self.bucket).query().walk(|key, value| {
            let key = number(key)?;
            let right = |(&wanted, &(len, seed))| key == wanted && value == pattern(len, seed);
            assert!(expected.next().is_some_and(right), "commit {count} is torn at key {key}");
            Ok(true)
        })?;
        assert_eq!(expected.next(), None, "commit {count} is torn: a key is missing");
        Ok(count)
    }
}
