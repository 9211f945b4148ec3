//! An open LMDB environment: the map, the table of readers, and the one tree.

use std::io::ErrorKind;
use std::ops::Deref;
use std::path::PathBuf;

use heed::types::Bytes;
use heed::{CommitOrAbort, Env, EnvFlags, EnvOpenOptions, MdbError, RoTxn, WithoutTls};
use kv_core::engine::{MAX_KEY, OpenOptions};
use kv_core::{Error, Result};

use crate::error::{damaged, readers_full, same_process_id, translate};
use crate::file::{DataFile, Header};
use crate::lock_file::LockFile;
use crate::map::{InUse, Map};
use crate::{Lmdb, system};

pub(crate) type Tree = heed::Database<'static, Bytes, Bytes>;

pub(crate) struct Environment {
    /// Whoever asks it anything must have [entered](Map::enter) the map.
    pub(crate) env: Env<WithoutTls>,
    // Dropped after LMDB has closed.
    lock_file: LockFile,
    pub(crate) map: Map,
    pub(crate) tree: Tree,
    pub(crate) file: DataFile,
    /// The directory that the user opened.
    pub(crate) path: PathBuf,
    pub(crate) read_only: bool,
    pub(crate) process: u32,
}

/// A read transaction.
pub(crate) struct Reading {
    txn: RoTxn<'static, WithoutTls>,
    // Dropped after the transaction.
    _map: InUse,
}

impl Deref for Reading {
    type Target = RoTxn<'static, WithoutTls>;

    fn deref(&self) -> &Self::Target {
        &self.txn
    }
}

impl Environment {
    /// Opens the environment, beside `others` that this process has open.
    pub(crate) fn open(
        tuning: &Lmdb,
        options: &OpenOptions,
        file: DataFile,
        others: usize,
    ) -> Result<Self> {
        let (path, read_only) = (options.database_path().to_owned(), options.read_only);
        if !options.create {
            // LMDB would start afresh in an empty file, and divide by a page size of zero.
            file.headers()?;
        }
        let lock_file = LockFile::open(options, &file, tuning.max_readers)?;
        let failed = |error| match error {
            heed::Error::Io(error) if error.kind() == ErrorKind::WouldBlock => {
                same_process_id(&path)
            }
            error => translate(error, "open LMDB's data.mdb and lock.mdb in", &path),
        };
        let mapped = file.duplicate().map_err(|error| failed(error.into()))?;
        let map = Map::new(mapped, tuning.max_size.filter(|_| !read_only));
        let open = || {
            let size = map.first_size(file.len()?, others);
            let env = open_env(tuning, options, &lock_file, size).map_err(failed)?;
            system::close_on_exec(map.file());
            env.clear_stale_readers().map_err(failed)?;
            let tree = open_tree(&env, read_only).map_err(failed)?;
            Ok::<_, Error>((env, tree.ok_or_else(|| damaged(&path, "has no tree"))?))
        };
        let (mut env, mut tree) = open()?;
        // A dead process with this one's id, as a restarted container has, may have left readers that
        // now pass for ours. Only closing removes them.
        if env.info().number_of_readers > 1 {
            drop(env);
            (env, tree) = open()?;
        }
        if env.max_key_size() < MAX_KEY {
            return Err(damaged(&path, "has pages too small for the longest key"));
        }

        let process = std::process::id();
        let environment = Self { env, lock_file, map, tree, file, path, read_only, process };
        environment.lock_file.secure(options)?;
        environment.inspect(DataFile::check_length)?;
        Ok(environment)
    }

    pub(crate) fn begin_read(&self) -> Result<Reading> {
        let mut has_swept = false;
        loop {
            match self.try_begin_read() {
                Err(heed::Error::Mdb(MdbError::ReadersFull)) if has_swept => {
                    return Err(readers_full(self.env.max_readers()));
                }
                Err(heed::Error::Mdb(MdbError::ReadersFull)) => {
                    self.env
                        .clear_stale_readers()
                        .map_err(|it| translate(it, "read", &self.path))?;
                    has_swept = true;
                }
                // A writer in another process has outgrown this one's map.
                Err(heed::Error::Mdb(MdbError::MapResized)) if self.map.grow(&self.env) => {}
                begun => return begun.map_err(|error| translate(error, "read", &self.path)),
            }
        }
    }

