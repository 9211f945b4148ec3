//! One connection, from its greeting to its end.

use std::{
    io::{self, ErrorKind},
    net::TcpStream,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use kv_core::{Error, ReadTx, Result};
use rustls::{ServerConnection, StreamOwned};

use super::{Shared, outbox::Outbox, read_ahead::PreparedPage, reads, snapshots::Transaction};
use crate::wire::{
    Channel, Frame, Hello, MAX_GREETING, MAX_REQUEST, Malformed, Paging, Request, Selection,
    Socket, VERSION,
    answer::{self, Refusal, Welcome, code},
};

/// How long a client may hold a connection before it has shown its token.
const GREETING_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) fn run(stream: Arc<TcpStream>, shared: &Shared) {
    let Ok(channel) = open_channel(stream, shared) else { return };
    let outbox = Outbox::new(channel, &shared.bytes_sent);
    let mut session = Session { shared, outbox, transaction: None, prepared: None };
    if let Err(Ending::Refused(refusal)) = session.converse() {
        session.transaction = None;
        // The connection closes whether or not the client hears why.
        let _ = session.outbox.send(|frame| refusal.encode(frame));
    }
}

/// Says why there is no room, unless that would take a handshake. It never waits.
pub(super) fn turn_away(stream: Arc<TcpStream>, shared: &Shared) {
    if shared.tls.is_none()
        && !shared.connections.is_closed()
        && let Ok(socket) = Socket::new(stream)
    {
        let reason = format!("it is at its limit of {} connections", shared.connections.limit);
        let mut frame = Frame::default();
        Refusal::new(code::UNAVAILABLE, reason).encode(&mut frame);
        let _ = Channel::new(socket, GREETING_TIMEOUT).send(&mut frame, &[]);
    }
}

fn open_channel(stream: Arc<TcpStream>, shared: &Shared) -> io::Result<Channel> {
    let (socket, timeout) = (Socket::new(stream)?, GREETING_TIMEOUT.min(shared.idle_timeout));
    let Some(config) = &shared.tls else { return Ok(Channel::new(socket, timeout)) };
    let tls = ServerConnection::new(Arc::clone(config)).map_err(io::Error::other)?;
    Ok(Channel::new(StreamOwned::new(tls, socket), timeout))
}

enum Ending {
    /// The client has left, or was too slow.
    Gone,
    Refused(Refusal),
}

impl From<Malformed> for Ending {
    fn from(Malformed(reason): Malformed) -> Self {
        Self::Refused(Refusal::new(code::MALFORMED, reason))
    }
}

struct Session<'a> {
    shared: &'a Shared,
    outbox: Outbox<'a>,
    transaction: Option<Transaction<'a>>,
    prepared: Option<PreparedPage>,
}

impl<'a> Session<'a> {
    fn converse(&mut self) -> Result<(), Ending> {
        let mut body = Vec::new();
        self.receive(&mut body, MAX_GREETING)?;
        self.greet(&Hello::decode(&body)?)?;
        loop {
            self.receive(&mut body, MAX_REQUEST)?;
            let prepared = self.prepared.take();
            let outcome = match Request::decode(&body)? {
                Some(request) => self.answer(request, prepared).map_err(refusal_for),
                None => Err(Refusal::new(code::UNSUPPORTED, "there is no such request")),
            };
            if let Err(refusal) = outcome {
                self.outbox.send(|frame| refusal.encode(frame)).map_err(|_| Ending::Gone)?;
            }
        }
    }

    fn receive(&mut self, body: &mut Vec<u8>, limit: usize) -> Result<(), Ending> {
        self.outbox.channel.receive(body, limit).map_err(|error| {
            let is_tls = error.get_ref().is_some_and(|cause| cause.is::<rustls::Error>());
            if error.kind() == ErrorKind::InvalidData && !is_tls {
                Ending::Refused(Refusal::new(code::MALFORMED, error))
            } else {
                Ending::Gone
            }
        })
    }

    fn greet(&mut self, hello: &Hello<'_>) -> Result<(), Ending> {
        if hello.version < VERSION {
            let reason = format!("it speaks version {VERSION}, and not {}", hello.version);
            return Err(Ending::Refused(Refusal::new(code::VERSION, reason)));
        }
        if self.shared.token.as_ref().is_some_and(|token| !token.matches(hello.token)) {
            return Err(Ending::Refused(Refusal::new(code::DENIED, "missing or wrong token")));
        }
        let welcome = Welcome { version: VERSION, idle_timeout: self.shared.idle_timeout };
        self.outbox.channel.timeout = welcome.idle_timeout;
        self.outbox.send(|frame| welcome.encode(frame)).map_err(|_| Ending::Gone)
    }

    fn answer(&mut self, request: Request<'_>, prepared: Option<PreparedPage>) -> Result<()> {
        self.shared.requests.fetch_add((request != Request::End).into(), Relaxed);
        if let (Some(transaction), Some(name)) = (&mut self.transaction, request.bucket()) {
            transaction.admit_name(name)?;
        }
        match request {
            Request::Begin => self.begin(),
            Request::End => {
                self.transaction = None;
                Ok(())
            }
            Request::Get { bucket, keys } => self.read(|tx, out| reads::get(tx, bucket, keys, out)),
            Request::Scan { selection, paging } => self.scan(selection, paging, prepared),
            Request::Count { selection, limit } => {
                self.read(|tx, out| reads::count(tx, selection, limit, out))
            }
            Request::Estimate { selection } => {
                self.read(|tx, out| reads::estimate(tx, selection, out))
            }
            Request::Buckets { from } => self.read(|tx, out| reads::buckets(tx, from, out)),
            Request::Ping => self.outbox.send(answer::encode_nothing),
        }
    }

    fn begin(&mut self) -> Result<()> {
        self.transaction = None;
        let transaction = self.shared.snapshots.begin()?;
        let state = transaction.state()?;
        self.transaction = Some(transaction);
        self.outbox.send(|frame| answer::encode_number(state, frame))
    }

    fn scan(
        &mut self,
        selection: Selection<'_>,
        paging: Paging,
        prepared: Option<PreparedPage>,
    ) -> Result<()> {
        let sent = match prepared.filter(|page| page.answers(selection, paging)) {
            Some(page) => page.send(&mut self.outbox)?,
            None => self.read(|tx, out| {
                out.send_page(paging.limit, |page| reads::scan(tx, selection, paging, page))
            })?,
        };
        // Outside a transaction, the next request must see the commits made until it comes.
        if let Some(Transaction { tx, .. }) = &self.transaction {
            self.prepared = PreparedPage::after(&sent, tx, selection, paging, &mut self.outbox);
        }
        Ok(())
    }

    /// Reads the open transaction, or else the latest commit.
    fn read<T>(&mut self, read: impl FnOnce(&ReadTx, &mut Outbox<'a>) -> Result<T>) -> Result<T> {
        match &self.transaction {
            Some(transaction) => read(&transaction.tx, &mut self.outbox),
            None => read(&self.shared.snapshots.begin()?.tx, &mut self.outbox),
        }
    }
}

fn refusal_for(error: Error) -> Refusal {
    match error {
        Error::Unavailable { source, .. } => Refusal::new(code::UNAVAILABLE, source),
        Error::Corrupt { source, .. } => Refusal::new(code::CORRUPT, source),
        Error::Closed => Refusal::new(code::UNAVAILABLE, error),
        Error::InvalidInput { .. } | Error::TooLarge { .. } => Refusal::new(code::INVALID, error),
        Error::SnapshotExpired => Refusal::new(code::EXPIRED, error),
        _ => Refusal::new(code::FAILED, error),
    }
}
