//! An open LMDB environment: the map, the table of readers, and the one tree.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::PathBuf;

use heed::types::Bytes;
use heed::{CommitOrAbort, Env, EnvFlags, EnvOpenOptions, MdbError, RoTxn, WithoutTls};
use kv_core::engine::{MAX_KEY, OpenOptions};
use kv_core::{Error, Result};

use crate::Lmdb;
use crate::error::{damaged, readers_full, translate};
use crate::file::{DataFile, Header};

pub(crate) type Tree = heed::Database<'static, Bytes, Bytes>;

/// Map sizes are multiples of this, and so of every page size.
const MAP_UNIT: u64 = 64 << 10;

/// The address space that a database reserves, unless it needs more or there is less.
const USUAL_MAP: u64 = if usize::BITS >= 64 { 1 << 40 } else { 1 << 30 };

/// How many databases of a process get the usual map. The n-th after those gets a share that falls
/// as 1/n, so that thousands fit in 47 bits of address space.
const USUAL_MAPS: u64 = 16;

pub(crate) struct Environment {
    pub(crate) env: Env<WithoutTls>,
    pub(crate) tree: Tree,
    pub(crate) file: DataFile,
    /// The directory that the user opened.
    pub(crate) path: PathBuf,
    pub(crate) read_only: bool,
}

impl Environment {
    /// Opens the environment, beside `others` that this process has open.
    pub(crate) fn open(
        tuning: &Lmdb,
        options: &OpenOptions,
        file: DataFile,
        others: usize,
    ) -> Result<Self> {
        let path = options.database_path().to_owned();
        if options.create {
            allocate_lock_file(tuning, options)
                .map_err(|error| translate(error, "create", &path))?;
        } else {
            // LMDB would start afresh in an empty file, and divide by a page size of zero.
            file.headers()?;
        }
        let failed = |error| translate(error, "open LMDB's data.mdb and lock.mdb in", &path);
        let env = map(tuning, options, file.len()?, others).map_err(failed)?;
        if env.max_key_size() < MAX_KEY {
            return Err(damaged(&path, "has pages too small for the longest key"));
        }
        env.clear_stale_readers().map_err(failed)?;
        let tree = open_tree(&env, options.read_only).map_err(failed)?;
        let tree = tree.ok_or_else(|| damaged(&path, "has no tree"))?;

        let environment = Self { env, tree, file, path, read_only: options.read_only };
        environment.inspect(DataFile::check_length)?;
        Ok(environment)
    }

    pub(crate) fn begin_read(&self) -> Result<RoTxn<'static, WithoutTls>> {
        // LMDB picks a commit and then copies its header, which the commit after next overwrites.
        // A reader that was paused in between could see that one before it is durable.
        let begin = || {
            // Bounded, as a damaged header may claim to be any commit.
            for _ in 0..100 {
                let txn = self.env.clone().static_read_txn()?;
                if self.env.info().last_txn_id.saturating_sub(txn.id()) < 2 {
                    return Ok(txn);
                }
            }
            self.env.clone().static_read_txn()
        };
        let begun = match begin() {
            Err(heed::Error::Mdb(MdbError::ReadersFull)) => {
                self.env.clear_stale_readers().and_then(|_| begin())
            }
            begun => begun,
        };
        begun.map_err(|error| match error {
            heed::Error::Mdb(MdbError::ReadersFull) => readers_full(self.env.max_readers()),
            error => translate(error, "read", &self.path),
        })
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
                Some(header) if quiet => return check(&self.file, header),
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

/// LMDB would leave the file sparse, and writes it through a map: on a full disk, a reader that
/// took a slot in a hole would get `SIGBUS`.
fn allocate_lock_file(tuning: &Lmdb, options: &OpenOptions) -> io::Result<()> {
    const HEADER: u64 = 128;
    const SLOT: u64 = 64;
    let mut zeros = io::repeat(0).take(HEADER + SLOT * u64::from(tuning.max_readers));
    io::copy(&mut zeros, &mut File::create_new(options.path.join("lock.mdb"))?).map(drop)
}

/// Maps the file once and for all: LMDB cannot move a map that has readers.
fn map(
    tuning: &Lmdb,
    options: &OpenOptions,
    file_len: u64,
    others: usize,
) -> heed::Result<Env<WithoutTls>> {
    let mut flags = EnvFlags::empty();
    flags.set(EnvFlags::READ_ONLY, options.read_only);
    flags.set(EnvFlags::NO_READ_AHEAD, !tuning.read_ahead);

    let share = USUAL_MAP.min(USUAL_MAP * USUAL_MAPS / (others as u64 + 1));
    let cap = tuning.max_size.filter(|_| !options.read_only);
    let mut size = cap.unwrap_or(share.max(file_len.saturating_mul(4))).min(isize::MAX as u64);
    loop {
        let mut settings = EnvOpenOptions::new().read_txn_without_tls();
        settings.max_readers(tuning.max_readers);
        settings.map_size((size - size % MAP_UNIT) as usize);
        #[expect(unsafe_code, reason = "heed cannot know that a mapped file is left alone")]
        // SAFETY: neither flag turns off locking or syncing. The directory is the database's own,
        // so the file changes only through LMDB, and `sharing` opens it once in a process.
        let opened = unsafe { settings.flags(flags).open(&options.path) };
        match opened {
            // The address space is limited or crowded.
            Err(heed::Error::Io(error))
                if error.kind() == ErrorKind::OutOfMemory && size / 2 > file_len.max(MAP_UNIT) =>
            {
                size /= 2;
            }
            opened => return opened,
        }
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
