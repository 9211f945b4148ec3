//! A database's directory: what is in it, and its atomic creation.
//!
//! Creation writes the marker under a temporary name, lets the engine make its files, syncs them,
//! and then renames the marker. So the engine's folder is only ever discarded beside an unfinished
//! marker, and never because the real one has gone missing.

use std::{
    collections::HashSet,
    fs::{self, File},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use tempfile::TempDir;

use super::{
    Settings,
    marker::{MARKER, marker_text, read_marker},
    posix_locks::KeptFiles,
};
use crate::{
    Error, Result,
    engine::{
        Sharing, check_not_removed,
        lock::{Access, DirectoryLock, ENGINE, LOCK},
    },
};

const UNFINISHED_MARKER: &str = "kv.format.new";
/// What file systems and desktops put in any directory.
const HARMLESS: [&str; 2] = ["lost+found", ".DS_Store"];
/// The error of Windows for a file that is open for exclusive use.
const SHARING_VIOLATION: i32 = 32;

/// Returns the name of the engine that the database at `path` belongs to, changing nothing.
///
/// # Errors
/// [`Error::NotFound`] if nothing is there; [`Error::NotADatabase`] if something else is;
/// [`Error::NewerFormat`] if a later release wrote it.
pub fn engine_of(path: impl AsRef<Path>) -> Result<String> {
    let path = path.as_ref();
    inspect(path)?.ok_or_else(|| Error::NotFound { path: path.into() })
}

/// Returns the database's engine, or `None` if one could be created here.
fn inspect(path: &Path) -> Result<Option<String>> {
    if let Some(engine) = read_marker(path)? {
        return Ok(Some(engine));
    }
    let refuse = |reason: String| Err(Error::NotADatabase { path: path.into(), reason });
    let names = fs::read_dir(path).and_then(|entries| {
        entries.map(|entry| Ok(entry?.file_name())).collect::<io::Result<Vec<_>>>()
    });
    let names = match names {
        Ok(names) => names,
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        Err(error) if error.kind() == ErrorKind::NotADirectory => {
            return refuse("it is not a directory".into());
        }
        Err(error) => return Err(failed("read", path)(error)),
    };
    // Another process may be creating it. Checking in this order cannot miss both of its markers.
    let unfinished = path.join(UNFINISHED_MARKER).exists();
    if let Some(engine) = read_marker(path)? {
        return Ok(Some(engine));
    }
    let foreign = names.iter().filter(|name| match name.to_str() {
        Some(LOCK | UNFINISHED_MARKER) => false,
        Some(ENGINE) => !unfinished,
        name => !name.is_some_and(|name| HARMLESS.contains(&name)),
    });
    match foreign.min() {
        Some(name) => refuse(format!("it holds {name:?} and has no {MARKER} file")),
        None => Ok(None),
    }
}

pub(crate) struct Directory {
    path: PathBuf,
    /// Whether the engine has yet to make its files.
    pub(super) is_new: bool,
    is_written: bool,
    // Dropped in this order, after the engine.
    kept: KeptFiles,
    lock: Option<DirectoryLock>,
    pub(super) temporary: Option<TempDir>,
}

impl Directory {
    /// Locks the directory, and readies it for the engine. A refused directory is untouched.
    pub(super) fn open(given: &Path, settings: &Settings, create: bool) -> Result<Self> {
        if given.as_os_str().is_empty() {
            return Err(Error::invalid_input("the database's path is empty"));
        }
        let is_new = || match inspect(given)? {
            Some(found) if found == settings.engine => Ok(false),
            Some(found) => Err(Error::WrongEngine {
                path: given.into(),
                found,
                expected: settings.engine.clone(),
            }),
            None if create => Ok(true),
            None => Err(Error::NotFound { path: given.into() }),
        };
        if is_new()? {
            create_durably(given).map_err(failed("create", given))?;
        }
        let path = fs::canonicalize(given).map_err(failed("resolve", given))?;
        let lock = match (settings.capabilities.read_only, settings.capabilities.sharing) {
            (_, Sharing::ManyWriters) => None,
            (true, Sharing::WriterAndReaders) if !is_on_read_only_mount(&path) => None,
            (true, Sharing::WriterAndReaders | Sharing::WriterOrReaders) => {
                Some(DirectoryLock::take(&path, Access::Shared)?)
            }
            _ => Some(DirectoryLock::take(&path, Access::Exclusive)?),
        };
        let (kept, is_written) = (KeptFiles::join(&path), !settings.capabilities.read_only);
        // Look again: another handle may have created it before this one had the lock.
        let mut directory =
            Self { path, is_new: is_new()?, is_written, kept, lock, temporary: None };
        let engine = directory.engine_path();
        if directory.is_new {
            directory.begin_creation(&settings.engine).map_err(failed("create", given))?;
            if let Some(lock) = &mut directory.lock {
                lock.lock_new_folder(&directory.path)?;
            }
        } else if !engine.is_dir() {
            return Err(Error::corrupt(format!("the folder {} is missing", engine.display())));
        }
        Ok(directory)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn engine_path(&self) -> PathBuf {
        self.path.join(ENGINE)
    }

    /// Fails if a writer's commits have gone to files that no opening will find.
    pub(crate) fn check_not_removed(&self) -> Result<()> {
        let folder = self.lock.as_ref().filter(|_| self.is_written).and_then(DirectoryLock::folder);
        folder.map_or(Ok(()), |folder| check_not_removed(folder, &self.path))
    }

    fn begin_creation(&self, engine: &str) -> io::Result<()> {
        let marker = self.path.join(UNFINISHED_MARKER);
        fs::write(&marker, marker_text(engine))?;
        sync(&marker)?;
        sync(&self.path)?;
        ignoring_absence(fs::remove_dir_all(self.engine_path()))?;
        fs::create_dir(self.engine_path())
    }

    pub(super) fn finish_creation(&self) -> Result<()> {
        let finish = || {
            visit(&self.engine_path(), &mut HashSet::new(), &mut |path, metadata| {
                if metadata.is_dir() { sync(path) } else { self.sync_engine_file(path) }
            })?;
            sync(&self.path)?;
            fs::rename(self.path.join(UNFINISHED_MARKER), self.path.join(MARKER))?;
            sync(&self.path)
        };
        finish().map_err(failed("create", &self.path))
    }

    fn sync_engine_file(&self, path: &Path) -> io::Result<()> {
        let file = match open_to_sync(path) {
            // Only the engine can sync a file that it shares with nobody, such as its lock file.
            Err(error) if cfg!(windows) && error.raw_os_error() == Some(SHARING_VIOLATION) => {
                return Ok(());
            }
            opened => opened?,
        };
        let synced = file.sync_all();
        self.kept.close_or_keep(file);
        synced
    }

    pub(crate) fn size(&self) -> Result<u64> {
        let mut total = 0;
        let mut add = |_: &Path, metadata: &fs::Metadata| {
            total += if metadata.is_file() { occupied(metadata) } else { 0 };
            Ok(())
        };
        visit(&self.engine_path(), &mut HashSet::new(), &mut add)
            .map_err(failed("measure", &self.path))?;
        Ok(total)
    }
}

/// A reader on a read-only mount cannot register with the engine, so a writer that comes by another
/// mount would not know of it. Such a reader takes the shared lock.
#[cfg(unix)]
fn is_on_read_only_mount(directory: &Path) -> bool {
    use rustix::fs::{StatVfsMountFlags, statvfs};
    statvfs(directory).is_ok_and(|mount| mount.f_flag.contains(StatVfsMountFlags::RDONLY))
}

#[cfg(not(unix))]
fn is_on_read_only_mount(_: &Path) -> bool {
    false
}

fn failed(action: &str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |error| Error::io_or_full(format!("cannot {action} {}", path.display()), error)
}

/// Creates a directory and its missing parents so that a power cut cannot take them away.
fn create_durably(path: &Path) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    let missing = path.ancestors().take_while(|ancestor| !ancestor.exists()).count();
    fs::create_dir_all(&path)?;
    let mut parents = path.ancestors().skip(1).map(sync);
    parents.by_ref().take(missing).collect::<io::Result<()>>()?;
    // The others may be just as new, made by the caller or before a crash. One that cannot be
    // synced is not ours.
    parents.for_each(drop);
    Ok(())
}

fn sync(path: &Path) -> io::Result<()> {
    // Only Unix can sync a directory.
    if cfg!(unix) || path.is_file() { open_to_sync(path)?.sync_all() } else { Ok(()) }
}

fn open_to_sync(path: &Path) -> io::Result<File> {
    File::options().read(true).write(!cfg!(unix)).open(path)
}

/// Calls `each` for the regular files and directories under `path`, and then for `path`. It follows
/// links, but enters no directory twice. An open engine may be removing files meanwhile.
fn visit(
    path: &Path,
    entered: &mut HashSet<PathBuf>,
    each: &mut dyn FnMut(&Path, &fs::Metadata) -> io::Result<()>,
) -> io::Result<()> {
    let metadata = match fs::metadata(path) {
        Err(_) if path.is_symlink() => return Ok(()),
        metadata => metadata?,
    };
    if metadata.is_dir() && entered.insert(fs::canonicalize(path)?) {
        for entry in fs::read_dir(path)? {
            ignoring_absence(visit(&entry?.path(), entered, each))?;
        }
    } else if !metadata.is_file() {
        // Sockets and FIFOs store nothing, and opening one fails or blocks.
        return Ok(());
    }
    each(path, &metadata)
}

fn ignoring_absence(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// Returns a file's length, less its holes.
fn occupied(metadata: &fs::Metadata) -> u64 {
    #[cfg(unix)]
    return metadata.len().min(std::os::unix::fs::MetadataExt::blocks(metadata) * 512);
    #[cfg(not(unix))]
    metadata.len()
}
