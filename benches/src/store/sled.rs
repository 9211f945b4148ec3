//! sled called directly, tuned as kv-sled tunes it, and with the fsync that it lacks.
//!
//! Its readers get no snapshot: sled has none.

use std::{
    fs::{File, TryLockError},
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;
use sled::{Batch, Config, Db, IVec, Tree};

use super::{CACHE_SIZE, Reader, Spec, Store, Writer};
use crate::data::Ascending;

const RELEASE_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) struct BareSled {
    db: Db,
    log: File,
    sync: bool,
}

pub(crate) struct SledWriter<'a> {
    tree: &'a Tree,
    /// A lone write needs none.
    batch: Option<Batch>,
}

impl BareSled {
    fn commit(
        &self,
        batch: Option<Batch>,
        body: impl FnOnce(&mut SledWriter<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut writer = SledWriter { tree: &self.db, batch };
        body(&mut writer)?;
        if let Some(batch) = writer.batch {
            self.db.apply_batch(batch)?;
        }
        if self.sync { self.sync_log() } else { Ok(()) }
    }

    fn sync_log(&self) -> Result<()> {
        self.db.flush()?;
        Ok(self.log.sync_data()?)
    }
}

impl Store for BareSled {
    type Reader<'a> = Tree;
    type Writer<'a> = SledWriter<'a>;

    fn open(spec: &Spec) -> Result<Self> {
        let path = spec.create_directory()?;
        let config = Config::new().path(path).segment_size(4 << 20).flush_every_ms(Some(500));
        let db = config.cache_capacity(CACHE_SIZE as u64).open()?;
        Ok(Self { db, log: File::options().write(true).open(path.join("db"))?, sync: spec.sync })
    }

    #[inline]
    fn view(&self, body: impl FnOnce(&Tree) -> Result<()>) -> Result<()> {
        body(&self.db)
    }

    fn update(&self, body: impl FnOnce(&mut SledWriter<'_>) -> Result<()>) -> Result<()> {
        self.commit(Some(Batch::default()), body)
    }

    fn update_one(&self, body: impl FnMut(&mut SledWriter<'_>) -> Result<()>) -> Result<()> {
        self.commit(None, body)
    }

    /// Not atomic. A batch is applied in hash order, and would leave other leaves than kv does.
    fn append(&self, entries: Ascending) -> Result<()> {
        self.commit(None, |writer| entries.each(|key, value| writer.put(key, value)))
    }

    fn flush(&self) -> Result<()> {
        if self.sync { Ok(()) } else { self.sync_log() }
    }

    /// sled's threads hold its lock for a moment after it is dropped.
    fn close(self) -> Result<()> {
        self.sync_log()?;
        drop(self.db);
        let started = Instant::now();
        loop {
            match self.log.try_lock() {
                Err(TryLockError::WouldBlock) if started.elapsed() < RELEASE_TIMEOUT => {
                    thread::sleep(Duration::from_millis(1));
                }
                locked => return Ok(locked?),
            }
        }
    }
}

#[inline]
fn drain(
    mut entries: impl Iterator<Item = sled::Result<(IVec, IVec)>>,
    mut see: impl FnMut(&[u8], &[u8]),
) -> Result<()> {
    Ok(entries.try_for_each(|entry| entry.map(|(key, value)| see(&key, &value)))?)
}

impl Reader for Tree {
    #[inline]
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T> {
        see(Tree::get(self, key)?.as_deref())
    }

    #[inline]
    fn scan(&self, from: &[u8], limit: usize, see: impl FnMut(&[u8], &[u8])) -> Result<()> {
        drain(self.range(from..).take(limit), see)
    }

    fn scan_all(&self, backward: bool, see: impl FnMut(&[u8], &[u8])) -> Result<()> {
        if backward { drain(self.iter().rev(), see) } else { drain(self.iter(), see) }
    }
}

impl Writer for SledWriter<'_> {
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T> {
        Reader::get(self.tree, key, see)
    }

    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        match &mut self.batch {
            Some(batch) => batch.insert(key, value),
            None => drop(self.tree.insert(key, value)?),
        }
        Ok(())
    }

    fn delete(&mut self, key: &[u8]) -> Result<()> {
        match &mut self.batch {
            Some(batch) => batch.remove(key),
            None => drop(self.tree.remove(key)?),
        }
        Ok(())
    }
}
