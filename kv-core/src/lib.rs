//! One transactional, ordered key-value interface that behaves the same on every engine.
//!
//! A [`Database`] holds named buckets, each an ordered map from bytes to bytes. All reading and
//! writing happens in transactions.
//!
//! ```
//! use kv_core::Database;
//!
//! let db = Database::in_memory(); // or kv_lmdb::open("data/app")?, kv_redb, kv_rocks, kv_sled
//!
//! db.update(|tx| {
//!     let users = tx.bucket("users");
//!     users.put("ada", "admin")?;
//!     users.put("bob", "guest")
//! })?;
//!
//! db.view(|tx| {
//!     for entry in tx.bucket("users").query().prefix("a") {
//!         let (name, role) = entry?;
//!         assert!(name == "ada" && role == "admin");
//!     }
//!     Ok(())
//! })?;
//! # Ok::<(), kv_core::Error>(())
//! ```
//!
//! | To | See |
//! |---|---|
//! | Open with options | [`Builder`] |
//! | Read, write, or write beside others | [`Database::view`], [`Database::update`], [`Database::transact`] |
//! | Set a deadline or a durability | [`TxBuilder`] |
//! | Scan, count, estimate or delete a range | [`Query`], [`Cursor`] |
//! | Load more than fits in memory | [`BulkLoad`] |
//! | React to commits | [`Database::watch`], [`Database::on_pre_commit`] |
//! | Use typed keys that keep their order | [`key`] |
//! | Use it from async code | `asynchronous`, with the feature `async` |
//! | Cache point reads in front of any engine | `Cached`, with the feature `cache` |
//! | Write a backend | [`engine`] |

// The floors, from the lowest: base, engine, addons, keyspace, conflict, commit, api. Each uses only
// those below it. See `docs/architecture.md`.
mod addons;
mod api;
mod base;
mod commit;
mod conflict;
pub mod engine;
#[cfg(test)]
mod interleavings;
mod keyspace;

#[cfg(feature = "cache")]
pub use addons::cache::Cached;
#[cfg(feature = "async")]
pub use api::asynchronous;
pub use api::{
    Bucket, BucketMut, Builder, BulkLoad, Change, Commit, Cursor, Database, HookId, Iter,
    LayerBucket, Layout, Parameter, Parameters, Query, ReadTx, Savepoint, Search, TxBuilder,
    WatchEvent, Watcher, WriteBatch, WriteTx, engine_of, mode,
};
pub use base::{
    CancelToken, Cause, Durability, Error, Estimate, Limits, Result, Value, key, next_prefix,
};
pub use engine::memory::Memory;
pub use keyspace::CheckReport;

/// The version of the storage format that this release writes.
pub const FORMAT_VERSION: u32 = keyspace::VERSION;
