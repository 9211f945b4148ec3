//! Opening a database.

mod closing;
mod directory;
mod marker;
mod posix_locks;

use std::{fmt, path::Path, sync::Arc};

#[cfg(feature = "async")]
pub(crate) use closing::Ticket;
pub(crate) use closing::Unfinished;
pub(crate) use directory::Directory;
pub use directory::engine_of;

use crate::{
    Database, Durability, Error, Limits, Result,
    api::shared::Shared,
    engine::{Backend, Capabilities, Engine, OpenOptions, Storage},
    keyspace::{HEADER_KEY, Header, VERSION},
};

/// How to open a database, from [`Database::builder`].
///
/// ```
/// use kv_core::{Database, Durability, Memory};
///
/// let db = Database::builder(Memory).durability(Durability::Relaxed).open_temporary()?;
/// assert_eq!(db.durability(), Durability::Relaxed);
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "options do nothing until `open` is called"]
pub struct Builder {
    backend: Arc<dyn Backend>,
    read_only: bool,
    create: bool,
    durability: Durability,
    cache_size: Option<usize>,
    limits: Limits,
}

/// What a [`Builder`] and its backend settle between them.
pub(crate) struct Settings {
    pub(crate) engine: String,
    pub(crate) capabilities: Capabilities,
    pub(crate) durability: Durability,
    pub(crate) limits: Limits,
    pub(crate) engine_limits: Limits,
}

impl Builder {
    pub(crate) fn new(backend: Arc<dyn Backend>) -> Self {
        Self {
            backend,
            read_only: false,
            create: true,
            durability: Durability::default(),
            cache_size: None,
            limits: Limits::default(),
        }
    }

    /// Changes no data and creates no database. Writes fail with [`Error::ReadOnly`].
    pub fn read_only(mut self) -> Self {
        self.read_only = true;
        self
    }

    /// Sets whether a missing database is created, as it is by default.
    pub fn create(mut self, create: bool) -> Self {
        self.create = create;
        self
    }

    /// Sets the durability of transactions that do not choose their own. The default is
    /// [`Durability::Sync`].
    pub fn durability(mut self, durability: Durability) -> Self {
        self.durability = durability;
        self
    }

    /// Sets the size of the engine's cache in bytes, if it has one of its own.
    pub fn cache_size(mut self, bytes: usize) -> Self {
        self.cache_size = Some(bytes);
        self
    }

    /// Sets the limits on writes, as far as the engine and [`Limits::MAX`] allow. Data stored under
    /// higher limits can still be read and deleted.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Opens the database in the directory `path`, or for a networked engine at that address.
    ///
    /// Creation is atomic, and makes missing parent directories.
    ///
    /// # Errors
    /// [`Error::Locked`] at once if another handle is in the way. [`Error::NotFound`] if there is
    /// no database and none may be created. [`Error::WrongEngine`], [`Error::NewerFormat`] and
    /// [`Error::NotADatabase`] for a directory that holds something else, which is left untouched.
    /// [`Error::NeedsRecovery`] if a crashed database must first be opened for writing.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        self.open_at(path.as_ref(), None)
    }

    /// Opens a new, empty database that is removed when it closes.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] for a networked engine.
    pub fn open_temporary(&self) -> Result<Database> {
        let builder = self.clone().create(true);
        match self.backend.capabilities().storage {
            Storage::Memory => builder.open_at(Path::new(""), None),
            Storage::Service => {
                Err(Error::invalid_input("a networked database cannot be temporary"))
            }
            Storage::Directory => {
                let directory = tempfile::Builder::new().prefix("kv-").tempdir();
                let directory = directory.map_err(|error| {
                    Error::io_or_full("cannot create a temporary directory", error)
                })?;
                let path = directory.path().to_owned();
                if self.read_only {
                    Self { read_only: false, ..builder.clone() }.open(&path)?.close()?;
                }
                builder.open_at(&path, Some(directory))
            }
        }
    }

    pub(crate) fn settings(&self) -> Settings {
        let mut capabilities = self.backend.capabilities();
        capabilities.read_only |= self.read_only;
        let engine_limits = self.backend.limits().lowest(Limits::MAX);
        Settings {
            engine: self.backend.name().to_owned(),
            capabilities,
            durability: self.durability,
            limits: self.limits.lowest(engine_limits),
            engine_limits,
        }
    }

    fn open_at(&self, path: &Path, temporary: Option<tempfile::TempDir>) -> Result<Database> {
        let settings = self.settings();
        if !marker::is_engine_name(&settings.engine) {
            return Err(Error::invalid_input(format!(
                "{:?} cannot name an engine",
                settings.engine
            )));
        }
        let Capabilities { storage, read_only, .. } = settings.capabilities;
        let may_create = self.create && !read_only;
        let mut options = OpenOptions {
            path: path.into(),
            create: may_create,
            read_only,
            cache_size: self.cache_size,
        };
        let mut directory = None;
        if storage == Storage::Directory {
            let directory = directory.insert(Directory::open(path, &settings, may_create)?);
            directory.temporary = temporary;
            (options.path, options.create) = (directory.engine_path(), directory.is_new);
        }

        let engine = self.backend.open(&options)?;
        if let Some(directory) = directory.as_ref().filter(|directory| directory.is_new) {
            directory.finish_creation()?;
        }
        let header = read_header(&*engine, path)?;
        let store = Shared::new(engine, header.unwrap_or_default(), &settings, directory);
        // A service that can be written has no marker but the header.
        if header.is_none() && storage == Storage::Service && !self.backend.capabilities().read_only
        {
            if !may_create {
                return Err(Error::NotFound { path: path.into() });
            }
            store.maintain(|plan| plan.attempt.edit_header().map(drop))?;
        }
        if !read_only {
            store.reclaim_leftovers(header.unwrap_or_default().next_id);
        }
        Ok(Database::new(store, settings))
    }
}

fn read_header(engine: &dyn Engine, path: &Path) -> Result<Option<Header>> {
    let Some(stored) = engine.get_latest(&[HEADER_KEY])?.pop().flatten() else { return Ok(None) };
    match Header::version(&stored) {
        Some(found) if found > VERSION => {
            Err(Error::NewerFormat { path: path.into(), found, supported: VERSION })
        }
        _ => Header::decode(Some(&stored)).map(Some),
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("engine", &self.backend.name())
            .field("read_only", &self.read_only)
            .field("create", &self.create)
            .field("durability", &self.durability)
            .field("cache_size", &self.cache_size)
            .field("limits", &self.limits)
            .finish()
    }
}
