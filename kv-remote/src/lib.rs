//! Read a kv database over TCP: a server for any [`Database`], and a client that is an engine.
//! [`Cached`] saves the client round trips.
//!
//! All of [`kv_core`] is re-exported. Start with `serve` and `open`; for a token, TLS or other
//! limits, use `Server::builder` and hand a `Remote` to [`Database::builder`].

#[cfg(feature = "remote")]
mod client;
#[cfg(feature = "remote")]
mod error;
#[cfg(feature = "remote")]
mod server;
#[cfg(feature = "remote")]
mod tls;
#[cfg(feature = "remote")]
mod token;
#[cfg(feature = "remote")]
mod wire;

pub use kv_core;
#[doc(inline)]
pub use kv_core::Cached;
#[doc(no_inline)]
pub use kv_core::*;
#[cfg(feature = "remote")]
pub use {
    client::{Remote, open},
    error::RemoteError,
    server::{Server, ServerBuilder, ServerStats, serve},
};

#[cfg(all(doctest, feature = "remote"))]
#[doc = include_str!("../README.md")]
struct Readme;
