//! Databases that another program wrote.

mod bolt;
mod intake;
mod lmdb;
mod pages;
#[cfg(feature = "redb")]
mod redb;
#[cfg(feature = "rocks")]
mod rocks;
#[cfg(feature = "sled")]
mod sled;

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use kv_core::{Database, Error, Result};

use self::intake::Intake;
use crate::error::invalid;
use crate::progress::Meter;
use crate::{Progress, Summary, TransferError};

/// What wrote the source of an [`import`]. It parses from, and displays as, its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SourceKind {
    /// An LMDB environment, as a directory or one file. Each named database becomes a bucket.
    Lmdb,
    /// A redb file. Each table of bytes or strings becomes a bucket. It needs the feature `redb`.
    Redb,
    /// A RocksDB directory. Each column family becomes a bucket. It needs the feature `rocks`.
    Rocks,
    /// A sled 0.34 directory. Each tree becomes a bucket. It needs the feature `sled`.
    Sled,
    /// A file of Bolt or bbolt. A bucket inside another is named `outer/inner`.
    Bolt,
}

type Reader = fn(&Path, &mut Intake<'_>) -> Result<()>;

impl SourceKind {
    /// Every kind, whether or not its feature is on.
    pub const ALL: &[Self] = &[Self::Lmdb, Self::Redb, Self::Rocks, Self::Sled, Self::Bolt];

    /// Returns `"lmdb"`, `"redb"`, `"rocks"`, `"sled"` or `"bolt"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Lmdb => "lmdb",
            Self::Redb => "redb",
            Self::Rocks => "rocks",
            Self::Sled => "sled",
            Self::Bolt => "bolt",
        }
    }

    fn reader(self) -> Option<Reader> {
        const BUILT: &[(SourceKind, Reader)] = &[
            (SourceKind::Lmdb, lmdb::read),
            #[cfg(feature = "redb")]
            (SourceKind::Redb, redb::read),
            #[cfg(feature = "rocks")]
            (SourceKind::Rocks, rocks::read),
            #[cfg(feature = "sled")]
            (SourceKind::Sled, sled::read),
            (SourceKind::Bolt, bolt::read),
        ];
        BUILT.iter().find(|(kind, _)| *kind == self).map(|(_, reader)| *reader)
    }
}

impl FromStr for SourceKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match Self::ALL.iter().find(|kind| kind.name() == name) {
            Some(kind) => Ok(*kind),
            None => invalid(format!("cannot import {name:?}; use lmdb, redb, rocks, sled or bolt")),
        }
    }
}

impl fmt::Display for SourceKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// What [`import`] does where the source does not fit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ImportOptions {
    /// The buckets to leave out, with any that are nested in them.
    pub skip: Vec<Vec<u8>>,
    /// Accepts keys whose order in the source is not bytewise.
    pub reorder: bool,
    /// The bucket for LMDB's unnamed database, sled's default tree or RocksDB's default column
    /// family: `default`. It is made only if they have keys.
    pub default_bucket: Vec<u8>,
}

impl Default for ImportOptions {
    fn default() -> Self {
        Self { skip: Vec::new(), reorder: false, default_bucket: "default".into() }
    }
}

/// Copies the database at `path`, which nothing may be writing, into the empty `destination`.
///
/// The source's files stay byte for byte as they are. As in [`copy`](crate::copy()), the rows are
/// read back, and then all the buckets appear in one commit.
///
/// # Errors
/// [`TransferError::CannotImport`] if the source is of another kind, damaged or in use, or names
/// each part of it that kv cannot keep. [`TransferError::NotEmpty`] and
/// [`TransferError::Mismatch`] as for `copy`.
///
/// ```
/// use kv_cli::{ImportOptions, SourceKind, import};
///
/// let db = kv_core::Database::in_memory();
/// import(SourceKind::Bolt, "tests/fixtures/shop.bolt", &db, &ImportOptions::default(), |_| ())?;
/// assert_eq!(db.get("users/ada", "role")?, Some(b"admin".to_vec()));
/// # Ok::<(), kv_core::Error>(())
/// ```
pub fn import(
    kind: SourceKind,
    path: impl AsRef<Path>,
    destination: &Database,
    options: &ImportOptions,
    mut progress: impl FnMut(Progress),
) -> Result<Summary> {
    let path = path.as_ref();
    let Some(read) = kind.reader() else {
        return Err(refusal(
            path,
            format!("turn on the `{kind}` feature of kv-cli to read {kind}"),
        ));
    };
    path.metadata().map_err(|error| refusal(path, error))?;
    if kv_core::engine_of(path).is_ok() {
        return Err(refusal(path, "it is a kv database already; use `kv copy`"));
    }
    let mut intake = Intake::begin(path, options, destination, Meter::new(None, &mut progress))?;
    read(path, &mut intake)?;
    intake.commit()
}

fn refusal(path: &Path, reason: impl fmt::Display) -> Error {
    TransferError::CannotImport { path: path.to_owned(), reason: reason.to_string() }.into()
}

const IN_USE: &str = "another program is writing it; stop that program, or import a backup";

/// Keeps out a program that locks `file` for writing, until the file is closed.
fn lock_shared(file: &std::fs::File, path: &Path) -> Result<()> {
    match file.try_lock_shared() {
        Err(std::fs::TryLockError::WouldBlock) => Err(refusal(path, IN_USE)),
        // Where files cannot be locked, that program could not have opened this one either.
        _ => Ok(()),
    }
}

/// Runs an engine that trusts its files, and panics on damaged ones.
#[cfg(any(feature = "redb", feature = "sled"))]
fn guarded(path: &Path, read: impl FnOnce() -> Result<()>) -> Result<()> {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(read));
    outcome.unwrap_or_else(|_| Err(refusal(path, "it is damaged; restore a backup")))
}
