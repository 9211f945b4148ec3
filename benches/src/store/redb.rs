//! redb called directly, tuned as kv-redb tunes it.

use std::ops::Bound::{Included, Unbounded};

use anyhow::Result;
use redb::{
    AccessGuard, Database, Durability, ReadOnlyTable, ReadableDatabase, ReadableTable, Table,
    TableDefinition,
};

use super::{CACHE_SIZE, Reader, Spec, Store, Writer};
use crate::data::Ascending;

type Bytes = &'static [u8];

const TABLE: TableDefinition<'_, Bytes, Bytes> = TableDefinition::new("bench");

pub(crate) struct BareRedb {
    db: Database,
    durability: Durability,
}

impl Store for BareRedb {
    type Reader<'a> = ReadOnlyTable<Bytes, Bytes>;
    type Writer<'a> = Table<'a, Bytes, Bytes>;

    fn open(spec: &Spec) -> Result<Self> {
        let file = spec.create_directory()?.join("data.redb");
        let db = Database::builder().set_cache_size(CACHE_SIZE).create(file)?;
        Ok(Self {
            db,
            durability: if spec.sync { Durability::Immediate } else { Durability::None },
        })
    }

    #[inline]
    fn view(&self, body: impl FnOnce(&Self::Reader<'_>) -> Result<()>) -> Result<()> {
        body(&self.db.begin_read()?.open_table(TABLE)?)
    }

    fn update(&self, body: impl FnOnce(&mut Self::Writer<'_>) -> Result<()>) -> Result<()> {
        let mut txn = self.db.begin_write()?;
        txn.set_durability(self.durability)?;
        body(&mut txn.open_table(TABLE)?)?;
        Ok(txn.commit()?)
    }

    fn append(&self, entries: Ascending) -> Result<()> {
        self.update(|table| {
            let mut cursor = table.upper_bound_mut(Unbounded::<&[u8]>)?;
            entries.each(|key, value| Ok(cursor.insert_before(key, value)?))?;
            Ok(cursor.close()?)
        })
    }

    fn flush(&self) -> Result<()> {
        match self.durability {
            Durability::Immediate => Ok(()),
            _ => Ok(self.db.begin_write()?.commit()?),
        }
    }

    fn close(self) -> Result<()> {
        Ok(self.db.close()?)
    }
}

impl Reader for ReadOnlyTable<Bytes, Bytes> {
    #[inline]
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T> {
        see(ReadableTable::get(self, key)?.as_ref().map(AccessGuard::value))
    }

    #[inline]
    fn scan(&self, from: &[u8], limit: usize, mut see: impl FnMut(&[u8], &[u8])) -> Result<()> {
        let mut cursor = self.lower_bound(Included(from))?;
        for _ in 0..limit {
            let Some((key, value)) = cursor.next()? else { break };
            see(key.value(), value.value());
        }
        Ok(())
    }

    fn scan_all(&self, backward: bool, mut see: impl FnMut(&[u8], &[u8])) -> Result<()> {
        if !backward {
            return self.scan(&[], usize::MAX, see);
        }
        let mut cursor = self.upper_bound(Unbounded::<&[u8]>)?;
        while let Some((key, value)) = cursor.prev()? {
            see(key.value(), value.value());
        }
        Ok(())
    }
}

impl Writer for Table<'_, Bytes, Bytes> {
    #[inline]
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T> {
        see(ReadableTable::get(self, key)?.as_ref().map(AccessGuard::value))
    }

    #[inline]
    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        Ok(self.insert(key, value).map(drop)?)
    }

    #[inline]
    fn delete(&mut self, key: &[u8]) -> Result<()> {
        Ok(self.remove(key).map(drop)?)
    }
}
