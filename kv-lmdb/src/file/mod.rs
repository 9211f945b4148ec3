//! The data file, read with plain reads. Through LMDB's map, damage is a signal and not an error.

mod layout;
mod verify;

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use kv_core::engine::{OpenOptions, check_not_removed};
use kv_core::{Error, Result};
use parking_lot::Mutex;

pub(crate) use layout::{FIRST_TREE_PAGE, Header, PAGE_HEADER};

use crate::error::{damaged, translate};

const NAME: &str = "data.mdb";

pub(crate) struct DataFile {
    /// Opened apart from LMDB's descriptor, whose offset LMDB relies on.
    file: Mutex<File>,
    identity: Identity,
    path: PathBuf,
    /// The directory that the user opened.
    database: PathBuf,
}

/// What stays the same when a file is renamed, and differs when it is replaced.
#[cfg(unix)]
type Identity = (u64, u64);
#[cfg(not(unix))]
type Identity = PathBuf;

#[cfg(unix)]
pub(crate) fn identity_of(metadata: io::Result<Metadata>, _: &Path) -> io::Result<Identity> {
    use std::os::unix::fs::MetadataExt;
    metadata.map(|metadata| (metadata.dev(), metadata.ino()))
}

#[cfg(not(unix))]
pub(crate) fn identity_of(metadata: io::Result<Metadata>, path: &Path) -> io::Result<Identity> {
    metadata.map(|_| path.to_owned())
}

impl DataFile {
    pub(crate) fn open(options: &OpenOptions) -> Result<Self> {
        let database = options.database_path().to_owned();
        let path = options.path.join(NAME);
        let failed = |error: io::Error| match error.kind() {
            ErrorKind::NotFound => damaged(&database, "is missing"),
            _ => translate(error, "open", &path),
        };
        let file = File::options()
            .read(true)
            .write(!options.read_only)
            .create_new(options.create)
            .open(&path)
            .map_err(failed)?;
        let identity = identity_of(file.metadata(), &path).map_err(failed)?;
        Ok(Self { file: Mutex::new(file), identity, path, database })
    }

    pub(crate) fn is_same_as(&self, other: &Self) -> bool {
        self.identity == other.identity
    }

    pub(crate) fn len(&self) -> Result<u64> {
        let metadata = self.file.lock().metadata();
        Ok(metadata.map_err(|error| translate(error, "read", &self.database))?.len())
    }

    /// Reads the headers of the last two commits: the even one, then the odd one.
    pub(crate) fn headers(&self) -> Result<[Header; 2]> {
        let read = |offset| {
            let bytes = self.read(offset, Header::LEN)?;
            Header::parse(&bytes).ok_or_else(|| self.damaged("does not have LMDB's header"))
        };
        let first = read(0)?;
        let second = read(first.page_size)?;
        if first.page_size != second.page_size {
            return Err(self.damaged("has headers with two page sizes"));
        }
        Ok([first, second])
    }

    /// The system reports a failed write once to each descriptor, so a sync through this one
    /// cannot hide a failure from a commit that runs beside it.
    pub(crate) fn sync(&self) -> io::Result<()> {
        self.file.lock().sync_data()
    }

    pub(crate) fn check_not_removed(&self) -> Result<()> {
        check_not_removed(&self.file.lock(), &self.database)
    }

    /// Returns another descriptor, for uses that leave the file's position alone.
    pub(crate) fn duplicate(&self) -> io::Result<File> {
        self.file.lock().try_clone()
    }

    /// Returns a descriptor for writing, with a position of its own.
    pub(crate) fn open_again(&self) -> io::Result<File> {
        let file = File::options().write(true).open(&self.path)?;
        let is_same = identity_of(file.metadata(), &self.path)? == self.identity;
        if is_same { Ok(file) } else { Err(io::Error::other("it was replaced while being opened")) }
    }

    fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; len];
        let mut file = self.file.lock();
        match file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes)) {
            Ok(()) => Ok(bytes),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(self.cut_short()),
            Err(error) => Err(translate(error, "read", &self.database)),
        }
    }

    fn cut_short(&self) -> Error {
        self.damaged("is cut short")
    }

    fn damaged(&self, what: impl std::fmt::Display) -> Error {
        damaged(&self.database, what)
    }
}
