//! Any engine through kv, with default options.

use anyhow::Result;
use kv_any::Location;
use kv_core::{Bucket, BucketMut, Database};

use super::{BUCKET, Place, Reader, Spec, Store, Writer};
use crate::data::Key;

pub(crate) struct Layer {
    db: Database,
    bucket: String,
}

impl Store for Layer {
    type Reader<'a> = Bucket<'a>;
    type Writer<'a> = BucketMut<'a>;

    fn open(spec: &Spec) -> Result<Self> {
        let builder = Database::builder(kv_any::backend(&spec.engine)?);
        let builder = builder.durability(spec.durability());
        let mut bucket = BUCKET.to_owned();
        let db = match &spec.place {
            Place::Memory => builder.open_temporary()?,
            Place::Directory(path) => builder.open(path)?,
            Place::Bucket { url, name } => {
                bucket.clone_from(name);
                Location::parse(url)?.open_with(|it| it.durability(spec.durability()))?
            }
        };
        Ok(Self { db, bucket })
    }

    #[inline]
    fn view(&self, body: impl FnOnce(&Bucket<'_>) -> Result<()>) -> Result<()> {
        self.db.view_custom(|tx| body(&tx.bucket(&self.bucket)))
    }

    fn update(&self, body: impl FnOnce(&mut BucketMut<'_>) -> Result<()>) -> Result<()> {
        self.db.update_custom(|tx| body(&mut tx.bucket(&self.bucket)))
    }

    fn update_one(&self, mut body: impl FnMut(&mut BucketMut<'_>) -> Result<()>) -> Result<()> {
        self.db.transact_custom(|tx| body(&mut tx.bucket(&self.bucket)))
    }

    fn flush(&self) -> Result<()> {
        Ok(self.db.flush()?)
    }

    fn close(self) -> Result<()> {
        Ok(self.db.close()?)
    }
}

impl Reader for Bucket<'_> {
    #[inline]
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T> {
        see(Bucket::get(self, key)?.as_deref())
    }

    fn get_many(
        &self,
        keys: &[Key],
        mut see: impl FnMut(&Key, Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        let values = Bucket::get_many(self, keys)?;
        keys.iter().zip(values).try_for_each(|(key, value)| see(key, value.as_deref()))
    }

    #[inline]
    fn scan(&self, from: &[u8], limit: usize, mut see: impl FnMut(&[u8], &[u8])) -> Result<()> {
        Ok(self.query().from(from).limit(limit).walk(|key, value| {
            see(key, value);
            Ok(true)
        })?)
    }

    fn scan_all(&self, backward: bool, mut see: impl FnMut(&[u8], &[u8])) -> Result<()> {
        let query = if backward { self.query().rev() } else { self.query() };
        Ok(query.walk(|key, value| {
            see(key, value);
            Ok(true)
        })?)
    }
}

impl Writer for BucketMut<'_> {
    #[inline]
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T> {
        see(Bucket::get(self, key)?.as_deref())
    }

    #[inline]
    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        Ok(BucketMut::put(self, key, value)?)
    }

    #[inline]
    fn delete(&mut self, key: &[u8]) -> Result<()> {
        Ok(BucketMut::delete(self, key)?)
    }
}
