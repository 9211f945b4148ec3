//! Finds out how many rows for new buckets were lost to later ones, without keeping their keys.

use kv_core::{ReadTx, Result};

#[derive(Default)]
pub(super) struct Repeats(Vec<Tally>);

#[derive(Default)]
struct Tally {
    bucket: Vec<u8>,
    rows: u64,
    last_key: Vec<u8>,
    /// Keys that only ascend have no repeats, and need no count.
    unordered: bool,
}

impl Repeats {
    /// Returns the bucket's number.
    pub(super) fn add_bucket(&mut self, name: &[u8]) -> usize {
        self.0.push(Tally { bucket: name.to_vec(), ..Tally::default() });
        self.0.len() - 1
    }

    #[inline]
    pub(super) fn note(&mut self, number: usize, key: &[u8]) {
        let tally = &mut self.0[number];
        if !tally.unordered {
            tally.unordered = tally.rows > 0 && *tally.last_key >= *key;
            key.clone_into(&mut tally.last_key);
        }
        tally.rows += 1;
    }

    /// `tx` sees the loaded buckets.
    pub(super) fn count(&self, tx: &ReadTx) -> Result<u64> {
        let lost = |tally: &Tally| {
            let keys = tx.bucket(&tally.bucket).unwatched().query().count()?;
            Ok(tally.rows.saturating_sub(keys))
        };
        self.0.iter().filter(|tally| tally.unordered).map(lost).sum()
    }
}
