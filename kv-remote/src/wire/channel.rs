//! Frames over TCP or TLS.

use std::{
    io::{self, BufReader, Read, Write},
    time::{Duration, Instant},
};

use kv_core::engine::Cancel;
use rustls::StreamOwned;

use super::{Frame, Socket, fields::LENGTH_BYTES};

/// A longer frame gets the timeout anew for each part of this size, and its buffer grows only as
/// the parts arrive.
const PART: usize = 1 << 20;

pub(crate) trait Transport: Read + Write + Send {
    fn socket(&mut self) -> &mut Socket;
}

impl Transport for Socket {
    fn socket(&mut self) -> &mut Socket {
        self
    }
}

impl<C: Send> Transport for StreamOwned<C, Socket>
where
    Self: Read + Write,
{
    fn socket(&mut self) -> &mut Socket {
        &mut self.sock
    }
}

/// After an error, the frames are out of step and the channel must be dropped.
pub(crate) struct Channel {
    transport: BufReader<Box<dyn Transport>>,
    pub(crate) timeout: Duration,
}

impl Channel {
    pub(crate) fn new(transport: impl Transport + 'static, timeout: Duration) -> Self {
        Self { transport: BufReader::new(Box::new(transport)), timeout }
    }

    /// Sends a frame whose body ends with `tail`, which is not copied.
    pub(crate) fn send(&mut self, frame: &mut Frame, tail: &[u8]) -> io::Result<()> {
        for part in std::iter::once(frame.finish(tail.len())).chain(tail.chunks(PART)) {
            self.restart_clock();
            self.transport.get_mut().write_all(part)?;
        }
        self.transport.get_mut().flush()
    }

    /// Replaces `body` with the next frame's. One past `limit` is [`io::ErrorKind::InvalidData`].
    pub(crate) fn receive(&mut self, body: &mut Vec<u8>, limit: usize) -> io::Result<()> {
        self.restart_clock();
        let mut length = [0; LENGTH_BYTES];
        self.transport.read_exact(&mut length)?;
        let length = u32::from_be_bytes(length) as usize;
        if length > limit {
            let reason = format!("a frame has {length} bytes, and the limit is {limit}");
            return Err(io::Error::new(io::ErrorKind::InvalidData, reason));
        }
        // Not cleared: bytes that are about to be overwritten need not be zeroed first.
        body.truncate(length);
        for start in (0..length).step_by(PART) {
            let end = length.min(start + PART);
            if start > 0 {
                self.restart_clock();
            }
            body.resize(end.max(body.len()), 0);
            self.transport.read_exact(&mut body[start..end])?;
        }
        Ok(())
    }

    pub(crate) fn obey(&mut self, cancel: &Cancel) {
        self.transport.get_mut().socket().cancel = cancel.clone();
    }

    fn restart_clock(&mut self) {
        self.transport.get_mut().socket().deadline = Instant::now() + self.timeout;
    }
}
