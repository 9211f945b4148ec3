//! URLs and bare paths.

use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use kv_core::engine::{Backend, Storage};
use kv_core::{Builder, Database, Error, Result};

use crate::{UrlError, backend};

/// Opens the database at a URL or a bare path, with default options.
///
/// A URL creates the database if there is none. A bare path never does, as it names no engine.
///
/// # Errors
/// Those of [`Location::parse`] and [`Location::open`].
///
/// ```
/// let db = kv_any::open("memory:")?;
/// db.update(|tx| tx.bucket("users").put("ada", "admin"))?;
/// assert!(db.view(|tx| tx.bucket("users").contains("ada"))?);
/// # Ok::<(), kv_any::Error>(())
/// ```
pub fn open(url: impl AsRef<OsStr>) -> Result<Database> {
    Location::parse(url)?.open()
}

/// Where a database is: a URL, which is `ENGINE:PATH`, or a bare path.
///
/// Text is a URL if it starts with a letter, one or more letters, digits or hyphens, and a colon.
/// What follows is taken as it stands, with no escapes or options. Write `./` before a relative
/// path that would pass for a URL.
///
/// ```
/// use kv_any::{Durability, Location};
///
/// assert!(!Location::parse("data/app")?.is_url());
///
/// let location = Location::parse("memory:")?;
/// assert_eq!(location.engine()?, "memory");
/// let db = location.open_with(|builder| builder.durability(Durability::Relaxed))?;
/// db.update(|tx| tx.bucket("users").put("ada", "admin"))?;
/// # Ok::<(), kv_any::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    scheme: Option<String>,
    path: PathBuf,
}

impl Location {
    /// Reads a URL or a bare path, without looking at the disk or the network.
    ///
    /// # Errors
    /// [`UrlError::UnknownEngine`] and [`UrlError::EngineLeftOut`] for the part before the colon.
    /// [`UrlError::InvalidUrl`] if a path or address is missing, if `memory:` has one, or for
    /// `ENGINE://name`, which would be the path `/name`.
    pub fn parse(url: impl AsRef<OsStr>) -> Result<Self> {
        let url = url.as_ref();
        let malformed = |reason| UrlError::InvalidUrl { url: url.display().to_string(), reason };
        if url.is_empty() {
            return Err(malformed("give a URL such as lmdb:PATH, or the path of a database").into());
        }
        let Some(scheme) = scheme_of(url) else {
            return Ok(Self { scheme: None, path: url.into() });
        };
        let storage = backend(scheme)?.capabilities().storage;
        let path = skip(url, scheme.len() + 1).ok_or_else(|| malformed("it is not Unicode"))?;
        match fault_of(storage, path.as_encoded_bytes()) {
            Some(reason) => Err(malformed(reason).into()),
            None => Ok(Self { scheme: Some(scheme.to_owned()), path: path.into() }),
        }
    }

    /// Whether this is a URL, and not a bare path.
    pub fn is_url(&self) -> bool {
        self.scheme.is_some()
    }

    /// Returns the directory or the server's address. It is empty for `memory:`.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Returns the engine's name, from the URL or else from the database's marker.
    ///
    /// # Errors
    /// For a bare path, [`Error::NotFound`] if nothing is there, and [`Error::NotADatabase`] if
    /// something else is.
    pub fn engine(&self) -> Result<String> {
        match &self.scheme {
            Some(scheme) => Ok(scheme.clone()),
            None => kv_core::engine_of(&self.path),
        }
    }

    /// Returns the engine's backend, with its default tuning.
    ///
    /// # Errors
    /// Those of [`engine`](Self::engine), and those of [`backend`] for the name in a marker.
    /// [`Error::NotADatabase`] if a marker names an engine that keeps no directory.
    pub fn backend(&self) -> Result<Arc<dyn Backend>> {
        let backend = backend(&self.engine()?)?;
        if !self.is_url() && backend.capabilities().storage != Storage::Directory {
            let reason = format!("its marker names {}, which keeps no files", backend.name());
            return Err(Error::NotADatabase { path: self.path.clone(), reason });
        }
        Ok(backend)
    }

    /// Opens the database with default options. Only a URL creates one.
    ///
    /// # Errors
    /// Those of [`backend`](Self::backend) and [`Builder::open`].
    pub fn open(&self) -> Result<Database> {
        self.open_with(|builder| builder)
    }

    /// Opens the database with the options that `configure` sets. Whatever they are, a bare path
    /// must hold a database already.
    ///
    /// # Errors
    /// Those of [`backend`](Self::backend) and [`Builder::open`].
    pub fn open_with(&self, configure: impl FnOnce(Builder) -> Builder) -> Result<Database> {
        let builder = Database::builder(self.backend()?);
        configure(if self.is_url() { builder } else { builder.create(false) }).open(&self.path)
    }
}

impl FromStr for Location {
    type Err = Error;

    fn from_str(url: &str) -> Result<Self> {
        Self::parse(url)
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.scheme {
            Some(scheme) => write!(f, "{scheme}:{}", self.path.display()),
            None => self.path.display().fmt(f),
        }
    }
}

/// A single letter is no scheme, but a Windows drive.
fn scheme_of(url: &OsStr) -> Option<&str> {
    let bytes = url.as_encoded_bytes();
    let scheme = &bytes[..bytes.iter().position(|&byte| byte == b':')?];
    let is_name = scheme.len() > 1
        && scheme[0].is_ascii_alphabetic()
        && scheme.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'-');
    str::from_utf8(scheme).ok().filter(|_| is_name)
}

/// Says why what follows a URL's colon does not suit its engine.
fn fault_of(storage: Storage, rest: &[u8]) -> Option<&'static str> {
    match (storage, rest) {
        (Storage::Memory, []) => None,
        (Storage::Memory, _) => Some("a database in memory has no path or name"),
        (Storage::Service, []) => Some("the server's address must follow the colon"),
        (_, []) => Some("a path must follow the colon"),
        (Storage::Directory, [b'/', b'/', more @ ..]) if !more.starts_with(b"/") => {
            Some("write the path straight after the colon, without the two slashes")
        }
        (Storage::Directory, [b'~'] | [b'~', b'/', ..]) => {
            Some("a shell does not expand ~ after the colon; write $HOME, or ./~ for that name")
        }
        _ => None,
    }
}

/// Drops the first `count` bytes, which are ASCII.
fn skip(text: &OsStr, count: usize) -> Option<&OsStr> {
    #[cfg(unix)]
    return text.as_encoded_bytes().get(count..).map(std::os::unix::ffi::OsStrExt::from_bytes);
    #[cfg(not(unix))]
    return text.to_str()?.get(count..).map(OsStr::new);
}
