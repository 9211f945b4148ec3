//! Requests and answers on one connection.

use std::{
    io::{self, ErrorKind},
    mem,
    sync::Arc,
    time::{Duration, Instant},
};

use kv_core::{Error, Result, Value, engine::Cancel};

use crate::{
    RemoteError,
    wire::{
        Channel, Frame, Hello, MAX_ANSWER, MAX_GREETING, Malformed, PAGE_BYTES, Request, VERSION,
        answer::{self, Refusal, Welcome, code},
    },
};

pub(super) struct Connection {
    channel: Channel,
    address: Arc<str>,
    request: Frame,
    answer: Vec<u8>,
    ahead: Ahead,
    /// The server's. `None` until it has answered the greeting.
    idle_timeout: Option<Duration>,
    last_sent: Instant,
    /// The latest request came after the server's idle timeout.
    was_late: bool,
    /// Once it is set, every call gives it: the snapshot is gone, and no other may stand in for it.
    failure: Option<Error>,
    timed_out: bool,
}

/// The page that a scan has asked for before needing it. One scan at a time may.
enum Ahead {
    Nothing,
    Sent {
        wanted: bool,
    },
    /// It was read early, to get at the answer to a later request.
    Received(Vec<u8>),
}

impl Connection {
    pub(super) fn greet(channel: Channel, address: Arc<str>, token: &[u8]) -> Result<Self> {
        let mut this = Self {
            channel,
            address,
            request: Frame::default(),
            answer: Vec::new(),
            ahead: Ahead::Nothing,
            idle_timeout: None,
            last_sent: Instant::now(),
            was_late: false,
            failure: None,
            timed_out: false,
        };
        this.send(|frame| Hello { version: VERSION, token }.encode(frame))?;
        let Welcome { version, idle_timeout } = this.answer(Welcome::decode)?;
        if version != VERSION {
            return Err(this.protocol_error(format!("it speaks version {version}, not {VERSION}")));
        }
        this.idle_timeout = Some(idle_timeout);
        Ok(this)
    }

    /// Lets `cancel` end its waits. That fails the connection, as an answer may be on its way.
    pub(super) fn obey(&mut self, cancel: &Cancel) {
        self.channel.obey(cancel);
    }

    /// Whether it has not failed, owes no answer, and has not outstayed the server's patience.
    pub(super) fn is_reusable(&self) -> bool {
        self.failure.is_none() && matches!(self.ahead, Ahead::Nothing) && !self.is_late()
    }

    /// Whether it failed without taking the time that the user allows.
    pub(super) fn failed_at_once(&self) -> bool {
        self.failure.is_some() && !self.timed_out
    }

    fn is_late(&self) -> bool {
        self.idle_timeout.is_some_and(|timeout| self.last_sent.elapsed() >= timeout)
    }

    /// Tells the server that the snapshot is still in use, if half its patience has run out.
    pub(super) fn keep_alive(&mut self) -> Result<()> {
        if self.idle_timeout.is_some_and(|timeout| self.last_sent.elapsed() >= timeout / 2) {
            self.call(Request::Ping, answer::decode_nothing)?;
        }
        Ok(())
    }

    pub(super) fn call<T>(
        &mut self,
        request: Request<'_>,
        decode: impl FnOnce(&[u8]) -> Result<T, Malformed>,
    ) -> Result<T> {
        self.send(|frame| request.encode(frame))?;
        self.answer(decode)
    }

