//! The database for async code, on any runtime.
//!
//! [`Database::to_async`](crate::Database::to_async) gives an [`AsyncHandle`], which implements
//! the object-safe [`AsyncDatabase`]. Futures are `Send`, values are owned, and every engine call
//! runs on another thread. Writers that wait take no thread of the runtime's, nor any that the holder
//! of the writer lock needs, so any number may wait.
//!
//! ```
//! use futures_lite::StreamExt;
//! use kv_core::{Database, asynchronous::AsyncDatabase};
//!
//! # futures_lite::future::block_on(async {
//! let db = Database::in_memory().to_async();
//!
//! let tx = db.begin_write().await?;
//! tx.put(b"users", b"ada", b"admin").await?;
//! tx.commit().await?;
//!
//! let tx = db.begin_read().await?;
//! let mut entries = tx.scan(b"users", &|all| all.prefix("a")).await?;
//! assert_eq!(entries.try_next().await?, Some((b"ada".to_vec(), b"admin".to_vec())));
//! # Ok::<(), kv_core::Error>(())
//! # })?;
//! # Ok::<(), kv_core::Error>(())
//! ```
//!
//! # Dropping
//!
//! Dropping is how async code cancels, so a deadline is the runtime's `timeout` around a future.
//!
//! | What is dropped | What happens |
//! |---|---|
//! | A transaction | It rolls back. |
//! | A `begin_*` future | The wait for the writer lock ends. |
//! | A read's future, or a stream | The transaction goes on. |
//! | An unfinished future of any other call on a transaction | Either the call never began, or the whole transaction is cancelled and cannot commit. |
//! | A future that commits | It rolls back, unless the engine already has the commit, which then finishes whole. Read the data to find out which. |
//!
//! The work of ending these goes on in the background, and [`close`](AsyncDatabase::close) waits
//! for it.
//!
//! # Threads
//!
//! Reads run on the shared pool of the `blocking` crate. Writes that may wait for the writer lock
//! run on up to 64 threads of the handle's own, which end with it or after 10 idle seconds. While
//! one task makes quick writes in a row, it spins for up to 50 µs for each result before it sleeps.

mod handle;
mod lender;
mod offload;
mod traits;
mod tx;
mod workers;

pub use handle::AsyncHandle;
pub use traits::{AsyncDatabase, AsyncReadTx, AsyncWriteTx, Entries, Select};