    fn try_begin_read(&self) -> heed::Result<Reading> {
        let _map = self.map.enter()?;
        // LMDB picks a commit and then copies its header, which the commit after next overwrites.
        // A reader that was paused in between could see that one before it is durable. The retries
        // are bounded, as a damaged header may claim to be any commit.
        let mut retries = 0..100;
        loop {
            let txn = self.env.clone().static_read_txn()?;
            if self.env.info().last_txn_id.saturating_sub(txn.id()) < 2 || retries.next().is_none()
            {
                return Ok(Reading { txn, _map });
            }
        }
    }

    /// Runs `check` on the latest commit, whose pages no writer reuses meanwhile.
    pub(crate) fn inspect(&self, check: fn(&DataFile, &Header) -> Result<()>) -> Result<()> {
        const ATTEMPTS: usize = 1000;
        let mut previous = None;
        for _ in 0..ATTEMPTS {
            let txn = self.begin_read()?;
            let headers = self.file.headers()?;
            // The second commit from now overwrites this one's header. Until the first is
            // published, that cannot have begun.
            let quiet = self.begin_read()?.id() == txn.id();
            match Some(&headers[txn.id() % 2]).filter(|header| header.commit == txn.id() as u64) {
                Some(header) if quiet => match self.file.check_succession(&headers) {
                    // The other header may have been read while it was being written.
                    Err(_) if self.file.headers()? != headers => {}
                    checked => return checked.and_then(|()| check(&self.file, header)),
                },
                None if previous == Some(txn.id()) => {
                    return Err(damaged(&self.path, "has no header for its latest commit"));
                }
                _ => previous = Some(txn.id()),
            }
        }
        let context = format!("cannot read the header of {}", self.path.display());
        Err(Error::io(context, format!("a commit replaced it in each of {ATTEMPTS} attempts")))
    }
}

fn open_env(
    tuning: &Lmdb,
    options: &OpenOptions,
    lock_file: &LockFile,
    map_size: u64,
) -> heed::Result<Env<WithoutTls>> {
    let mut flags = EnvFlags::empty();
    flags.set(EnvFlags::READ_ONLY, options.read_only);
    flags.set(EnvFlags::NO_READ_AHEAD, !tuning.read_ahead);
    flags.set(EnvFlags::NO_LOCK, matches!(lock_file, LockFile::Bypassed { .. }));
    let mut settings = EnvOpenOptions::new().read_txn_without_tls();
    settings.max_readers(tuning.max_readers).map_size(map_size as usize);
    #[expect(unsafe_code, reason = "heed cannot know that a mapped file is left alone")]
    // SAFETY: no flag turns off syncing, and locking is off only while writers are kept out. The
    // directory is the database's own, so the file changes only through LMDB, and `sharing` opens it
    // once in a process.
    unsafe {
        settings.flags(flags).open(&options.path)
    }
}

/// Opens the unnamed tree, which every environment has, and which takes no lookup to find.
fn open_tree(env: &Env<WithoutTls>, read_only: bool) -> heed::Result<Option<Tree>> {
    if !read_only {
        // If the last writer was killed after it wrote a header, while another process kept the
        // lock file alive, only taking the writer's lock makes LMDB publish that commit.
        env.write_txn()?.abort();
    }
    let opened = env.open_databases_and_commit(env.read_txn()?, |opener, txn| {
        opener.open_database::<Bytes, Bytes>(txn, None).map(CommitOrAbort::<_, ()>::Commit)
    })?;
    Ok(match opened {
        CommitOrAbort::Commit(tree) => tree,
        CommitOrAbort::Abort(()) => None,
    })
}
