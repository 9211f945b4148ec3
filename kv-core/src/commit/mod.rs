//! The path of a commit, from a transaction's buffer to the engine.
//!
//! A [`Request`] waits in the writer `queue` and joins a `group`. The `committer` has the group's
//! `plan` encoded, and the `driver` hands it to the engine. Each commit then makes one [`Event`].
//! Flushing and `reclaim`ing are left to the `maintenance` worker.

mod buffer;
mod committer;
mod driver;
mod gathering;
mod group;
mod maintenance;
mod plan;
mod queue;
mod reclaim;
mod request;
mod store;
mod writer_lock;

pub(crate) use self::{
    buffer::{Buffer, DataId, Hidden, Ordered, SpareArena, Usage, Writes},
    plan::Plan,
    request::{Event, Receipt, Request},
    store::Store,
    writer_lock::WriterLock,
};
