//! The intrinsics, in safe Rust.

use std::{cmp::Ordering, collections::BTreeMap, fmt};

use kv_core::{Bucket, BucketMut, Error, Query, Result, Savepoint, Value, WriteTx};

use crate::{
    EosioError, Limits, Name, Reason, Status,
    error::Stop,
    iterator::{Iterators, LiveIterator, Move},
    layout::{DATABASES, Scope, Tally, billed, database},
};

/// One contract transaction: the intrinsics, for the contract that is executing.
///
/// Its writes are undone unless [`finish`](Self::finish) succeeds, which it cannot after an abort.
/// Whatever else the enclosing transaction writes while it lives is undone with them, and must go
/// to other buckets.
///
/// # Errors
/// An intrinsic that aborts gives [`EosioError::Abort`], and so does every call after it. Each
/// aborts for an unknown database, and for a handle that is not an open iterator.
#[must_use = "its writes are undone unless it is finished"]
pub struct Context<'tx> {
    tx: &'tx WriteTx,
    savepoint: Savepoint<'tx>,
    bucket: BucketMut<'tx>,
    limits: [Limits; 2],
    /// By how much each scope's usage has changed.
    billing: BTreeMap<Scope, i64>,
    failure: Option<Error>,
    action: Action<'tx>,
}

/// What lasts for one action.
#[derive(Default)]
struct Action<'tx> {
    receiver: Name,
    buffers: [Option<Value<'tx>>; 2],
    iterators: Iterators<'tx>,
    /// How many writes the receiver has made to each database.
    writes: [u64; 2],
}

impl<'tx> Context<'tx> {
    pub(crate) fn new(
        tx: &'tx WriteTx,
        savepoint: Savepoint<'tx>,
        bucket: BucketMut<'tx>,
        limits: [Limits; 2],
        receiver: Name,
    ) -> Self {
        let action = Action { receiver, ..Action::default() };
        Self { tx, savepoint, bucket, limits, billing: BTreeMap::new(), failure: None, action }
    }

    /// Begins the transaction's next action, with empty buffers and no iterators.
    pub fn begin_action(&mut self, receiver: Name) {
        self.action = Action { receiver, ..Action::default() };
    }

    /// Returns the contract that is executing.
    pub fn receiver(&self) -> Name {
        self.action.receiver
    }

    /// Bills the contracts, and keeps the writes as part of the enclosing transaction.
    ///
    /// # Errors
    /// [`EosioError::QuotaExceeded`] if a contract's usage grew and is above its quota; the first
    /// failure of an intrinsic, if there was one.
    pub fn finish(self) -> Result<()> {
        self.failure.map_or(Ok(()), Err)?;
        for (scope, change) in self.billing.into_iter().filter(|(_, change)| *change != 0) {
            let usage = (scope.usage(&self.bucket)?.checked_add_signed(change))
                .ok_or_else(|| Error::corrupt("a contract's usage does not match its rows"))?;
            let quota = scope.quota(&self.bucket, &self.limits)?;
            if change > 0 && usage > quota {
                let (db, contract) = (DATABASES[scope.db], scope.contract);
                return Err(EosioError::QuotaExceeded { db, contract, usage, quota }.into());
            }
            scope.write(&self.bucket, Tally::Usage, (usage > 0).then_some(usage))?;
        }
        self.savepoint.release();
        Ok(())
    }

    /// Erases a row if it exists, and clears the database's buffer. It aborts unless `contract` is
    /// executing.
    pub fn kv_erase(&mut self, db: Name, contract: Name, key: &[u8]) -> Result<()> {
        self.run("kv_erase", |this| this.write(Scope::new(db, contract)?, key, None))
    }

    /// Sets a row, and clears the database's buffer. It aborts unless `contract` is executing, and
    /// past the [`Limits`] on keys and values.
    pub fn kv_set(&mut self, db: Name, contract: Name, key: &[u8], value: &[u8]) -> Result<()> {
        self.run("kv_set", |this| this.write(Scope::new(db, contract)?, key, Some(value)))
    }

    /// Puts a row's value in the database's buffer and returns its size. If there is no such row,
    /// it clears the buffer.
    pub fn kv_get(&mut self, db: Name, contract: Name, key: &[u8]) -> Result<Option<u32>> {
        self.run("kv_get", |this| {
            let scope = Scope::new(db, contract)?;
            this.action.buffers[scope.db] = this.read(&scope.row(key))?;
            Ok(this.action.buffers[scope.db].as_ref().map(|value| value.len() as u32))
        })
    }

