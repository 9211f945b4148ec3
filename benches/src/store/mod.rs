//! What a workload needs of a store: through kv, or on an engine called directly.
//!
//! Workloads are generic over these traits, so neither side pays for a virtual call here.

mod layer;
mod lmdb;
mod redb;
#[cfg(feature = "rocks")]
mod rocks;
mod sled;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use kv_core::Durability;
use serde::{Deserialize, Serialize};

#[cfg(feature = "rocks")]
pub(crate) use self::rocks::BareRocks;
pub(crate) use self::{layer::Layer, lmdb::BareLmdb, redb::BareRedb, sled::BareSled};
use crate::data::{Ascending, Key};

/// Where kv keeps the data in a database of the benchmark's own.
pub(crate) const BUCKET: &str = "bench";

/// The cache that kv gives redb, RocksDB and sled by default.
const CACHE_SIZE: usize = 256 << 20;

/// How an engine is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Side {
    /// Through kv.
    Layer,
    /// Directly.
    Bare,
}

/// Where a store's data is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Place {
    Memory,
    /// A directory of the benchmark's own.
    Directory(PathBuf),
    /// A bucket of the benchmark's own, in a database of the user's.
    Bucket {
        url: String,
        name: String,
    },
}

/// Which store to open, and how.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Spec {
    pub(crate) engine: String,
    pub(crate) side: Side,
    pub(crate) place: Place,
    pub(crate) sync: bool,
}

impl Spec {
    fn durability(&self) -> Durability {
        if self.sync { Durability::Sync } else { Durability::Relaxed }
    }

    fn create_directory(&self) -> Result<&Path> {
        let Place::Directory(path) = &self.place else { bail!("a bare engine needs a directory") };
        std::fs::create_dir_all(path)?;
        Ok(path)
    }
}

pub(crate) trait Store: Sized + Send + Sync + 'static {
    type Reader<'a>: Reader;
    type Writer<'a>: Writer;

    fn open(spec: &Spec) -> Result<Self>;

    /// Runs `body` on one snapshot, where the engine has them.
    fn view(&self, body: impl FnOnce(&Self::Reader<'_>) -> Result<()>) -> Result<()>;

    /// As `view`, for a `body` that makes one call.
    #[inline]
    fn view_one(&self, body: impl FnOnce(&Self::Reader<'_>) -> Result<()>) -> Result<()> {
        self.view(body)
    }

    /// Commits the writes of `body` atomically. `body` never reads a key that it has written.
    fn update(&self, body: impl FnOnce(&mut Self::Writer<'_>) -> Result<()>) -> Result<()>;

    /// As `update`, for a `body` that makes one write and may run more than once.
    fn update_one(&self, body: impl FnMut(&mut Self::Writer<'_>) -> Result<()>) -> Result<()> {
        self.update(body)
    }

    /// Commits entries that are above all stored ones.
    fn append(&self, entries: Ascending) -> Result<()> {
        self.update(|writer| entries.each(|key, value| writer.put(key, value)))
    }

    /// Makes relaxed commits durable. After synced ones it does nothing, as in kv.
    fn flush(&self) -> Result<()>;

    fn close(self) -> Result<()>;
}

pub(crate) trait Reader {
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T>;

    fn get_many(
        &self,
        keys: &[Key],
        mut see: impl FnMut(&Key, Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        keys.iter().try_for_each(|key| self.get(key.bytes(), |value| see(key, value)))
    }

    fn scan(&self, from: &[u8], limit: usize, see: impl FnMut(&[u8], &[u8])) -> Result<()>;

    fn scan_all(&self, backward: bool, see: impl FnMut(&[u8], &[u8])) -> Result<()>;
}

pub(crate) trait Writer {
    fn get<T>(&self, key: &[u8], see: impl FnOnce(Option<&[u8]>) -> Result<T>) -> Result<T>;

    fn put(&mut self, key: &[u8], value: &[u8]) -> Result<()>;

    fn delete(&mut self, key: &[u8]) -> Result<()>;
}
