//! What a backend writes.
//!
//! An engine does two things: it gives a [`Snapshot`] of one flat, ordered keyspace, and it
//! commits a sorted [`Batch`] atomically. Buckets, transactions, cursors, conflict checks, group
//! commit, locking and atomic creation are built on those, once, in this crate.
//!
//! Keys and bounds that reach an engine are never empty, and at most [`MAX_KEY`] bytes long.
//! Values may be empty.
//!
//! | To | See |
//! |---|---|
//! | Scan an engine that answers in pages | [`PagedScan`] |
//! | End a wait on the network at a transaction's deadline | [`Engine::with_cancel`], [`Socket`] |
//! | Change a few calls of another engine | [`EngineWrapper`], [`SnapshotWrapper`], [`wrap`] |
//! | Let users delete on a full disk | [`Batch::frees_room`], [`Reserve`] |

mod backend;
mod batch;
pub(crate) mod lock;
pub(crate) mod memory;
mod overlay;
mod paged;
mod removal;
mod room;
mod snapshot;
mod socket;
mod sort;
mod wrapper;

#[cfg(feature = "async")]
pub(crate) use self::paged::PageSizer;
pub use self::{
    backend::{Backend, Capabilities, Engine, OpenOptions, Sharing, Storage},
    batch::{Batch, Condition, Write},
    overlay::Overlay,
    paged::{Page, PageRequest, PageSizes, PageSource, PagedScan, owned_pages},
    removal::check_not_removed,
    room::{Reserve, file_size_limit, room_left},
    snapshot::{Scan, ScanHints, Snapshot},
    socket::Socket,
    wrapper::{CommitRequest, EngineWrapper, SnapshotWrapper, wrap},
};
pub(crate) use self::{
    batch::{HEADER_KEY, UNLISTED_TAG},
    memory::MemoryEngine,
    overlay::{Below, EmptyScan, Merge, Ranges, Tree},
    sort::sort_keeping_last,
};
pub use crate::base::{Cancel, Direction, KeyRange};
// These belong to higher floors. Their public paths were released here.
pub use crate::{
    api::{generation_of, snapshot_of},
    keyspace::partition_of,
};

/// The longest key or bound that an engine is given: a user's key, its prefix and one more byte.
pub const MAX_KEY: usize = crate::base::Limits::MAX.key + 12;
