//! Databases that another program wrote.

mod bolt;
mod intake;
mod lmdb;
mod pages;
mod redb;
#[cfg(feature = "rocks")]
mod rocks;
#[cfg(feature = "sled")]
mod sled;
mod writers;

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use kv_core::{Database, Error, Result};

use self::intake::Intake;
use crate::error::invalid;
use crate::format::mdb::DEFAULT_BUCKET;
use crate::progress::Meter;
use crate::{Progress, Summary, TransferError};

/// What wrote the source of an [`import`]. It parses from, and displays as, its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SourceKind {
    /// An LMDB environment, as a directory or one file. Each named database becomes a bucket.
    Lmdb,
    /// A redb file. Each table and each multimap becomes a bucket.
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
    /// Accepts keys whose order in the source is not bytewise. LMDB's integer and reversed keys
    /// then keep their bytes.
    pub reorder: bool,
    /// Encodes the integer or reversed keys of every LMDB database. By default, those of a database
    /// without duplicates keep their bytes if they happen to be in bytewise order.
    pub encode_keys: bool,
    /// The bucket for LMDB's unnamed database, sled's default tree or RocksDB's default column
    /// family: `default`. It is made only if they have keys.
    pub default_bucket: Vec<u8>,
    /// The directory of RocksDB's write-ahead logs, in place of the one that its options name. The
    /// logs there are taken to be all, even if there are none.
    pub wal_dir: Option<PathBuf>,
}

impl Default for ImportOptions {
    fn default() -> Self {
        Self {
            skip: Vec::new(),
            reorder: false,
            encode_keys: false,
            default_bucket: DEFAULT_BUCKET.into(),
            wal_dir: None,
        }
    }
}

/// Copies the database at `path`, which nothing may be writing, into the empty `destination`.
///
/// The source's files stay byte for byte as they are. As in [`copy`](crate::copy()), the rows are
/// read back, and then all the buckets appear in one commit.
///
/// Typed keys and values are stored as [`kv_core::key`] encodes them, and duplicate keys as a
/// `Multimap` of `kv-structures`. [`Summary::types`] names the Rust types.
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
    let outcome = read(path, &mut intake);
    // A writer comes first, as its work looks like damage.
    intake.writers.confirm_none()?;
    outcome?;
    intake.commit()
}

fn refusal(path: &Path, reason: impl fmt::Display) -> Error {
    TransferError::CannotImport { path: path.to_owned(), reason: reason.to_string() }.into()
}

fn damaged(path: &Path, how: impl fmt::Display) -> Error {
    refusal(path, format!("it is damaged ({how}); restore a backup"))
}

/// For a last write that does not verify. Only the user can know whether it was ever acknowledged.
fn damaged_or_torn(path: &Path, how: impl fmt::Display) -> Error {
    let advice = "restore a backup, or after a crash let its program open and close a copy, which \
                  gives up all from that write on, and import the copy";
    refusal(path, format!("it is damaged, or a crash tore a write ({how}); {advice}"))
}

/// Copies a file's bytes alone, so that the copy of a read-only file can be written.
#[cfg(any(feature = "rocks", feature = "sled"))]
fn copy_file(from: &Path, to: &Path) -> std::io::Result<()> {
    use std::fs::File;
    std::io::copy(&mut File::open(from)?, &mut File::create_new(to)?).map(drop)
}
