//! The bucket of contracts' rows, as the node sees it.

use kv_core::{Change, Error, LayerBucket, ReadTx, Result, WriteTx};

use crate::{
    Context, Name,
    layout::{DATABASES, LAYOUT, Scope, Tally},
};

/// The consensus parameters of one database. Every node must use the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes in a key that is set: 1,024, and at most 1,891.
    pub key: u32,
    /// Bytes in a value that is set: 256 KiB.
    pub value: u32,
    /// Iterators that one action may have open: 1,024.
    pub iterators: u32,
    /// The bytes that a contract may be billed, unless it has a [quota](Storage::set_quota) of
    /// its own: no limit.
    pub quota: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { key: 1024, value: 256 << 10, iterators: 1024, quota: u64::MAX }
    }
}

/// A row that a transaction set or erased.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RowChange {
    /// [`KVRAM`](crate::KVRAM) or [`KVDISK`](crate::KVDISK).
    pub db: Name,
    /// The contract that owns the row.
    pub contract: Name,
    /// The row's key.
    pub key: Vec<u8>,
    /// Its new value, or `None` if it was erased.
    pub value: Option<Vec<u8>>,
}

/// The bucket that holds both databases of every contract, and their limits.
///
/// # Errors
/// Its methods fail with [`Error::WrongLayout`] if the bucket holds something else, and with
/// [`Error::InvalidInput`] if `db` names no database.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Storage {
    bucket: LayerBucket,
    limits: [Limits; 2],
}

impl Storage {
    /// Names the bucket, with the default limits.
    pub fn new(bucket: impl AsRef<[u8]>) -> Self {
        Self { bucket: LayerBucket::new(bucket, LAYOUT), limits: Default::default() }
    }

    /// Sets the limits of `eosio.kvram`.
    #[must_use]
    pub fn ram_limits(mut self, limits: Limits) -> Self {
        self.limits[0] = limits;
        self
    }

    /// Sets the limits of `eosio.kvdisk`.
    #[must_use]
    pub fn disk_limits(mut self, limits: Limits) -> Self {
        self.limits[1] = limits;
        self
    }

    /// Begins a contract transaction inside `tx`, with an action that `receiver` executes.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if the limits allow a row that the database's own do not, as nodes
    /// on other engines would then disagree.
    pub fn begin<'tx>(&self, tx: &'tx WriteTx, receiver: Name) -> Result<Context<'tx>> {
        let (most_key, most_value) =
            (tx.limits().key.saturating_sub(Scope::LEN), tx.limits().value);
        if self.limits.iter().any(|it| it.key as usize > most_key || it.value as usize > most_value)
        {
            return Err(Error::invalid_input(format!(
                "on this database, a contract's key may have {most_key} bytes and its value \
                 {most_value}; lower the storage's limits"
            )));
        }
        // The savepoint comes first, so that a context that fails also undoes the claim.
        let savepoint = tx.savepoint();
        Ok(Context::new(tx, savepoint, self.bucket.write(tx, Ok)?, self.limits, receiver))
    }

    /// Returns the bytes that a contract is billed: 112 for each row, plus its key and value. A
    /// [`Context`] adds its share when it finishes.
    pub fn usage(&self, tx: &ReadTx, db: Name, contract: Name) -> Result<u64> {
        scope(db, contract)?.usage(&self.bucket.read(tx)?)
    }

    /// Returns the bytes that a contract may be billed.
    pub fn quota(&self, tx: &ReadTx, db: Name, contract: Name) -> Result<u64> {
        scope(db, contract)?.quota(&self.bucket.read(tx)?, &self.limits)
    }

    /// Stores a contract's own quota, or with `None` returns it to [`Limits::quota`]. A contract
    /// that is above its quota can still shrink.
    pub fn set_quota(
        &self,
        tx: &WriteTx,
        db: Name,
        contract: Name,
        quota: Option<u64>,
    ) -> Result<()> {
        let scope = scope(db, contract)?;
        self.bucket.write(tx, |bucket| scope.write(&bucket, Tally::Quota, quota))
    }

    /// Returns a contract's keys and values, in order.
    pub fn rows<'tx>(
        &self,
        tx: &'tx ReadTx,
        db: Name,
        contract: Name,
    ) -> Result<impl Iterator<Item = Result<(Vec<u8>, Vec<u8>)>> + use<'tx>> {
        let entries =
            self.bucket.read(tx)?.query().prefix(scope(db, contract)?.row(&[])).into_iter();
        Ok(entries
            .map(|entry| entry.map(|(key, value)| (key[Scope::LEN..].to_vec(), value.into_vec()))))
    }

    /// Returns the rows that `tx` has set or erased so far, in order.
    pub fn changes(&self, tx: &WriteTx) -> Vec<RowChange> {
        let row = |change| {
            let (bucket, key, value) = match change {
                Change::Put { bucket, key, value } => (bucket, key, Some(value)),
                Change::Delete { bucket, key } => (bucket, key, None),
                _ => return None,
            };
            let (scope, key) = Scope::of_row(&key).filter(|_| bucket == self.bucket.name())?;
            Some(RowChange {
                db: DATABASES[scope.db],
                contract: scope.contract,
                key: key.to_vec(),
                value,
            })
        };
        tx.changes().into_iter().filter_map(row).collect()
    }
}

fn scope(db: Name, contract: Name) -> Result<Scope> {
    Scope::new(db, contract).map_err(|reason| Error::invalid_input(reason.to_string()))
}
