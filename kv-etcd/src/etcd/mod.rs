//! The backend and its options.

mod address;
mod client;
mod commit;
mod conditions;
mod error;
mod request;
mod scan;
mod snapshot;
mod timeline;
mod tls;
mod transport;
mod wire;

use std::{env, ffi::OsString, fmt, path::PathBuf, sync::Arc, time::Duration};

use kv_core::{
    Database, Durability, Limits, Result,
    engine::{
        Backend, Batch, Cancel, Capabilities, Condition, Engine, OpenOptions, Sharing, Snapshot,
        Storage,
    },
};

pub use self::error::EtcdError;
use self::{
    address::{Address, Keyspace},
    client::Client,
    commit::Committer,
    error::as_not_stored,
    request::ServerLimits,
    snapshot::EtcdSnapshot,
};

/// Opens or creates the database at `HOST:PORT[,HOST:PORT…]/PREFIX`, with or without `etcd://`
/// before it, with the options of [`Etcd::from_env`].
///
/// # Errors
/// [`Error::InvalidInput`](crate::Error::InvalidInput) for a malformed address;
/// [`Error::Unavailable`](crate::Error::Unavailable) if no member answers; an
/// [`EtcdError`] if the credentials or a certificate are refused.
pub fn open(address: impl AsRef<str>) -> Result<Database> {
    Database::builder(Etcd::from_env()).open(address.as_ref())
}

/// The etcd backend, for version 3.4 and later. Open it at `HOST:PORT[,HOST:PORT…]/PREFIX`, with or
/// without `etcd://` before it.
///
/// `default` has no TLS and no user: only [`from_env`](Self::from_env) reads the environment.
///
/// ```no_run
/// use kv_etcd::{Database, Etcd};
///
/// let etcd = Etcd::default().ca_file("ca.pem").user("app", "secret");
/// let db = Database::builder(etcd).open("127.0.0.1:2379/app")?;
/// # Ok::<(), kv_etcd::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "options do nothing until a database is opened with them"]
pub struct Etcd {
    ca_file: Option<PathBuf>,
    /// The certificate's file and the key's.
    identity: Option<(PathBuf, PathBuf)>,
    user: Option<User>,
    timeout: Duration,
    server: ServerLimits,
}

#[derive(Clone, serde::Serialize)]
struct User {
    name: String,
    password: String,
}

impl fmt::Debug for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("User").field("name", &self.name).finish_non_exhaustive()
    }
}

impl Default for Etcd {
    fn default() -> Self {
        Self {
            ca_file: None,
            identity: None,
            user: None,
            timeout: Duration::from_secs(15),
            server: ServerLimits { ops: 128, bytes: 3 << 19, answer_bytes: None },
        }
    }
}

impl Etcd {
    /// The defaults, with TLS and the user as these variables say, if they are set:
    /// `KV_ETCD_CA_FILE`, `KV_ETCD_CERT_FILE` with `KV_ETCD_KEY_FILE`, and `KV_ETCD_USER` with
    /// `KV_ETCD_PASSWORD`. An empty file name is an error when the database opens, so that a slip
    /// does not turn TLS off.
    pub fn from_env() -> Self {
        Self::from_variables(env::var_os)
    }

    fn from_variables(variable: impl Fn(&'static str) -> Option<OsString>) -> Self {
        let path = |name| variable(name).map(PathBuf::from);
        let text = |name| variable(name).map(|text| text.to_string_lossy().into_owned());
        let identity = path("KV_ETCD_CERT_FILE").map(|certificate| {
            let key = path("KV_ETCD_KEY_FILE").unwrap_or_else(|| certificate.clone());
            (certificate, key)
        });
        let name = text("KV_ETCD_USER").filter(|name| !name.is_empty());
        let password = text("KV_ETCD_PASSWORD").unwrap_or_default();
        let user = name.map(|name| User { name, password });
        Self { ca_file: path("KV_ETCD_CA_FILE"), identity, user, ..Self::default() }
    }

    /// Connects with TLS, trusting the certificates in this PEM file and no others.
    pub fn ca_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.ca_file = Some(path.into());
        self
    }

    /// Presents a client certificate, from PEM files. It needs [`ca_file`](Self::ca_file).
    pub fn identity(mut self, certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        self.identity = Some((certificate.into(), key.into()));
        self
    }

