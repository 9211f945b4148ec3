//! The backend.

mod error;
mod ffi;
mod files;
mod gaps;
mod handle;
mod ingest;
mod path;
mod pinned;
mod room;
mod scan;
mod snapshot;
mod sweeper;
mod tuning;
mod verify;
mod write;

use std::path::Path;

use kv_core::{
    Database, Result,
    engine::{Backend, Engine, OpenOptions},
};

pub use tuning::{Compression, Rocks};

/// Opens the RocksDB database in the directory `path`, creating it if there is none.
///
/// # Errors
/// [`Error::Locked`](kv_core::Error::Locked) if another handle has it open;
/// [`Error::WrongEngine`](kv_core::Error::WrongEngine) or
/// [`Error::NotADatabase`](kv_core::Error::NotADatabase) if the directory holds something else;
/// [`Error::Corrupt`](kv_core::Error::Corrupt) if RocksDB's files are missing or damaged.
pub fn open(path: impl AsRef<Path>) -> Result<Database> {
    Database::builder(Rocks::default()).open(path.as_ref())
}

impl Backend for Rocks {
    fn name(&self) -> &str {
        "rocks"
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        Ok(Box::new(handle::Handle::open(self, options)?))
    }
}
