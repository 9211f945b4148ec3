//! From an address to a greeted connection.

use std::{io, sync::Arc, time::Duration};

use kv_core::{Error, Result, engine::Cancel};
use rustls::{ClientConfig, ClientConnection, StreamOwned, pki_types::ServerName};

use super::{Remote, connection::Connection};
use crate::{
    tls,
    token::{Token, TokenSource},
    wire::{Channel, Socket},
};

pub(super) struct Dialer {
    /// `HOST:PORT`.
    address: Arc<str>,
    host: ServerName<'static>,
    tls: Option<Arc<ClientConfig>>,
    token: Option<Token>,
    timeout: Duration,
}

impl Dialer {
    pub(super) fn new(options: &Remote, url: &str) -> Result<Self> {
        // The text is not repeated, as someone may have put a token in it.
        let (address, host) = parse(url).ok_or_else(|| {
            Error::invalid_input("a server's address is remote://HOST:PORT, with nothing more")
        })?;
        Ok(Self {
            address: address.into(),
            host,
            tls: options.ca_file.as_deref().map(tls::client_config).transpose()?,
            token: options.token.as_ref().map(TokenSource::load).transpose()?,
            timeout: options.timeout,
        })
    }

    pub(super) fn dial(&self, cancel: &Cancel) -> Result<Connection> {
        let channel = self.open_channel(cancel).or_else(|error| {
            cancel.check()?;
            Err(Error::unavailable(format!("cannot connect to {}: {error}", self.address)))
        })?;
        let token = self.token.as_ref().map(Token::bytes).unwrap_or_default();
        Connection::greet(channel, Arc::clone(&self.address), token)
    }

    fn open_channel(&self, cancel: &Cancel) -> io::Result<Channel> {
        let socket = Socket::connect(&self.address, self.timeout, cancel)?;
        let Some(config) = &self.tls else { return Ok(Channel::new(socket, self.timeout)) };
        let tls = ClientConnection::new(Arc::clone(config), self.host.clone());
        Ok(Channel::new(StreamOwned::new(tls.map_err(io::Error::other)?, socket), self.timeout))
    }
}

/// Returns `HOST:PORT`, and the name that the server's certificate must have.
fn parse(url: &str) -> Option<(&str, ServerName<'static>)> {
    let address = url.strip_prefix("remote://").or(url.strip_prefix("//")).unwrap_or(url);
    let address = address.strip_suffix('/').unwrap_or(address);
    let (host, port) = address.rsplit_once(':')?;
    port.parse::<u16>().ok().filter(|&port| port != 0)?;
    let host = match host.strip_prefix('[') {
        Some(bracketed) => bracketed.strip_suffix(']')?,
        None if host.contains(':') => return None,
        None => host,
    };
    Some((address, ServerName::try_from(host.to_owned()).ok()?))
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn an_address_is_a_host_and_a_port() {
        for (url, address, host) in [
            ("remote://db.example:1/", "db.example:1", "db.example"),
            ("//127.0.0.1:65535", "127.0.0.1:65535", "127.0.0.1"),
            ("[::1]:7", "[::1]:7", "::1"),
            ("remote:7", "remote:7", "remote"),
        ] {
            let parsed = parse(url).unwrap();
            assert_eq!((parsed.0, &*parsed.1.to_str()), (address, host));
        }
        for url in ["", "db", "db:", ":7", "db:0", "db:65536", "::1:7", "t@db:7", "db:7/a", "[db:7"]
        {
            assert!(parse(url).is_none(), "{url}");
        }
    }
}