    /// Copies as much of the database's buffer from `offset` on as fits in `data`, and returns the
    /// size of the whole buffer.
    pub fn kv_get_data(&mut self, db: Name, offset: u32, data: &mut [u8]) -> Result<u32> {
        self.run("kv_get_data", |this| {
            Ok(copy(
                this.action.buffers[database(db)?].as_deref().unwrap_or_default(),
                offset,
                data,
            ))
        })
    }

    /// Makes an iterator over the rows whose keys start with `prefix`, standing at the end.
    ///
    /// Handles count up from 1, but the most recently destroyed is reused first. It aborts past
    /// [`Limits::iterators`].
    pub fn kv_it_create(&mut self, db: Name, contract: Name, prefix: &[u8]) -> Result<u32> {
        self.run("kv_it_create", |this| {
            let scope = Scope::new(db, contract)?;
            Ok(this.action.iterators.create(scope, prefix, this.limits[scope.db].iterators)?)
        })
    }

    /// Destroys an iterator.
    pub fn kv_it_destroy(&mut self, handle: u32) -> Result<()> {
        self.run("kv_it_destroy", |this| Ok(this.action.iterators.destroy(handle)?))
    }

    /// Returns an iterator's status. Setting an erased row again revives the iterators on it.
    pub fn kv_it_status(&mut self, handle: u32) -> Result<Status> {
        self.run("kv_it_status", |this| Ok(this.action.live(handle, &this.bucket)?.status()))
    }

    /// Compares two iterators' keys, the end being the greatest. It aborts if either is erased, or
    /// if they are of different databases or contracts.
    pub fn kv_it_compare(&mut self, a: u32, b: u32) -> Result<Ordering> {
        self.run("kv_it_compare", |this| {
            let a = this.action.unerased(a, &this.bucket)?;
            let (scope, key) = (a.scope, a.row().map(|(key, _)| key.to_vec()));
            match this.action.unerased(b, &this.bucket)? {
                b if b.scope == scope => Ok(compare(key.as_deref(), b.row().map(|(key, _)| key))),
                _ => Err(Reason::IncomparableIterators.into()),
            }
        })
    }

    /// Compares an iterator's key with `key`, the end being greater. It aborts if it is erased.
    pub fn kv_it_key_compare(&mut self, handle: u32, key: &[u8]) -> Result<Ordering> {
        self.run("kv_it_key_compare", |this| {
            let row = this.action.unerased(handle, &this.bucket)?.row();
            Ok(compare(row.map(|(key, _)| key), Some(key)))
        })
    }

    /// Moves an iterator to the end.
    pub fn kv_it_move_to_end(&mut self, handle: u32) -> Result<Status> {
        self.run("kv_it_move_to_end", |this| {
            this.action.iterators.get(handle)?.move_to_end();
            Ok(Status::End)
        })
    }

    /// Moves an iterator to the next row, or from the end to the first. It aborts if it is erased.
    pub fn kv_it_next(&mut self, handle: u32) -> Result<Status> {
        self.run("kv_it_next", |this| {
            Ok(this.action.unerased(handle, &this.bucket)?.make(Move::Next, &this.bucket)?)
        })
    }

    /// Moves an iterator to the previous row, or from the end to the last. It aborts if it is
    /// erased.
    pub fn kv_it_prev(&mut self, handle: u32) -> Result<Status> {
        self.run("kv_it_prev", |this| {
            Ok(this.action.unerased(handle, &this.bucket)?.make(Move::Prev, &this.bucket)?)
        })
    }

    /// Moves an iterator to its first row at or after `key`, a whole key that includes the prefix.
    pub fn kv_it_lower_bound(&mut self, handle: u32, key: &[u8]) -> Result<Status> {
        self.run("kv_it_lower_bound", |this| {
            Ok(this.action.live(handle, &this.bucket)?.make(Move::LowerBound(key), &this.bucket)?)
        })
    }

    /// Copies as much of an iterator's key from `offset` on as fits in `dest`, and returns the
    /// status and the size of the whole key. At the end the key is empty. It aborts if it is erased.
    pub fn kv_it_key(
        &mut self,
        handle: u32,
        offset: u32,
        dest: &mut [u8],
    ) -> Result<(Status, u32)> {
        self.run("kv_it_key", |this| {
            let iterator = this.action.unerased(handle, &this.bucket)?;
            Ok((iterator.status(), copy(iterator.row().unwrap_or_default().0, offset, dest)))
        })
    }

    /// As [`kv_it_key`](Self::kv_it_key), for the row's value as it is now.
    pub fn kv_it_value(
        &mut self,
        handle: u32,
        offset: u32,
        dest: &mut [u8],
    ) -> Result<(Status, u32)> {
        self.run("kv_it_value", |this| {
            let iterator = this.action.unerased(handle, &this.bucket)?;
            Ok((iterator.status(), copy(iterator.row().unwrap_or_default().1, offset, dest)))
        })
    }

