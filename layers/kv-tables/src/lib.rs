//! Typed maps, indexed tables and files on any kv engine.
//!
//! | Handle | Holds |
//! |---|---|
//! | [`Map`] | Values under typed keys, in order. |
//! | [`Table`] | Rows under a primary key, with unique and non-unique [`Index`]es. |
//! | [`MultiIndex`] | Tables in the style of EOSIO, with codes and scopes. |
//! | [`Files`] | Directories, and files that can be read, written and sought. |
//!
//! Each call works inside the caller's transaction, so several handles change together or not at
//! all. Keys are [`kv_core::key`] types; values are serde types, or go through your own [`Codec`].
//!
//! ```
//! use kv_tables::{Files, Map};
//!
//! kv_core::Database::in_memory().update(|tx| {
//!     let owners = Map::<String, u64>::open(tx, "owners")?;
//!     Files::new("uploads").write(tx, "notes.txt", "Buy figs")?;
//!     owners.put(tx, "notes.txt", &7)?;
//!     assert_eq!(owners.get(tx, "notes.txt")?, Some(7));
//!     Ok(())
//! })?;
//! # Ok::<(), kv_core::Error>(())
//! ```

mod codec;
mod error;
mod files;
mod map;
mod multi_index;
mod name;
mod schema;
mod select;
mod table;

#[cfg(feature = "json")]
pub use codec::Json;
pub use codec::{Codec, Compact, Raw};
pub use error::{PathProblem, TableError};
pub use files::{File, FileMut, Files, Metadata};
pub use map::Map;
pub use multi_index::{
    Checksum256, F128, MultiIndex, MultiIndexBuilder, Scope, SecondaryKey, drop_multi_index,
};
pub use name::Name;
pub use select::{Items, Select};
pub use table::{Index, Table, TableBuilder, drop_table, table_names};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
