//! The client: a backend whose engine is a pool of connections.

mod connection;
mod dialer;
mod pool;
mod scan;
mod snapshot;

use std::{env, path::PathBuf, sync::Arc, time::Duration};

use kv_core::{
    Database, Durability, Error, Result, Value,
    engine::{
        Backend, Batch, Cancel, Capabilities, Engine, OpenOptions, Sharing, Snapshot, Storage,
    },
};

use self::{dialer::Dialer, pool::Pool, snapshot::RemoteSnapshot};
use crate::{token::TokenSource, wire::clamp_timeout};

/// Opens the database served at `HOST:PORT` or `remote://HOST:PORT`, with the options of
/// [`Remote::from_env`]. It is read-only.
///
/// # Errors
/// [`Error::InvalidInput`] for a malformed address; [`Error::Unavailable`] if the server does not
/// answer or is at a limit; a [`RemoteError`](crate::RemoteError) if the two cannot work together.
pub fn open(address: impl AsRef<str>) -> Result<Database> {
    Database::builder(Remote::from_env()).open(address.as_ref())
}

/// The backend that reads from a [`Server`](crate::Server). Open it at `HOST:PORT` or
/// `remote://HOST:PORT`.
///
/// Each transaction is one snapshot on the server, and holds one connection. Writes fail with
/// [`Error::ReadOnly`]. `default` has no token and no TLS: only [`from_env`](Self::from_env) reads
/// the environment.
///
/// ```
/// use std::time::Duration;
///
/// use kv_remote::{Database, Error, Remote};
///
/// # let server = kv_remote::serve(&Database::in_memory(), "127.0.0.1:0")?;
/// let remote = Remote::default().timeout(Duration::from_secs(20));
/// let db = Database::builder(remote).open(server.url())?;
/// assert!(matches!(db.put("fruit", "fig", "ripe"), Err(Error::ReadOnly)));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "options do nothing until a database is opened with them"]
pub struct Remote {
    token: Option<TokenSource>,
    ca_file: Option<PathBuf>,
    timeout: Duration,
    max_idle_connections: usize,
}

impl Default for Remote {
    fn default() -> Self {
        let timeout = Duration::from_secs(30);
        Self { token: None, ca_file: None, timeout, max_idle_connections: 16 }
    }
}

impl Remote {
    /// The defaults, with the token and TLS as these variables say, if they are set:
    /// `KV_REMOTE_TOKEN_FILE` or else `KV_REMOTE_TOKEN`, and `KV_REMOTE_CA_FILE`.
    pub fn from_env() -> Self {
        let ca_file = env::var_os("KV_REMOTE_CA_FILE").map(PathBuf::from);
        Self { token: TokenSource::from_env(), ca_file, ..Self::default() }
    }

    /// Presents this token, without the white space around it. Without TLS it travels as it is.
    pub fn token(mut self, token: impl AsRef<[u8]>) -> Self {
        self.token = Some(TokenSource::given(token.as_ref()));
        self
    }

    /// As [`token`](Self::token), from a file that is read when the database opens.
    pub fn token_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.token = Some(TokenSource::File(path.into()));
        self
    }

    /// Connects with TLS, trusting the certificates in this PEM file and no others.
    pub fn ca_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.ca_file = Some(path.into());
        self
    }

    /// Sets how long to wait for a connection or an answer, or for each MiB of a longer answer:
    /// 30 seconds by default.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = clamp_timeout(timeout);
        self
    }

    /// Sets how many connections are kept for later transactions: 16 by default.
    pub fn max_idle_connections(mut self, count: usize) -> Self {
        self.max_idle_connections = count;
        self
    }
}

impl Backend for Remote {
    fn name(&self) -> &str {
        "remote"
    }

    fn capabilities(&self) -> Capabilities {
        let mut capabilities = Capabilities::new(Storage::Service, Sharing::WriterAndReaders);
        capabilities.read_only = true;
        capabilities
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        let dialer = Dialer::new(self, options.address()?)?;
        let pool = Arc::new(Pool::new(dialer, self.max_idle_connections));
        Ok(Box::new(RemoteEngine { pool, cancel: Cancel::default() }))
    }
}

struct RemoteEngine {
    pool: Arc<Pool>,
    cancel: Cancel,
}

impl Engine for RemoteEngine {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(RemoteSnapshot::begin(&self.pool, &self.cancel)?))
    }

    fn get_latest(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        let owned = |values: Vec<Option<Value<'_>>>| {
            values.into_iter().map(|value| value.map(Value::into_vec)).collect()
        };
        // Keys that take several requests need a snapshot to be of one commit.
        if keys.iter().map(|key| key.len() + 2).sum::<usize>() > crate::wire::MAX_REQUEST / 2 {
            return self.snapshot()?.get_many(keys).map(owned);
        }
        let (_, values) = self.pool.lease(&self.cancel, |connection| connection.get(keys))?;
        Ok(owned(values))
    }

    fn with_cancel(&self, cancel: &Cancel) -> Option<Box<dyn Engine>> {
        Some(Box::new(Self { pool: Arc::clone(&self.pool), cancel: cancel.clone() }))
    }

    fn commit(&self, _: &Batch<'_>, _: Durability) -> Result<()> {
        Err(Error::ReadOnly)
    }

    fn flush(&self) -> Result<()> {
        Ok(())
    }
}
