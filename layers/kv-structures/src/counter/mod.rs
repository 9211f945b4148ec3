//! A counter is the sum of its parts. Each transaction writes a part of its own, and folds into it
//! the parts that no other is folding, so there are a few parts for each concurrent adder.

mod claims;

use claims::{Adder, Author};
use kv_core::{
    Bucket, BucketMut, Error, Layout, ReadTx, Result, WriteTx,
    key::{self, KeyBuf, Shape},
};

use crate::{
    StructureError,
    home::{Home, load, stored},
};

const LAYOUT: Layout = Layout::new("kv-structures.counter", 1);

/// Other processes cannot see our claims, so their parts are left alone up to this number.
const FOREIGN_PARTS: usize = 16;

/// Within these bounds, 2²⁰ transactions that cannot see each other cannot overflow together.
const SAFE_TOTAL: u128 = 1 << 61;
const SAFE_MOVE: u64 = 1 << 42;

/// An `i64` that concurrent transactions add to without conflict. It starts at 0.
///
/// Adding and reading each cost one seek and a few keys for each concurrent adder, however many
/// additions there have been. Adders do conflict where that is needed to detect overflow: beyond
/// ±2⁶¹, or if one transaction adds more than 2⁴² in all.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// let visits = kv_structures::Counter::new("statistics", "visits");
///
/// let (first, second) = (db.begin_optimistic()?, db.begin_optimistic()?);
/// visits.add(&first, 5)?;
/// visits.add(&second, -2)?;
/// first.commit()?;
/// second.commit()?;
/// assert_eq!(db.view(|tx| visits.get(tx))?, 3);
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Counter {
    home: Home,
    /// Starts the key of each part. Alone, it is the guard: a key that every adder watches, and
    /// that is written to stop those who took the counter to be far from overflow.
    prefix: KeyBuf,
}

impl Counter {
    /// Returns the counter `name` in `bucket`, which can hold any number of counters.
    pub fn new(bucket: impl AsRef<[u8]>, name: impl AsRef<[u8]>) -> Self {
        let home = Home::new(bucket, LAYOUT, Shape::of::<i64>());
        Self { home, prefix: KeyBuf::of(name.as_ref()) }
    }

    /// Returns the value. An optimistic transaction that reads it conflicts with other adders.
    pub fn get(&self, tx: &ReadTx) -> Result<i64> {
        let total = sum(&self.parts(&self.home.read(tx)?)?)?;
        total.try_into().map_err(|_| overflow())
    }

    /// Adds `amount`, which may be negative.
    ///
    /// # Errors
    /// [`StructureError::Overflow`] if the value would not fit in an `i64`.
    pub fn add(&self, tx: &WriteTx, amount: i64) -> Result<()> {
        let adder = Adder::of(tx);
        self.home.write(tx, |bucket| {
            bucket.watch_key(&self.prefix)?;
            let parts = self.parts(&bucket.unwatched())?;
            let total = plus(sum(&parts)?, amount.into())?;
            if adder.record(amount) > SAFE_MOVE || total.unsigned_abs() > SAFE_TOTAL {
                let total = plus(sum(&self.parts(&bucket)?)?, amount.into())?;
                i64::try_from(total).map_err(|_| overflow())?;
                bucket.put(&self.prefix, [])?;
            }
            let own_key = self.key_of(adder.author);
            let own = match load(&bucket, &own_key)? {
                Some(own) => own,
                None => {
                    adder.hold(self.home.name(), &own_key);
                    self.fold(&bucket, &adder, &parts)?
                }
            };
            bucket.put(own_key, KeyBuf::of(&plus(own, amount.into())?))
        })
    }

    /// Sets the value to 0, and frees the counter's keys. Concurrent adders run again.
    pub fn reset(&self, tx: &WriteTx) -> Result<()> {
        self.home.write(tx, |bucket| bucket.query().prefix(&self.prefix).delete())
    }

    fn key_of(&self, author: Author) -> KeyBuf {
        let mut key = self.prefix.clone();
        key::encode_into(&author, &mut key);
        key
    }

    fn parts(&self, bucket: &Bucket<'_>) -> Result<Vec<(Author, i128)>> {
        let mut parts = Vec::new();
        bucket.query().prefix(&self.prefix).after(&self.prefix).walk(|key, value| {
            parts.push((stored(&key[self.prefix.len()..])?, stored(value)?));
            Ok(true)
        })?;
        Ok(parts)
    }

    /// Deletes those of `parts` that `adder` can claim, and returns their sum.
    fn fold(
        &self,
        bucket: &BucketMut<'_>,
        adder: &Adder,
        parts: &[(Author, i128)],
    ) -> Result<i128> {
        let authors = || parts.iter().map(|&(author, _)| author);
        let local = || authors().filter(|author| author.is_local());
        let seen = local().map(|author| author.tick).max().unwrap_or(0).min(adder.author.tick);
        let crowded = parts.len() - local().count() > FOREIGN_PARTS;
        let mut folded = 0;
        for key in authors().filter(|it| crowded || it.is_local()).map(|it| self.key_of(it)) {
            if adder.claim(self.home.name(), &key, seen) {
                // Read again, watched this time, so that no part can be counted twice.
                folded = plus(folded, load(bucket, &key)?.unwrap_or(0))?;
                bucket.delete(key)?;
            }
        }
        Ok(folded)
    }
}

fn sum(parts: &[(Author, i128)]) -> Result<i128> {
    parts.iter().try_fold(0, |total, &(_, part)| plus(total, part))
}

fn plus(left: i128, right: i128) -> Result<i128> {
    left.checked_add(right).ok_or_else(overflow)
}

fn overflow() -> Error {
    StructureError::Overflow { what: "the counter" }.into()
}
