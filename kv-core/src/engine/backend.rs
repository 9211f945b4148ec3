use std::path::{Path, PathBuf};

use super::{Batch, Condition, Snapshot, snapshot::get_owned};
use crate::base::{Cancel, Durability, Error, Limits, Owner, Result};

/// A kind of engine with its tuning: what [`Database::builder`](crate::Database::builder) takes.
pub trait Backend: Send + Sync + 'static {
    /// The name in the database's marker and in URLs: lower-case letters, digits and hyphens.
    fn name(&self) -> &str;

    /// Where the data lives, and who may share it.
    fn capabilities(&self) -> Capabilities {
        Capabilities::default()
    }

    /// The engine's own limits on what users store, where they are below [`Limits::MAX`].
    fn limits(&self) -> Limits {
        Limits::MAX
    }

    /// Opens the engine.
    ///
    /// With [`Storage::Directory`] the directory exists and the lock is held. If
    /// [`OpenOptions::create`] is set it is empty, and a crash before this call returns discards
    /// it; the files that it holds on return are synced for you.
    ///
    /// # Errors
    /// [`Error::Corrupt`] if the engine's files are missing and `create` is not set: an engine
    /// must never start afresh in their place.
    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>>;
}

impl<B: Backend + ?Sized> Backend for std::sync::Arc<B> {
    fn name(&self) -> &str {
        (**self).name()
    }

    fn capabilities(&self) -> Capabilities {
        (**self).capabilities()
    }

    fn limits(&self) -> Limits {
        (**self).limits()
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        (**self).open(options)
    }
}

/// An open engine.
///
/// One commit runs at a time, though not always on the same thread. Snapshots are taken and read,
/// and `flush` is called, while it runs.
pub trait Engine: Send + Sync + 'static {
    /// Returns the state after the latest commit. It never shows part of a commit, nor a
    /// [`Durability::Sync`] commit that is not yet durable, and it never waits for one.
    fn snapshot(&self) -> Result<Box<dyn Snapshot>>;

    /// Applies the whole batch or none of it. A `Sync` commit makes all earlier ones durable too.
    ///
    /// # Errors
    /// [`Error::Full`], [`Error::TooLarge`], [`Error::Conflict`], [`Error::SnapshotExpired`],
    /// [`Error::Unavailable`], [`Error::ReadOnly`] and [`Error::NeedsRecovery`] promise that
    /// nothing was applied. Any other error, or a panic, counts as an unknown outcome, and the
    /// database refuses further writes.
    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()>;

    /// Makes every commit that has returned durable. It is called about once a second after
    /// [`Durability::Relaxed`] commits, and before closing.
    fn flush(&self) -> Result<()>;

    /// Releases the engine, reporting what dropping it could not. No snapshot is alive.
    fn close(self: Box<Self>) -> Result<()> {
        Ok(())
    }

    /// Runs the engine's own integrity check, if it has one.
    ///
    /// # Errors
    /// [`Error::Corrupt`] for the damage that it finds.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// Takes the place of `commit` under [`Sharing::ManyWriters`]: applies the batch, which may be
    /// empty, if every condition holds. Returns the [version](Snapshot::version) that it made.
    ///
    /// # Errors
    /// [`Error::Conflict`] if a condition does not hold; otherwise as for `commit`.
    fn commit_if(
        &self,
        _batch: &Batch<'_>,
        _conditions: &[Condition<'_>],
        _durability: Durability,
    ) -> Result<u64> {
        Err(Error::invalid_input("an engine with many writers must implement `commit_if`"))
    }

    /// Reads keys from the latest commit, all from the same one. A networked engine overrides it
    /// to save the round trip that takes a snapshot.
    fn get_latest(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        get_owned(&*self.snapshot()?, keys)
    }

    /// Under [`Storage::Service`], returns a second handle to this engine, whose waits end with
    /// [`Error::Cancelled`] once `cancel` says so. So do those of its snapshots, which outlive it.
    ///
    /// It is made for each transaction that has a deadline or a token, so it must be cheap. It only
    /// reads: through `snapshot`, `get_latest`, and `commit_if` with an empty batch, which may run
    /// beside a commit. It is dropped, never closed. With `None`, waits run their course.
    fn with_cancel(&self, _cancel: &Cancel) -> Option<Box<dyn Engine>> {
        None
    }
}

/// What a [`Backend`] can do. The default describes an embedded engine in a directory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Capabilities {
    /// Where the data lives.
    pub storage: Storage,
    /// Who may have it open at once.
    pub sharing: Sharing,
    /// The engine cannot write, so every handle is read-only.
    pub read_only: bool,
}

impl Capabilities {
    /// Describes an engine that can write.
    pub const fn new(storage: Storage, sharing: Sharing) -> Self {
        Self { storage, sharing, read_only: false }
    }

    /// Whether a handle makes every commit itself, so that what it has read stays true until it
    /// writes. `read_only` must be the handle's, not only the backend's.
    pub(crate) fn sees_every_commit(self) -> bool {
        let no_other_writer = match self.sharing {
            Sharing::OneHandle | Sharing::WriterOrReaders => true,
            Sharing::WriterAndReaders => !self.read_only,
            Sharing::ManyWriters => false,
        };
        no_other_writer && self.storage != Storage::Service
    }
}

/// Where an engine keeps its data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Storage {
    /// In a directory, whose marker, lock and creation this crate looks after.
    #[default]
    Directory,
    /// In the process, until the database closes.
    Memory,
    /// Behind a network address.
    Service,
}

impl Storage {
    /// Returns whose a handle is that this process opens.
    pub(crate) fn owner(self) -> Owner {
        if self == Self::Memory { Owner::ANY } else { Owner::this_process() }
    }
}

/// Which handles may have one database open at once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Sharing {
    /// One handle, even if it only reads.
    OneHandle,
    /// One writing handle, or any number of read-only ones.
    #[default]
    WriterOrReaders,
    /// One writing handle, and read-only ones in other processes beside it.
    WriterAndReaders,
    /// Any number of writing handles. Commits go through [`Engine::commit_if`].
    ManyWriters,
}

/// What [`Backend::open`] is asked for.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OpenOptions {
    /// The engine's own directory, canonical; or a service's address as the user gave it.
    pub path: PathBuf,
    /// The directory is new, and the engine is to create its files there.
    pub create: bool,
    /// No commit will be made, and the data must not change.
    pub read_only: bool,
    /// The bytes of cache that the user asked for.
    pub cache_size: Option<usize>,
}

impl OpenOptions {
    /// Returns a service's address.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if it is not UTF-8.
    pub fn address(&self) -> Result<&str> {
        self.path.to_str().ok_or_else(|| Error::invalid_input("the address is not UTF-8"))
    }

    /// Under [`Storage::Directory`], returns the directory that the user opened, for errors to name.
    pub fn database_path(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }
}
