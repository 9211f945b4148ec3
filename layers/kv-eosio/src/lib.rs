//! The EOSIO key-value intrinsics, on any kv engine.
//!
//! [`Storage`] names the bucket that holds contracts' rows, and its [`Context`] has the 15
//! intrinsics as safe Rust, free of any WebAssembly runtime. With the feature `wasm`, the module
//! `wasm` runs real contracts on them.
//!
//! ```
//! use kv_eosio::{KVRAM, Name, Status, Storage};
//!
//! let (db, storage, token) = (kv_core::Database::in_memory(), Storage::new("chain"), Name::new("token"));
//! db.update(|tx| {
//!     let mut context = storage.begin(tx, token)?;
//!     let rows = context.kv_it_create(KVRAM, token, b"")?;
//!     context.kv_set(KVRAM, token, b"supply", b"100")?;
//!     assert_eq!(context.kv_it_next(rows)?, Status::Ok);
//!     context.finish()
//! })?;
//! assert_eq!(db.view(|tx| storage.usage(tx, KVRAM, token))?, 112 + 6 + 3);
//! # Ok::<(), kv_core::Error>(())
//! ```

mod context;
mod error;
mod iterator;
mod layout;
mod storage;
#[cfg(feature = "wasm")]
pub mod wasm;

pub use context::Context;
pub use error::{EosioError, Reason};
pub use iterator::Status;
pub use kv_tables::Name;
pub use layout::{KVDISK, KVRAM};
pub use storage::{Limits, RowChange, Storage};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
