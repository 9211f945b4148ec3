//! The protocol, which `docs/protocol.md` specifies.

pub(crate) mod answer;
mod channel;
mod fields;
#[cfg(test)]
mod fuzz;
mod request;

use std::time::Duration;

pub(crate) use channel::Channel;
pub(crate) use fields::{Frame, Malformed};
pub(crate) use kv_core::engine::Socket;
pub(crate) use request::{Filter, Hello, Keys, Paging, Request, Selection};

pub(crate) const VERSION: u16 = 1;

/// The longest greeting, or answer to one: all that a stranger can make the other side buffer.
pub(crate) const MAX_GREETING: usize = 4 << 10;
pub(crate) const MAX_REQUEST: usize = 1 << 20;
/// A frame of rows or values ends with the entry that takes it to this size.
pub(crate) const PAGE_BYTES: usize = 1 << 20;
pub(crate) const MAX_ANSWER: usize = kv_core::Limits::MAX.value + 2 * PAGE_BYTES;

/// Keeps a user's timeout to what sockets, clocks and the greeting can hold.
pub(crate) fn clamp_timeout(timeout: Duration) -> Duration {
    timeout.clamp(Duration::from_millis(1), Duration::from_secs(30 * 86_400))
}