    /// Logs in as an etcd user, who needs read and write access to the prefix. Without TLS the
    /// password travels as it is.
    pub fn user(mut self, name: impl Into<String>, password: impl Into<String>) -> Self {
        self.user = Some(User { name: name.into(), password: password.into() });
        self
    }

    /// Sets how long each request keeps trying the members: 15 seconds by default, which outlasts
    /// an election. One member gets a third of that to answer. A scan or a commit can make many
    /// requests.
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout.clamp(Duration::from_millis(3), Duration::from_secs(86_400));
        self
    }

    /// Says what the cluster's `--max-txn-ops` is: 128 by default, and at least 16.
    pub fn max_txn_ops(mut self, ops: usize) -> Self {
        self.server.ops = ops.clamp(16, 1 << 16);
        self
    }

    /// Says what the cluster's `--max-request-bytes` is: 1.5 MiB by default, and at least 128 KiB.
    pub fn max_request_bytes(mut self, bytes: usize) -> Self {
        self.server.bytes = bytes.clamp(128 << 10, 1 << 28);
        self
    }

    /// Bounds the values in one answer to a scan or a `get_many`, and so the memory that it takes
    /// here and in etcd. The default is 16 times [`max_request_bytes`](Self::max_request_bytes).
    ///
    /// etcd does not tell sizes, so the bound assumes that every commit filled a request. Where
    /// values are known to be small, raising it saves round trips.
    pub fn max_answer_bytes(mut self, bytes: usize) -> Self {
        self.server.answer_bytes = Some(bytes);
        self
    }
}

impl Backend for Etcd {
    fn name(&self) -> &str {
        "etcd"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::new(Storage::Service, Sharing::ManyWriters)
    }

    fn limits(&self) -> Limits {
        // The rest of a request is for prefixes, samples, guards and compares.
        let mut limits = Limits::MAX;
        limits.value = self.server.bytes / 3 * 2;
        limits.transaction_bytes = self.server.bytes as u64 / 4 * 3;
        // A write can take two operations, and the longest prefix and its framing 200 bytes.
        let writes = (self.server.max_ops() * 7 / 16).min(self.server.bytes / 4 / 200);
        limits.transaction_writes = writes as u64;
        limits
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        let Address { members, keyspace } = options.address()?.parse()?;
        let client = Client::new(self, members)?;
        let cluster = Arc::new(Cluster { client, keyspace, limits: self.server });
        let committer = Arc::new(Committer::new(Arc::clone(&cluster))?);
        Ok(Box::new(EtcdEngine { cluster, committer }))
    }
}

/// One database's way to its cluster.
struct Cluster {
    client: Client,
    keyspace: Keyspace,
    limits: ServerLimits,
}

struct EtcdEngine {
    cluster: Arc<Cluster>,
    /// It has its own way to the cluster, on which nothing is cancelled.
    committer: Arc<Committer>,
}

impl Engine for EtcdEngine {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(EtcdSnapshot::take(Arc::clone(&self.cluster))?))
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        self.commit_if(batch, &[], durability).map(drop)
    }

    fn commit_if(&self, batch: &Batch<'_>, given: &[Condition<'_>], _: Durability) -> Result<u64> {
        let outcome = match batch.writes.is_empty() && batch.deleted_ranges.is_empty() {
            true => self.cluster.validate(given),
            false => self.committer.commit(batch, given),
        };
        outcome.map_err(as_not_stored)
    }

    fn get_latest(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        self.cluster.get_many(keys, 0)
    }

    fn with_cancel(&self, cancel: &Cancel) -> Option<Box<dyn Engine>> {
        let Cluster { client, keyspace, limits } = &*self.cluster;
        let cluster = Cluster {
            client: client.with_cancel(cancel),
            keyspace: keyspace.clone(),
            limits: *limits,
        };
        Some(Box::new(Self { cluster: Arc::new(cluster), committer: Arc::clone(&self.committer) }))
    }

    /// Every commit is durable when it returns.
    fn flush(&self) -> Result<()> {
        Ok(())
    }

    fn close(self: Box<Self>) -> Result<()> {
        self.committer.close();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_empty_ca_file_variable_does_not_turn_tls_off() {
        let etcd = Etcd::from_variables(|name| (name == "KV_ETCD_CA_FILE").then(OsString::new));
        assert!(tls::config(&etcd).is_err());
        assert!(tls::config(&Etcd::from_variables(|_| None)).unwrap().is_none());
    }
}
