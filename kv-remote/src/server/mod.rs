//! The server: a thread that accepts, and one for each connection.

mod builder;
mod connections;
mod outbox;
mod read_ahead;
mod reads;
mod session;
mod snapshots;

use std::{
    fmt,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, TcpStream, ToSocketAddrs},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

pub use builder::ServerBuilder;
use kv_core::{Database, Error, Result};

use self::{connections::Connections, snapshots::Snapshots};
use crate::token::Token;

/// The wait before a failed socket call is tried again.
const PAUSE: Duration = Duration::from_millis(20);

/// Serves `db` on a loopback address, with no token and no TLS, until the [`Server`] is dropped.
///
/// # Errors
/// Those of [`ServerBuilder::listen`].
///
/// ```
/// let db = kv_remote::Database::in_memory();
/// let server = kv_remote::serve(&db, "127.0.0.1:0")?;
/// db.put("fruit", "fig", "ripe")?;
///
/// let client = kv_remote::open(server.url())?;
/// assert_eq!(client.get("fruit", "fig")?, Some(b"ripe".to_vec()));
/// # Ok::<(), kv_remote::Error>(())
/// ```
pub fn serve(db: &Database, address: impl ToSocketAddrs) -> Result<Server> {
    Server::builder(db).listen(address)
}

/// A running server, which lets clients read a database while the application goes on writing it.
///
/// Dropping it is the same as [`stop`](Self::stop).
#[must_use = "a server stops when it is dropped"]
pub struct Server {
    address: SocketAddr,
    shared: Arc<Shared>,
    acceptor: Option<JoinHandle<()>>,
}

/// What a [`Server`] holds now, and has done so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ServerStats {
    /// The connections that are open.
    pub connections: usize,
    /// The snapshots that are open.
    pub snapshots: usize,
    /// The requests that asked for an answer, greetings aside: one for each round trip.
    pub requests: u64,
    /// The bytes in the bodies of all answers.
    pub bytes_sent: u64,
}

struct Shared {
    token: Option<Token>,
    tls: Option<Arc<rustls::ServerConfig>>,
    idle_timeout: Duration,
    connections: Connections,
    snapshots: Snapshots,
    requests: AtomicU64,
    bytes_sent: AtomicU64,
}

impl Server {
    /// Starts choosing how to serve `db`.
    pub fn builder(db: &Database) -> ServerBuilder {
        ServerBuilder::new(db.clone())
    }

    fn start(listener: TcpListener, shared: Shared) -> Result<Self> {
        let failed = |error| Error::io("cannot start the server", error);
        let (address, shared) = (listener.local_addr().map_err(failed)?, Arc::new(shared));
        let acceptor = thread::Builder::new().name("kv-accept".into()).spawn({
            let shared = Arc::clone(&shared);
            move || accept(&listener, &shared)
        });
        Ok(Self { address, shared, acceptor: Some(acceptor.map_err(failed)?) })
    }

    /// Returns the address that it listens on, with the port that was chosen for port 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Returns `remote://` and the [`address`](Self::address).
    pub fn url(&self) -> String {
        format!("remote://{}", self.address)
    }

    /// Returns its counters.
    pub fn stats(&self) -> ServerStats {
        ServerStats {
            connections: self.shared.connections.len(),
            snapshots: self.shared.snapshots.len(),
            requests: self.shared.requests.load(Relaxed),
            bytes_sent: self.shared.bytes_sent.load(Relaxed),
        }
    }

    /// Closes every connection, and waits until the port, the snapshots and the server's handle on
    /// the database are released. Clients' open transactions then fail.
    pub fn stop(self) {
        drop(self);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shared.connections.close_all();
        // Only a connection wakes a thread that waits in `accept`.
        let mut own = self.address;
        if own.ip().is_unspecified() {
            let v4 = own.is_ipv4();
            own.set_ip(if v4 { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
        }
        let Some(acceptor) = self.acceptor.take() else { return };
        while !acceptor.is_finished() && TcpStream::connect_timeout(&own, PAUSE * 50).is_err() {
            thread::sleep(PAUSE);
        }
        // It fails if an engine panicked under a session, which has been reported.
        let _ = acceptor.join();
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("address", &self.address).finish_non_exhaustive()
    }
}

/// Returns once the server is stopping and every session has ended.
fn accept(listener: &TcpListener, shared: &Shared) {
    thread::scope(|scope| {
        while !shared.connections.is_closed() {
            let Ok((stream, _)) = listener.accept() else {
                // Most likely out of file descriptors, until a client leaves.
                thread::sleep(PAUSE);
                continue;
            };
            let stream = Arc::new(stream);
            let Some(entry) = shared.connections.admit(&stream) else {
                session::turn_away(stream, shared);
                continue;
            };
            // If there is no thread to be had, dropping the closure closes the connection.
            let _ = thread::Builder::new().name("kv-serve".into()).spawn_scoped(scope, move || {
                let _entry = entry;
                session::run(stream, shared);
            });
        }
    });
}
