//! Moves data into, out of and between kv databases. The `kv` command is a thin shell over it.
//!
//! | To | Call |
//! |---|---|
//! | Write a database as text, and read that back | [`dump`], [`load`] |
//! | Back up, or change engines | [`copy`] |
//! | Take over a database that another program wrote | [`import`] |
//!
//! Each streams its rows, tells a callback of its [`Progress`], and returns a [`Summary`]. Those
//! that write store everything or nothing.
//!
//! ```
//! use kv_cli::{CopyOptions, LoadOptions, copy, load};
//! use kv_core::Database;
//!
//! let (db, backup) = (Database::in_memory(), Database::in_memory());
//! let csv = "bucket,key,value\nfruit,fig,ripe\n";
//! load(csv.as_bytes(), &db, &LoadOptions::default(), |_| ())?;
//! copy(&db, &backup, &CopyOptions::default(), |_| ())?;
//! assert_eq!(backup.get("fruit", "fig")?, Some(b"ripe".to_vec()));
//! # Ok::<(), kv_core::Error>(())
//! ```

mod copy;
mod dump;
mod error;
mod escape;
mod format;
mod hex;
mod import;
mod input;
mod load;
mod progress;
mod transfer;
mod typed;

pub use copy::{CopyOptions, copy};
pub use dump::{DumpOptions, dump};
pub use error::TransferError;
// For the `kv` binary of this package. They may change in any release.
#[doc(hidden)]
pub use escape::{escape, unescape};
pub use format::Format;
pub use import::{ImportOptions, SourceKind, import};
pub use load::{LoadOptions, load};
pub use progress::{Progress, Stage, Summary};
