//! A queue keyed by priority and then by arrival.

use kv_core::{
    Bucket, Error, ReadTx, Result, Value, WriteTx,
    key::{self, EncodesAs, Key, KeyBuf},
    next_prefix,
};

use crate::{
    Entries, StructureError,
    home::{stored, typed_handle},
};

typed_handle! {
    /// A queue of items of type `T` by priorities of type `P`. At both ends, items of equal
    /// priority leave in the order in which they came.
    ///
    /// A push costs one seek and one write, and a pop at most two of each. Consumers in concurrent
    /// transactions conflict and run again, so each item goes to exactly one that commits.
    /// Producers conflict with each other only at the same priority.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// let jobs = kv_structures::PriorityQueue::<u8, String>::new("jobs");
    /// db.update(|tx| {
    ///     jobs.push(tx, 9, "page the admin")?;
    ///     jobs.push(tx, 1, "rotate logs")?;
    ///     jobs.push(tx, 9, "restart")
    /// })?;
    /// assert_eq!(db.transact(|tx| jobs.pop_max(tx))?, Some((9, "page the admin".to_owned())));
    /// assert_eq!(db.transact(|tx| jobs.pop_min(tx))?, Some((1, "rotate logs".to_owned())));
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub struct PriorityQueue<P, T>;
    layout = "kv-structures.queue"/1 of (P, T);
}

impl<P: Key, T: Key> PriorityQueue<P, T> {
    /// Adds `item` behind the others of its priority. It may be as large as a value.
    pub fn push(
        &self,
        tx: &WriteTx,
        priority: impl EncodesAs<P>,
        item: impl EncodesAs<T>,
    ) -> Result<()> {
        let mut key = KeyBuf::of(&priority);
        self.home.write(tx, |bucket| {
            let arrival = match bucket.query().prefix(&key).rev().no_values().first()? {
                Some((last, _)) => stored::<u64>(&last[key.len()..])?.checked_add(1),
                None => Some(0),
            };
            key.push(&arrival.ok_or(StructureError::Overflow { what: "the arrival number" })?);
            bucket.put(key, key::encode(&item))
        })
    }

    /// Returns the oldest item of the lowest priority.
    pub fn peek_min(&self, tx: &ReadTx) -> Result<Option<(P, T)>> {
        let entry = self.home.read(tx)?.query().first()?;
        entry.map(|(key, item)| decode(&key, &item)).transpose()
    }

    /// Returns the oldest item of the highest priority.
    pub fn peek_max(&self, tx: &ReadTx) -> Result<Option<(P, T)>> {
        let entry = oldest_of_highest(&self.home.read(tx)?)?;
        entry.map(|(key, item)| decode(&key, &item)).transpose()
    }

    // A pop deletes the whole stretch that it found empty, not one key. Those ranges merge, so a
    // transaction buffers one range however many it pops.

    /// Removes and returns the oldest item of the lowest priority.
    pub fn pop_min(&self, tx: &WriteTx) -> Result<Option<(P, T)>> {
        self.home.write(tx, |bucket| {
            let Some((key, item)) = bucket.query().first()? else { return Ok(None) };
            let popped = decode(&key, &item)?;
            bucket.query().through(key).delete()?;
            Ok(Some(popped))
        })
    }

    /// Removes and returns the oldest item of the highest priority.
    pub fn pop_max(&self, tx: &WriteTx) -> Result<Option<(P, T)>> {
        self.home.write(tx, |bucket| {
            let Some((key, item)) = oldest_of_highest(&bucket)? else { return Ok(None) };
            let (popped, priority) = (decode(&key, &item)?, priority_of(&key)?);
            if let Some(higher) = next_prefix(priority) {
                bucket.query().from(higher).delete()?;
            }
            bucket.query().from(priority).through(&key).delete()?;
            Ok(Some(popped))
        })
    }

    /// Counts the items by reading their keys.
    pub fn len(&self, tx: &ReadTx) -> Result<u64> {
        self.home.key_count(tx)
    }

    /// Whether the queue has no items.
    pub fn is_empty(&self, tx: &ReadTx) -> Result<bool> {
        self.home.is_empty(tx)
    }

    /// Returns the items in the order in which [`pop_min`](Self::pop_min) would.
    pub fn iter<'tx>(&self, tx: &'tx ReadTx) -> Result<Entries<'tx, (P, T)>> {
        Ok(Entries::new(self.home.read(tx)?.query(), 0, decode))
    }
}

fn oldest_of_highest<'tx>(bucket: &Bucket<'tx>) -> Result<Option<(Value<'tx>, Value<'tx>)>> {
    let Some((last, _)) = bucket.query().rev().no_values().first()? else { return Ok(None) };
    bucket.query().from(priority_of(&last)?).first()
}

fn priority_of(key: &[u8]) -> Result<&[u8]> {
    let split = key.split_last_chunk::<{ size_of::<u64>() }>();
    Ok(split.ok_or_else(|| Error::corrupt("a queue's key has no arrival number"))?.0)
}

fn decode<P: Key, T: Key>(key: &[u8], item: &[u8]) -> Result<(P, T)> {
    Ok((stored(priority_of(key)?)?, stored(item)?))
}