    /// Takes one round trip for as many keys as a request holds.
    pub(super) fn get(&mut self, keys: &[&[u8]]) -> Result<Vec<Option<Value<'static>>>> {
        let mut values = Vec::with_capacity(keys.len());
        while let asked @ [_, ..] = &keys[values.len()..] {
            let wanted = values.len() + self.send(|frame| Request::encode_get(asked, frame))?;
            loop {
                self.answer(|fields| answer::decode_values(fields, &mut values, wanted))?;
                if values.len() >= wanted {
                    break;
                }
            }
        }
        Ok(values)
    }

    /// Sends a request whose answer `receive_ahead` will take, unless another scan has done so.
    pub(super) fn send_ahead(&mut self, request: Request<'_>) -> bool {
        // A failure is kept, and met when the page is needed.
        let sent = matches!(self.ahead, Ahead::Nothing | Ahead::Sent { wanted: false })
            && self.send(|frame| request.encode(frame)).is_ok();
        if sent {
            self.ahead = Ahead::Sent { wanted: true };
        }
        sent
    }

    pub(super) fn receive_ahead(&mut self, body: &mut Vec<u8>) -> Result<()> {
        let Ahead::Received(received) = mem::replace(&mut self.ahead, Ahead::Nothing) else {
            return self.receive(body);
        };
        *body = received;
        Ok(())
    }

    pub(super) fn abandon_ahead(&mut self) {
        self.ahead = match self.ahead {
            Ahead::Sent { .. } => Ahead::Sent { wanted: false },
            _ => Ahead::Nothing,
        };
    }

    pub(super) fn send<T>(&mut self, encode: impl FnOnce(&mut Frame) -> T) -> Result<T> {
        self.check()?;
        if let Ahead::Sent { wanted } = self.ahead {
            let mut body = Vec::new();
            self.receive(&mut body)?;
            self.ahead = if wanted { Ahead::Received(body) } else { Ahead::Nothing };
        }
        let outcome = encode(&mut self.request);
        (self.was_late, self.last_sent) = (self.is_late(), Instant::now());
        self.channel.send(&mut self.request, &[]).map_err(|error| self.fail(&error))?;
        Ok(outcome)
    }

    pub(super) fn receive(&mut self, body: &mut Vec<u8>) -> Result<()> {
        self.check()?;
        let limit = if self.idle_timeout.is_some() { MAX_ANSWER } else { MAX_GREETING };
        self.channel.receive(body, limit).map_err(|error| self.fail(&error))
    }

    /// Decodes an answer, or returns the error that it is.
    pub(super) fn interpret<'b, T>(
        &mut self,
        body: &'b [u8],
        decode: impl FnOnce(&'b [u8]) -> Result<T, Malformed>,
    ) -> Result<T> {
        let decoded = match answer::decode(body) {
            Ok(Err(refusal)) => return Err(self.error_for(refusal)),
            Ok(Ok(fields)) => decode(fields),
            Err(malformed) => Err(malformed),
        };
        decoded.map_err(|Malformed(reason)| {
            let error = self.protocol_error(reason.to_owned());
            self.failure.insert(error).clone()
        })
    }

    fn answer<T>(&mut self, decode: impl FnOnce(&[u8]) -> Result<T, Malformed>) -> Result<T> {
        let mut body = mem::take(&mut self.answer);
        self.receive(&mut body)?;
        let outcome = self.interpret(&body, decode);
        if body.capacity() <= 4 * PAGE_BYTES {
            self.answer = body;
        }
        outcome
    }

    fn check(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn fail(&mut self, error: &io::Error) -> Error {
        let cancelled = error.get_ref().and_then(|it| it.downcast_ref::<Error>()).cloned();
        self.timed_out = error.kind() == ErrorKind::TimedOut || cancelled.is_some();
        let failure = cancelled.unwrap_or_else(|| self.explain(error));
        self.failure.insert(failure).clone()
    }

    fn explain(&self, error: &io::Error) -> Error {
        let (address, greeted) = (self.address.to_string(), self.idle_timeout.is_some());
        if let Some(tls) = error.get_ref().and_then(|it| it.downcast_ref::<rustls::Error>()) {
            return RemoteError::Tls { address, reason: tls.to_string() }.into();
        }
        Error::unavailable(match error.kind() {
            ErrorKind::InvalidData if greeted => return self.protocol_error(error.to_string()),
            ErrorKind::InvalidData => {
                return self.protocol_error("it wants TLS, or is no kv server".to_owned());
            }
            ErrorKind::TimedOut => {
                format!("{address} did not answer in {:?}", self.channel.timeout)
            }
            _ if self.was_late || self.is_late() => return Error::SnapshotExpired,
            _ if !greeted => format!("{address} hung up; it may be at its limit of connections"),
            ErrorKind::UnexpectedEof => format!("{address} closed the connection"),
            _ => format!("the connection to {address} was lost: {error}"),
        })
    }

    fn error_for(&self, Refusal { code, message }: Refusal) -> Error {
        let address = self.address.to_string();
        match code {
            code::MALFORMED | code::VERSION | code::UNSUPPORTED => self.protocol_error(message),
            code::DENIED => RemoteError::Denied { address }.into(),
            code::UNAVAILABLE => Error::unavailable(format!("{address}: {message}")),
            code::INVALID => Error::invalid_input(message),
            code::CORRUPT => Error::corrupt(format!("at {address}, {message}")),
            code::EXPIRED => Error::SnapshotExpired,
            _ => Error::io(format!("the server at {address} failed"), message),
        }
    }

    fn protocol_error(&self, reason: String) -> Error {
        RemoteError::Protocol { address: self.address.to_string(), reason }.into()
    }
}
