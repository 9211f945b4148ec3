//! A TCP stream with a deadline, which a peer cannot put off by sending a byte at a time.

use std::{
    io::{self, ErrorKind, IoSlice, Read, Write},
    net::TcpStream,
    sync::Arc,
    time::{Duration, Instant},
};

pub(crate) struct Socket {
    /// Shared, so that a server can shut it down from another thread.
    stream: Arc<TcpStream>,
    pub(super) deadline: Instant,
    /// What the stream's own timeouts are set to.
    timeout: Duration,
}

impl Socket {
    pub(crate) fn new(stream: Arc<TcpStream>) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        Ok(Self { stream, deadline: Instant::now(), timeout: Duration::ZERO })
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
            let timeout = Duration::from_millis(left.as_nanos().div_ceil(10_000_000) as u64 * 10);
            if timeout != self.timeout {
                self.stream.set_read_timeout(Some(timeout))?;
                self.stream.set_write_timeout(Some(timeout))?;
                self.timeout = timeout;
            }
            match call(&self.stream) {
                Err(e) if matches!(e.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                outcome => return outcome,
            }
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
