//! Connections for ureq whose waits a transaction's deadline or token ends.

use std::{
    cell::RefCell,
    io::{self, ErrorKind, Read, Write},
    time::{Duration, Instant},
};

use kv_core::engine::{Cancel, Socket};
use ureq::{
    Agent, Error,
    config::Config,
    http::Uri,
    unversioned::{
        resolver::{ResolvedSocketAddrs, Resolver},
        transport::{
            Buffers, ConnectionDetails, Connector, LazyBuffers, NextTimeout, RustlsConnector,
            Transport,
        },
    },
};

thread_local! {
    /// That of the request which this thread is making. ureq hands a transport nothing of ours.
    static CANCEL: RefCell<Cancel> = RefCell::default();
}

pub(super) fn agent(config: Config) -> Agent {
    Agent::with_parts(config, Dialer.chain(RustlsConnector::default()), Dialer)
}

/// Lets `cancel` end the waits of this thread's next request. Every request must call it first.
pub(super) fn obey(cancel: &Cancel) {
    let _ = CANCEL.try_with(|current| current.replace(cancel.clone()));
}

fn current_cancel() -> Cancel {
    CANCEL.try_with(|current| current.borrow().clone()).unwrap_or_default()
}

fn patience(timeout: NextTimeout) -> Duration {
    // ureq's "never" is too long to add to a clock.
    (*timeout.after).min(Duration::from_secs(u32::MAX.into()))
}

#[derive(Debug)]
struct Dialer;

/// ureq would look the host up for every request. The socket does so only when it connects.
impl Resolver for Dialer {
    fn resolve(&self, _: &Uri, _: &Config, _: NextTimeout) -> Result<ResolvedSocketAddrs, Error> {
        Ok(self.empty())
    }
}

impl Connector for Dialer {
    type Out = Connection;

    fn connect(
        &self,
        to: &ConnectionDetails<'_>,
        _: Option<()>,
    ) -> Result<Option<Connection>, Error> {
        let member = to.uri.authority().ok_or(Error::HostNotFound)?.as_str();
        // Whatever the cause, nothing was sent. This kind says so.
        let socket = Socket::connect(member, patience(to.timeout), &current_cancel())
            .map_err(|error| io::Error::new(ErrorKind::ConnectionRefused, error))?;
        let buffers =
            LazyBuffers::new(to.config.input_buffer_size(), to.config.output_buffer_size());
        Ok(Some(Connection { socket, buffers }))
    }
}

#[derive(Debug)]
struct Connection {
    socket: Socket,
    buffers: LazyBuffers,
}

impl Connection {
    fn within<T>(
        &mut self,
        timeout: NextTimeout,
        call: impl FnOnce(&mut Socket, &mut LazyBuffers) -> io::Result<T>,
    ) -> Result<T, Error> {
        self.socket.deadline = Instant::now() + patience(timeout);
        self.socket.cancel = current_cancel();
        call(&mut self.socket, &mut self.buffers).map_err(|error| match error.kind() {
            ErrorKind::TimedOut => Error::Timeout(timeout.reason),
            _ => Error::Io(error),
        })
    }
}

impl Transport for Connection {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), Error> {
        self.within(timeout, |socket, buffers| socket.write_all(&buffers.output()[..amount]))
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, Error> {
        let read =
            self.within(timeout, |socket, buffers| socket.read(buffers.input_append_buf()))?;
        self.buffers.input_appended(read);
        Ok(read > 0)
    }

    fn is_open(&mut self) -> bool {
        self.socket.is_quiet()
    }
}
