//! sled itself: its trees, one operation at a time.

use std::{
    fs::File,
    path::{Path, PathBuf},
};

use kv_core::{Error, Result};
use sled::{IVec, Tree};

use super::{
    encoding::{Head, is_piece_key},
    error::{damaged, from_io, guard},
    files,
};

// Trees of their own, so that small entries never share a node, and its rewrites, with these.
const PIECES: &str = "pieces";
const JOURNAL: &str = "journal";

pub(super) struct Store {
    /// Its default tree holds the keys and their heads.
    pub(super) db: sled::Db,
    pub(super) pieces: Tree,
    pub(super) journal: Tree,
    /// A handle of our own: sled's background sync swallows the errors reported to sled's.
    pub(super) log: File,
    directory: PathBuf,
}

impl Store {
    /// Returns the settings that never change, with no background work.
    pub(super) fn config(directory: &Path) -> sled::Config {
        let config = sled::Config::new().path(directory);
        config.segment_size(files::SEGMENT as usize).flush_every_ms(None)
    }

    pub(super) fn create(directory: &Path) -> Result<()> {
        guard(directory, || {
            let db = Self::config(directory).open()?;
            db.open_tree(PIECES)?;
            db.open_tree(JOURNAL)?;
            db.flush()
        })?;
        files::await_release(directory)
    }

    /// Opens a database that `create` made. sled replays its log and saves its page table.
    pub(super) fn open(config: &sled::Config) -> Result<Self> {
        let directory = config.get_path();
        let db = guard(&directory, || config.open())?;
        let names = db.tree_names();
        let tree = |name: &str| {
            if !names.contains(&name.into()) {
                return Err(damaged(&directory, format_args!("the tree \"{name}\" is missing")));
            }
            guard(&directory, || db.open_tree(name))
        };
        let (pieces, journal) = (tree(PIECES)?, tree(JOURNAL)?);
        files::sync_directory(&directory)?;
        let path = directory.join(files::LOG);
        let log = File::options().write(true).open(&path).map_err(|error| from_io(&path, error))?;
        Ok(Self { db, pieces, journal, log, directory })
    }

    /// Stops sled, and returns once it has let go of its files.
    pub(super) fn close(self) -> Result<()> {
        let directory = self.directory.clone();
        guard(&directory, || {
            drop(self);
            Ok(())
        })?;
        files::await_release(&directory)
    }

    pub(super) fn directory(&self) -> &Path {
        &self.directory
    }

    /// Returns the number of the segment that sled is writing, counted since the log began.
    pub(super) fn current_segment(&self) -> u64 {
        self.db.context.pagecache.log.stable_offset() as u64 / files::SEGMENT
    }

    /// Returns how many of the log's segments sled cannot write over.
    pub(super) fn segments_in_use(&self) -> u64 {
        let count = || Ok(self.db.context.pagecache.log.iter_from(0).segments.len() as u64);
        guard(&self.directory, count).unwrap_or(1)
    }

    #[inline]
    pub(super) fn call<T>(&self, call: impl FnOnce() -> sled::Result<T>) -> Result<T> {
        guard(&self.directory, call).map_err(|error| self.explain(error))
    }

    /// Once a write has failed, sled answers reads too with that failure, for good. Passed on as
    /// `Full`, it would tell the caller to make room and try again.
    #[cold]
    fn explain(&self, error: Error) -> Error {
        let stopped = self.db.context.global_error().is_err();
        match error {
            Error::Full { .. } | Error::Io { .. } if stopped => Error::needs_recovery(error),
            error => error,
        }
    }

    #[cold]
    pub(super) fn damaged(&self, what: &str, key: &[u8]) -> Error {
        damaged(&self.directory, format_args!("{what} under \"{}\"", key.escape_ascii()))
    }

    #[inline]
    pub(super) fn head<'a>(&self, key: &[u8], stored: &'a [u8]) -> Result<Head<'a>> {
        Head::decode(stored).ok_or_else(|| self.damaged("a malformed value", key))
    }

    #[inline]
    fn tree_of(&self, key: &[u8]) -> &Tree {
        if is_piece_key(key) { &self.pieces } else { &self.db }
    }

    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Result<Option<IVec>> {
        self.call(|| self.tree_of(key).get(key))
    }

    pub(super) fn set(&self, key: &[u8], stored: Option<IVec>) -> Result<()> {
        let tree = self.tree_of(key);
        self.call(|| match stored {
            Some(stored) => tree.insert(key, stored).map(drop),
            None => tree.remove(key).map(drop),
        })
    }

    /// Makes every operation so far durable. On Linux sled's own flush is no fsync.
    pub(super) fn sync(&self) -> Result<()> {
        self.call(|| {
            self.db.flush()?;
            Ok(self.log.sync_data()?)
        })
    }
}
