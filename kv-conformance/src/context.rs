//! What a case is given.

use std::{
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
};

use fastrand::Rng;
use kv_core::{
    Builder, Database, Durability, Error, Result,
    engine::{Backend, Sharing, Storage},
};
use parking_lot::Mutex;

use crate::{Case, Effort, Subject, child::Launcher, subject::Guard};

/// What a case is run with.
#[derive(Clone)]
pub(crate) struct Settings {
    pub(crate) subject: Subject,
    pub(crate) case: &'static Case,
    pub(crate) effort: Effort,
    pub(crate) seed: u64,
    pub(crate) launcher: Launcher,
}

/// An address that holds no database yet, for a case that does its own opening.
pub(crate) struct Context {
    pub(crate) settings: Settings,
    address: PathBuf,
    role: Option<String>,
    leftover: Mutex<Leftover>,
    _guard: Guard,
}

/// What is to be checked when the case has ended.
enum Leftover {
    Nothing,
    AtAddress,
    InMemory(Database),
}

impl Context {
    pub(crate) fn new(settings: Settings) -> Result<Self> {
        let (address, _guard) = settings.subject.new_address()?;
        Ok(Self { settings, address, role: None, leftover: Leftover::Nothing.into(), _guard })
    }

    pub(crate) fn of_child(settings: Settings, address: PathBuf, role: &str) -> Self {
        let (role, leftover) = (Some(role.to_owned()), Leftover::Nothing.into());
        Self { settings, address, role, leftover, _guard: Box::new(()) }
    }

    /// Returns a context with another address. [`finish`](Self::finish) checks it.
    pub(crate) fn fresh(&self) -> Result<Self> {
        Self::new(self.settings.clone())
    }

    /// In a [child](Self::child) process, what the parent wants of it.
    pub(crate) fn role(&self) -> Option<&str> {
        self.role.as_deref()
    }

    pub(crate) fn address(&self) -> &Path {
        &self.address
    }

    pub(crate) fn backend(&self) -> Arc<dyn Backend> {
        Arc::clone(&self.settings.subject.backend)
    }

    pub(crate) fn sharing(&self) -> Sharing {
        self.backend().capabilities().sharing
    }

    pub(crate) fn can_reopen(&self) -> bool {
        self.backend().capabilities().storage != Storage::Memory
    }

    /// Picks the amount of work that suits the effort.
    pub(crate) fn scale<T>(&self, quick: T, normal: T, soak: T) -> T {
        match self.settings.effort {
            Effort::Quick => quick,
            Effort::Normal => normal,
            Effort::Soak => soak,
        }
    }

    /// Returns a generator at the start of the run's seed.
    pub(crate) fn rng(&self) -> Rng {
        Rng::with_seed(self.settings.seed)
    }

    /// Commits are `Relaxed`, as most cases are not about durability.
    pub(crate) fn builder(&self) -> Builder {
        Database::builder(self.backend()).durability(Durability::Relaxed)
    }

    /// Opens the database at the address, and has it checked when the case has ended.
    pub(crate) fn open(&self) -> Result<Database> {
        self.open_with(self.builder())
    }

    /// As [`open`](Self::open). A case that damages its database calls `Builder::open` itself.
    pub(crate) fn open_with(&self, builder: Builder) -> Result<Database> {
        let db = builder.open(&self.address)?;
        *self.leftover.lock() =
            if self.can_reopen() { Leftover::AtAddress } else { Leftover::InMemory(db.clone()) };
        Ok(db)
    }

    /// Returns a handle that writes beside `db`: one of its own, if the engine allows that.
    pub(crate) fn another_writer(&self, db: &Database) -> Result<Database> {
        if self.sharing() == Sharing::ManyWriters { self.open() } else { Ok(db.clone()) }
    }

    /// Lets go of the database that was to be checked, as an in-memory one is kept open for that.
    pub(crate) fn forget(&self) {
        *self.leftover.lock() = Leftover::Nothing;
    }

    /// Checks the database that the case left behind.
    pub(crate) fn finish(self) -> Result<()> {
        let leftover = std::mem::replace(&mut *self.leftover.lock(), Leftover::Nothing);
        match leftover {
            Leftover::Nothing => Ok(()),
            Leftover::AtAddress => {
                check_and_close(self.builder().create(false).open(&self.address)?)
            }
            Leftover::InMemory(db) => match check_and_close(db) {
                // The case closed it, and its data has gone with it.
                Err(Error::Closed) => Ok(()),
                outcome => outcome,
            },
        }
    }

    pub(crate) fn call<F: Fixture>(&self, body: fn(&F) -> Result<()>) -> Result<()> {
        F::provide(self, body)
    }
}

pub(crate) fn check_and_close(db: Database) -> Result<()> {
    db.check()?;
    db.close()
}

/// What a case can take as its one argument.
pub(crate) trait Fixture {
    fn provide(cx: &Context, body: impl FnOnce(&Self) -> Result<()>) -> Result<()>;
}

impl Fixture for Context {
    fn provide(cx: &Context, body: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        body(cx)
    }
}

impl Fixture for Database {
    fn provide(cx: &Context, body: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let db = cx.builder().open(cx.address())?;
        body(&db)?;
        check_and_close(db)
    }
}

/// One database by two handles. They are the same, unless the subject is a read-only client.
pub(crate) struct Sides {
    pub(crate) writer: Database,
    pub(crate) reader: Database,
}

impl Fixture for Sides {
    fn provide(cx: &Context, body: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        Database::provide(cx, |db| {
            let (reader, _server) = cx.settings.subject.connect(db)?;
            let sides = Self { writer: db.clone(), reader };
            body(&sides)?;
            if sides.reader.capabilities().read_only {
                assert_eq!(db.check()?, sides.reader.check()?, "the client sees other data");
            }
            Ok(())
        })
    }
}

/// Two handles that write one database. They are the same, unless the engine has many writers.
pub(crate) struct Rivals {
    pub(crate) db: Database,
    pub(crate) rival: Database,
}

impl Fixture for Rivals {
    fn provide(cx: &Context, body: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        Database::provide(cx, |db| body(&Self { db: db.clone(), rival: cx.another_writer(db)? }))
    }
}

/// Ends a case that finds that it cannot run.
#[derive(Debug)]
pub(crate) struct Skip(pub(crate) String);

/// A report shows this error as a skip. A test fails with it, as the runner knows no late skips.
pub(crate) fn skip(reason: impl Into<String>) -> Error {
    Error::custom(Skip(reason.into()))
}

impl fmt::Display for Skip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Skip {}
