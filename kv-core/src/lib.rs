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
//! | Write a backend | [`engine`] |

#[cfg(feature = "async")]
pub mod asynchronous;
mod bucket;
mod buffer;
mod change;
mod check;
mod database;
pub mod engine;
mod error;
mod format;
mod hooks;
pub mod key;
mod limits;
mod load;
mod memory;
mod one_call;
mod open;
mod query;
mod span;
mod store;
mod tx;
mod value;
mod watch;

pub use bucket::{Bucket, BucketMut, LayerBucket, Layout};
pub use change::{Change, Commit};
pub use check::CheckReport;
pub use database::Database;
pub use error::{Cause, Error, Result};
pub use hooks::HookId;
pub use limits::Limits;
pub use load::BulkLoad;
pub use memory::Memory;
pub use one_call::WriteBatch;
pub use open::{Builder, engine_of};
pub use query::{Cursor, Estimate, Iter, Query, Search, mode};
pub use span::next_prefix;
pub use tx::{
    CancelToken, Durability, Parameter, Parameters, ReadTx, Savepoint, TxBuilder, WriteTx,
};
pub use value::Value;
pub use watch::{WatchEvent, Watcher};

/// The version of the storage format that this release writes.
pub const FORMAT_VERSION: u32 = format::VERSION;
