use std::{
    net::{SocketAddr, TcpListener, ToSocketAddrs},
    path::PathBuf,
    time::Duration,
};

use kv_core::{Database, Error, Result};

use super::{Connections, Server, Shared, Snapshots};
use crate::{tls, token::TokenSource, wire::clamp_timeout};

/// How to serve a database, from [`Server::builder`].
///
/// ```
/// use kv_remote::{Database, Remote, Server};
///
/// let db = Database::in_memory();
/// let server = Server::builder(&db).token("sesame").max_snapshots(32).listen("127.0.0.1:0")?;
/// assert!(Database::builder(Remote::default()).open(server.url()).is_err());
/// assert!(Database::builder(Remote::default().token("sesame")).open(server.url()).is_ok());
/// # Ok::<(), kv_remote::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "options do nothing until `listen` is called"]
pub struct ServerBuilder {
    db: Database,
    token: Option<TokenSource>,
    /// The certificate's file and the key's.
    identity: Option<(PathBuf, PathBuf)>,
    allow_insecure: bool,
    max_connections: usize,
    max_snapshots: usize,
    idle_timeout: Duration,
}

impl ServerBuilder {
    pub(super) fn new(db: Database) -> Self {
        Self {
            db,
            token: None,
            identity: None,
            allow_insecure: false,
            max_connections: 512,
            max_snapshots: 256,
            idle_timeout: Duration::from_secs(60),
        }
    }

    /// Admits only clients that have this token: 1 to 1,024 bytes, without the white space around
    /// them.
    pub fn token(mut self, token: impl AsRef<[u8]>) -> Self {
        self.token = Some(TokenSource::given(token.as_ref()));
        self
    }

    /// As [`token`](Self::token), from a file that is read when the server starts.
    pub fn token_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.token = Some(TokenSource::File(path.into()));
        self
    }

    /// Takes the token from the file that `KV_REMOTE_TOKEN_FILE` names, or else from
    /// `KV_REMOTE_TOKEN`. If neither is set, nothing changes.
    pub fn token_from_env(mut self) -> Self {
        self.token = TokenSource::from_env().or(self.token);
        self
    }

    /// Speaks only TLS 1.3, with the certificate chain and the private key in these PEM files.
    pub fn tls(mut self, certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        self.identity = Some((certificate.into(), key.into()));
        self
    }

    /// Allows listening beyond loopback without both a token and TLS. Whoever can reach the port,
    /// or watch its traffic, may then read the whole database.
    pub fn allow_insecure(mut self) -> Self {
        self.allow_insecure = true;
        self
    }

    /// Sets how many connections may be open: 512 by default, and at least 1. Each has a thread.
    pub fn max_connections(mut self, count: usize) -> Self {
        self.max_connections = count.max(1);
        self
    }

    /// Sets how many snapshots may be open: 256 by default, and at least 1.
    pub fn max_snapshots(mut self, count: usize) -> Self {
        self.max_snapshots = count.max(1);
        self
    }

    /// Sets how long a client may take to send its next request, or to accept an answer, before it
    /// loses its connection and its snapshot: 60 seconds by default, and at most 30 days.
    pub fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.idle_timeout = clamp_timeout(timeout);
        self
    }

    /// Binds the address, and serves from threads of its own. Port 0 picks a free port.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] for an address beyond loopback without a token and TLS or
    /// [`allow_insecure`](Self::allow_insecure), and for an unusable token, certificate or key.
    /// [`Error::Io`] if a file cannot be read, or the address cannot be resolved or bound.
    pub fn listen(&self, address: impl ToSocketAddrs) -> Result<Server> {
        let addresses = address.to_socket_addrs();
        let addresses: Vec<_> = addresses
            .map_err(|error| Error::io("cannot resolve the HOST:PORT to listen on", error))?
            .collect();
        addresses.iter().try_for_each(|address| self.check_exposure(address))?;
        let tls = self.identity.as_ref().map(|(chain, key)| tls::server_config(chain, key));
        let shared = Shared {
            token: self.token.as_ref().map(TokenSource::load).transpose()?,
            tls: tls.transpose()?,
            idle_timeout: self.idle_timeout,
            connections: Connections::new(self.max_connections),
            snapshots: Snapshots::new(self.db.clone(), self.max_snapshots),
            requests: 0.into(),
            bytes_sent: 0.into(),
        };
        let listener = TcpListener::bind(&*addresses).map_err(|error| {
            let shown: Vec<_> = addresses.iter().map(SocketAddr::to_string).collect();
            Error::io(format!("cannot listen on {}", shown.join(" or ")), error)
        })?;
        Server::start(listener, shared)
    }

    fn check_exposure(&self, address: &SocketAddr) -> Result<()> {
        let secure = self.token.is_some() && self.identity.is_some();
        if secure || self.allow_insecure || address.ip().to_canonical().is_loopback() {
            return Ok(());
        }
        Err(Error::invalid_input(format!(
            "listening on {address}, beyond loopback, needs both a token and TLS, or the option \
             allow-insecure"
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn beyond_loopback_it_takes_a_token_and_tls_or_the_flag() {
        let plain = || Server::builder(&Database::in_memory());
        for (builder, may_be_exposed) in [
            (plain(), false),
            (plain().token("t"), false),
            (plain().tls("c", "k"), false),
            (plain().token("t").tls("c", "k"), true),
            (plain().allow_insecure(), true),
        ] {
            let allows = |address: &str| builder.check_exposure(&address.parse().unwrap()).is_ok();
            for address in ["127.0.0.1:0", "127.8.0.1:0", "[::1]:0", "[::ffff:127.0.0.1]:0"] {
                assert!(allows(address), "{address}");
            }
            for address in ["0.0.0.0:0", "[::]:0", "192.0.2.1:0"] {
                assert_eq!(allows(address), may_be_exposed, "{address} with {builder:?}");
            }
        }
    }
}
