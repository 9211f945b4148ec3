//! What the suite is run on.

use std::{any::Any, fmt, path::PathBuf, sync::Arc};

use kv_core::{
    Database, Error, Result,
    engine::{Backend, Storage},
};

use crate::case::Need;

/// Whatever must live as long as a case: a temporary directory, or a server.
pub(crate) type Guard = Box<dyn Any + Send + Sync>;

type NewAddress = dyn Fn() -> Result<(PathBuf, Guard)> + Send + Sync;
type Connect = dyn Fn(&Database) -> Result<(Database, Guard)> + Send + Sync;

/// A backend, with the way to get a fresh database on it. Any [`Backend`] converts into one.
///
/// ```
/// use kv_conformance::{Subject, Suite};
///
/// let subject = Subject::new(kv_core::Memory).read_through(|db| Ok((db.clone(), ())));
/// let report = Suite::new(subject).only(|case| case.group() == "opening").run();
/// assert_eq!(report.tally().passed, 0); // a client that only reads opens nothing
/// ```
#[derive(Clone)]
#[must_use = "a subject does nothing until a suite runs on it"]
pub struct Subject {
    pub(crate) backend: Arc<dyn Backend>,
    new_address: Option<Arc<NewAddress>>,
    connect: Option<Arc<Connect>>,
}

impl Subject {
    /// Gives each case a database of `backend` in a temporary directory of its own.
    pub fn new(backend: impl Backend) -> Self {
        Self { backend: Arc::new(backend), new_address: None, connect: None }
    }

    /// Opens each database where `new_address` says, as a networked engine needs.
    ///
    /// Each call returns a path or address that holds no database yet, and a guard that is dropped
    /// once the database is done with. A case may ask for several.
    pub fn addresses<A: Into<PathBuf>, G: Send + Sync + 'static>(
        mut self,
        new_address: impl Fn() -> Result<(A, G)> + Send + Sync + 'static,
    ) -> Self {
        self.new_address = Some(Arc::new(move || {
            new_address().map(|(address, guard)| (address.into(), Box::new(guard) as Guard))
        }));
        self
    }

    /// Tests a read-only client in place of the backend, which then only takes the writes.
    ///
    /// `connect` serves the database that it is given, and returns the client with a guard that is
    /// dropped after it. Cases that need to write through the handle under test are skipped.
    pub fn read_through<G: Send + Sync + 'static>(
        mut self,
        connect: impl Fn(&Database) -> Result<(Database, G)> + Send + Sync + 'static,
    ) -> Self {
        self.connect = Some(Arc::new(move |db| {
            connect(db).map(|(client, guard)| (client, Box::new(guard) as Guard))
        }));
        self
    }

    /// The most that a case may ask of this subject.
    pub(crate) fn offers(&self) -> Need {
        match self.backend.capabilities().storage {
            _ if self.connect.is_some() => Need::Reads,
            Storage::Directory if cfg!(target_os = "linux") => Need::Linux,
            Storage::Directory => Need::Directory,
            Storage::Service => Need::Reopening,
            _ => Need::Writes,
        }
    }

    pub(crate) fn new_address(&self) -> Result<(PathBuf, Guard)> {
        match &self.new_address {
            Some(new_address) => new_address(),
            None if self.backend.capabilities().storage == Storage::Service => {
                Err(Error::invalid_input("a networked engine needs `Subject::addresses`"))
            }
            None => {
                let directory = tempfile::Builder::new().prefix("kv-conformance-").tempdir()?;
                Ok((directory.path().join("db"), Box::new(directory)))
            }
        }
    }

    /// Returns the handle through which `db`'s commits are read.
    pub(crate) fn connect(&self, db: &Database) -> Result<(Database, Guard)> {
        match &self.connect {
            Some(connect) => connect(db),
            None => Ok((db.clone(), Box::new(()))),
        }
    }
}

impl<B: Backend> From<B> for Subject {
    fn from(backend: B) -> Self {
        Self::new(backend)
    }
}

impl fmt::Debug for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subject").field("engine", &self.backend.name()).finish_non_exhaustive()
    }
}
