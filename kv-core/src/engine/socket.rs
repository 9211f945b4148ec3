//! A TCP stream whose every wait is bounded.

use std::{
    io::{self, ErrorKind, IoSlice, Read, Write},
    net::{TcpStream, ToSocketAddrs},
    sync::{Arc, mpsc},
    thread,
    time::{Duration, Instant},
};

use crate::base::Cancel;

/// A TCP stream for a networked engine. Its reads and writes end at a deadline, which a peer cannot
/// put off by sending a byte at a time, or when a transaction is cancelled.
///
/// The first gives [`ErrorKind::TimedOut`]. The second gives an error that converts to
/// [`Error::Cancelled`](crate::Error::Cancelled). After either, an answer may still arrive, so the
/// connection must serve no other request.
///
/// ```
/// use std::{io::{ErrorKind, Read}, net::TcpListener, time::{Duration, Instant}};
/// use kv_core::engine::{Cancel, Socket};
///
/// let silent = TcpListener::bind("127.0.0.1:0")?;
/// let address = silent.local_addr()?.to_string();
/// let mut socket = Socket::connect(&address, Duration::from_secs(30), &Cancel::default())?;
/// socket.deadline = Instant::now() + Duration::from_millis(10);
/// assert!(socket.read(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::TimedOut));
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct Socket {
    /// When reads and writes stop waiting. Set it before each exchange: at first it has passed.
    pub deadline: Instant,
    /// That of the transaction which is using the connection.
    pub cancel: Cancel,
    stream: Arc<TcpStream>,
    /// What the stream's own timeouts are set to.
    timeout: Duration,
}

impl Socket {
    /// Takes a connected stream. It is shared, so that another thread can shut it down.
    ///
    /// # Errors
    /// The system's, if it cannot turn off Nagle's algorithm.
    pub fn new(stream: Arc<TcpStream>) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        let (deadline, cancel) = (Instant::now(), Cancel::default());
        Ok(Self { deadline, cancel, stream, timeout: Duration::ZERO })
    }

    /// Connects to `HOST:PORT`, giving each of the host's addresses an equal share of what is left
    /// of `timeout`. Looking the host up has the system's own timeout. `cancel` ends both waits.
    ///
    /// # Errors
    /// That of the lookup, or of the last address.
    pub fn connect(address: &str, timeout: Duration, cancel: &Cancel) -> io::Result<Self> {
        let stream = match cancel.is_possible() {
            true => dial_on_a_thread(address.to_owned(), timeout, cancel),
            false => dial(address, timeout),
        };
        Ok(Self { cancel: cancel.clone(), ..Self::new(Arc::new(stream?))? })
    }

    /// Whether the peer has neither hung up nor sent anything unread. It does not wait.
    pub fn is_quiet(&self) -> bool {
        let peeked = self.stream.set_nonblocking(true).and_then(|()| self.stream.peek(&mut [0]));
        self.stream.set_nonblocking(false).is_ok()
            && peeked.is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
    }

    fn before_deadline<T>(
        &mut self,
        mut call: impl FnMut(&TcpStream) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            let left = self.deadline.saturating_duration_since(Instant::now());
            if left.is_zero() {
                return Err(ErrorKind::TimedOut.into());
            }
            // Rounded up, it is nearly always what it was, which saves two system calls.
            let steps = self.cancel.next_wait(left)?.as_nanos().div_ceil(10_000_000).max(1);
            let timeout = Duration::from_millis((steps as u64).saturating_mul(10));
            if timeout != self.timeout {
                self.stream.set_read_timeout(Some(timeout))?;
                self.stream.set_write_timeout(Some(timeout))?;
                self.timeout = timeout;
            }
            match call(&self.stream) {
                Err(e) if matches!(e.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                // This is how Windows reports the stream's own timeout.
                Err(e) if cfg!(windows) && e.kind() == ErrorKind::TimedOut => {}
                outcome => return outcome,
            }
        }
    }
}

fn dial(address: &str, timeout: Duration) -> io::Result<TcpStream> {
    let (began, addresses) = (Instant::now(), Vec::from_iter(address.to_socket_addrs()?));
    let mut failure = io::Error::new(ErrorKind::NotFound, "the host has no address");
    for (tried, address) in addresses.iter().enumerate() {
        let share = timeout.saturating_sub(began.elapsed()) / (addresses.len() - tried) as u32;
        match TcpStream::connect_timeout(address, share.max(Duration::from_millis(1))) {
            Ok(stream) => return Ok(stream),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

/// Neither the lookup nor the connecting can be interrupted, so they are left to finish alone.
fn dial_on_a_thread(address: String, timeout: Duration, cancel: &Cancel) -> io::Result<TcpStream> {
    cancel.check()?;
    let (sender, outcome) = mpsc::channel();
    let connect = move || drop(sender.send(dial(&address, timeout)));
    thread::Builder::new().name("kv-connect".into()).spawn(connect)?;
    loop {
        match outcome.recv_timeout(cancel.next_wait(Duration::MAX)?) {
            Err(mpsc::RecvTimeoutError::Timeout) => {}
            received => return received.map_err(io::Error::other)?,
        }
    }
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.before_deadline(|mut stream| stream.read(buffer))
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.before_deadline(|mut stream| stream.write(bytes))
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.before_deadline(|mut stream| stream.write_vectored(slices))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
