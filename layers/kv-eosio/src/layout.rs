//! Where rows, usage and quotas lie in the bucket. `docs/format/kv-eosio.md` gives every byte.

use kv_core::{Bucket, BucketMut, Error, Layout, Result, key};

use crate::{Limits, Name, Reason};

/// The database `eosio.kvram`.
pub const KVRAM: Name = Name::new("eosio.kvram");
/// The database `eosio.kvdisk`.
pub const KVDISK: Name = Name::new("eosio.kvdisk");

pub(crate) const LAYOUT: Layout = Layout::new("kv-eosio.rows", 1);

/// What a row is billed beyond its key and value.
const ROW_OVERHEAD: u64 = 112;

pub(crate) fn billed(key: &[u8], value: &[u8]) -> u64 {
    ROW_OVERHEAD + (key.len() + value.len()) as u64
}

/// One contract's part of one database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Scope {
    /// An index into `DATABASES`.
    pub(crate) db: usize,
    pub(crate) contract: Name,
}

pub(crate) const DATABASES: [Name; 2] = [KVRAM, KVDISK];

pub(crate) fn database(db: Name) -> Result<usize, Reason> {
    DATABASES.iter().position(|known| *known == db).ok_or(Reason::UnknownDatabase(db))
}

/// A number that is kept for each scope.
#[derive(Clone, Copy)]
pub(crate) enum Tally {
    Usage = 0x00,
    Quota = 0x10,
}

const ROWS: u8 = 0x20;

impl Scope {
    /// How many bytes come before a contract's key.
    pub(crate) const LEN: usize = 9;

    pub(crate) fn new(db: Name, contract: Name) -> Result<Self, Reason> {
        Ok(Self { db: database(db)?, contract })
    }

    fn prefix(self, tag: u8) -> [u8; Self::LEN] {
        let mut prefix = [tag + self.db as u8; Self::LEN];
        prefix[1..].copy_from_slice(&self.contract.as_u64().to_be_bytes());
        prefix
    }

    /// Returns a row's key in the bucket. One that is too long to be stored is cut to a length
    /// that still is, and compares alike with every key that can be.
    pub(crate) fn row(self, key: &[u8]) -> Vec<u8> {
        [&self.prefix(ROWS), &key[..key.len().min(kv_core::Limits::MAX.key)]].concat()
    }

    /// The reverse of `row`, which gives `None` for the keys of tallies.
    pub(crate) fn of_row(stored: &[u8]) -> Option<(Self, &[u8])> {
        let (&[tag, contract @ ..], key) = stored.split_first_chunk::<{ Self::LEN }>()?;
        let db = usize::from(tag.checked_sub(ROWS)?);
        let contract = Name::from_u64(u64::from_be_bytes(contract));
        (db < DATABASES.len()).then_some((Self { db, contract }, key))
    }

    pub(crate) fn usage(self, bucket: &Bucket<'_>) -> Result<u64> {
        Ok(self.read(bucket, Tally::Usage)?.unwrap_or(0))
    }

    pub(crate) fn quota(self, bucket: &Bucket<'_>, limits: &[Limits; 2]) -> Result<u64> {
        Ok(self.read(bucket, Tally::Quota)?.unwrap_or(limits[self.db].quota))
    }

    fn read(self, bucket: &Bucket<'_>, tally: Tally) -> Result<Option<u64>> {
        let stored = bucket.get(self.prefix(tally as u8))?;
        stored.map(|bytes| key::decode(&bytes).map_err(Error::corrupt)).transpose()
    }

    pub(crate) fn write(
        self,
        bucket: &BucketMut<'_>,
        tally: Tally,
        number: Option<u64>,
    ) -> Result<()> {
        let key = self.prefix(tally as u8);
        number.map_or_else(|| bucket.delete(key), |number| bucket.put(key, number.to_be_bytes()))
    }
}