    /// Returns a contract's least key at or above `key`.
    pub fn lower_bound(&mut self, db: Name, contract: Name, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.find("lower_bound", (db, contract, key), |rows, key| rows.from(key))
    }

    /// Returns a contract's least key above `key`.
    pub fn upper_bound(&mut self, db: Name, contract: Name, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.find("upper_bound", (db, contract, key), |rows, key| rows.after(key))
    }

    /// Returns the key after `key`, which need not exist: the same as
    /// [`upper_bound`](Self::upper_bound).
    pub fn next_key(&mut self, db: Name, contract: Name, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.find("next_key", (db, contract, key), |rows, key| rows.after(key))
    }

    /// Returns the key before `key`, which need not exist.
    pub fn prev_key(&mut self, db: Name, contract: Name, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.find("prev_key", (db, contract, key), |rows, key| rows.to(key).rev())
    }

    fn find(
        &mut self,
        intrinsic: &'static str,
        (db, contract, key): (Name, Name, &[u8]),
        select: fn(Query<'tx>, Vec<u8>) -> Query<'tx>,
    ) -> Result<Option<Vec<u8>>> {
        self.run(intrinsic, |this| {
            let scope = Scope::new(db, contract)?;
            let rows = Bucket::query(&this.bucket).prefix(scope.row(&[]));
            let found = select(rows, scope.row(key)).no_values().first()?;
            Ok(found.map(|(key, _)| key[Scope::LEN..].to_vec()))
        })
    }

    /// Runs an intrinsic, unless an earlier one has failed.
    #[inline]
    pub(crate) fn run<T>(
        &mut self,
        intrinsic: &'static str,
        body: impl FnOnce(&mut Self) -> Result<T, Stop>,
    ) -> Result<T> {
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        body(self).map_err(|stop| self.failure.get_or_insert(stop.in_intrinsic(intrinsic)).clone())
    }

    /// A key that is too long for the engine is absent, as it is on every other engine.
    fn read(&self, row: &[u8]) -> Result<Option<Value<'tx>>> {
        if row.len() > self.tx.limits().key { Ok(None) } else { self.bucket.get(row) }
    }

    fn write(&mut self, scope: Scope, key: &[u8], value: Option<&[u8]>) -> Result<(), Stop> {
        let limits = &self.limits[scope.db];
        match value {
            _ if scope.contract != self.action.receiver => Err(Reason::NotOwner(scope.contract)),
            Some(_) if key.len() > limits.key as usize => Err(Reason::KeyTooLarge(limits.key)),
            Some(value) if value.len() > limits.value as usize => {
                Err(Reason::ValueTooLarge(limits.value))
            }
            _ => Ok(()),
        }?;
        self.action.buffers[scope.db] = None;
        let row = scope.row(key);
        let old = self.read(&row)?;
        match value {
            Some(value) => self.bucket.put(row, value)?,
            None if old.is_some() => self.bucket.delete(row)?,
            None => return Ok(()),
        }
        let bill = |value: Option<&[u8]>| value.map_or(0, |value| billed(key, value) as i64);
        *self.billing.entry(scope).or_default() += bill(value) - bill(old.as_deref());
        self.action.writes[scope.db] += 1;
        Ok(())
    }
}

impl<'tx> Action<'tx> {
    /// Returns an iterator that has caught up with the writes.
    #[inline]
    fn live(&mut self, handle: u32, bucket: &Bucket<'tx>) -> Result<&mut LiveIterator<'tx>, Stop> {
        let iterator = self.iterators.get(handle)?;
        if iterator.scope.contract == self.receiver {
            iterator.refresh(bucket, self.writes[iterator.scope.db])?;
        }
        Ok(iterator)
    }

    #[inline]
    fn unerased(
        &mut self,
        handle: u32,
        bucket: &Bucket<'tx>,
    ) -> Result<&mut LiveIterator<'tx>, Stop> {
        let iterator = self.live(handle, bucket)?;
        match iterator.status() {
            Status::Erased => Err(Reason::ErasedIterator(handle).into()),
            Status::Ok | Status::End => Ok(iterator),
        }
    }
}

/// Copies what fits of `source` from `offset` on, and returns the length of all of it.
pub(crate) fn copy(source: &[u8], offset: u32, dest: &mut [u8]) -> u32 {
    let rest = source.get(offset as usize..).unwrap_or_default();
    let len = rest.len().min(dest.len());
    dest[..len].copy_from_slice(&rest[..len]);
    source.len() as u32
}

/// `None` is the end.
fn compare(a: Option<&[u8]>, b: Option<&[u8]>) -> Ordering {
    (a.is_none(), a).cmp(&(b.is_none(), b))
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").field("receiver", &self.receiver()).finish_non_exhaustive()
    }
}
