use std::{
    io::{Read, Write},
    net::TcpStream,
    thread,
    time::{Duration, Instant},
};

use kv_remote::{Database, Error, Remote, RemoteError, Result, Server};

pub(crate) const ANY_PORT: &str = "127.0.0.1:0";
/// How long a test waits for what must happen.
pub(crate) const PATIENCE: Duration = Duration::from_secs(30);
pub(crate) const HELLO: &[u8] = b"\x01KVRP\0\x01\0\0";

/// A database whose bucket `b` has `rows` big-endian keys, each with `value_len` bytes.
pub(crate) fn filled(rows: u32, value_len: usize) -> Database {
    let db = Database::in_memory();
    let put = |tx: &kv_remote::WriteTx, n: u32| {
        tx.bucket("b").put(n.to_be_bytes(), vec![n as u8; value_len])
    };
    db.update(|tx| (0..rows).try_for_each(|n| put(tx, n))).unwrap();
    db
}

pub(crate) fn connect(server: &Server) -> Result<Database> {
    Database::builder(Remote::default()).open(server.url())
}

#[track_caller]
pub(crate) fn eventually(holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "it never came to hold");
        thread::sleep(Duration::from_millis(2));
    }
}

#[track_caller]
pub(crate) fn assert_unavailable<T: std::fmt::Debug>(outcome: Result<T>, words: &str) {
    let error = outcome.unwrap_err();
    let is_unavailable = matches!(error, Error::Unavailable { .. });
    assert!(is_unavailable && error.to_string().contains(words), "{error}");
}

#[track_caller]
pub(crate) fn remote_error(outcome: Result<Database>) -> RemoteError {
    let error = outcome.unwrap_err();
    error.downcast_ref().cloned().unwrap_or_else(|| panic!("{error}"))
}

/// One end of a connection, in bare frames.
pub(crate) struct Raw(pub(crate) TcpStream);

impl Raw {
    pub(crate) fn connect(server: &Server) -> Self {
        let stream = TcpStream::connect(server.address()).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(stream)
    }

    /// Connects, greets and begins a transaction.
    pub(crate) fn begin(server: &Server) -> Self {
        let mut raw = Self::connect(server);
        assert_eq!((raw.call(HELLO)[0], raw.call(&[2])[0]), (0, 0));
        raw
    }

    pub(crate) fn send(&mut self, body: &[u8]) {
        self.0.write_all(&[&(body.len() as u32).to_be_bytes(), body].concat()).unwrap();
    }

    pub(crate) fn receive(&mut self) -> Vec<u8> {
        let mut length = [0; 4];
        self.0.read_exact(&mut length).unwrap();
        let mut body = vec![0; u32::from_be_bytes(length) as usize];
        self.0.read_exact(&mut body).unwrap();
        body
    }

    pub(crate) fn call(&mut self, body: &[u8]) -> Vec<u8> {
        self.send(body);
        self.receive()
    }
}
