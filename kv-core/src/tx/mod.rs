//! Transactions.

mod builder;
mod cancel;
mod parameter;
mod read;
mod reader;
mod reads;
mod savepoint;
mod slots;
mod write;

pub use builder::TxBuilder;
pub(crate) use cancel::Cancel;
pub use cancel::CancelToken;
pub use parameter::{Parameter, Parameters};
pub use read::ReadTx;
pub(crate) use reader::Reader;
pub(crate) use reads::{BucketReads, KeyRead};
pub use savepoint::Savepoint;
pub(crate) use slots::Slots;
pub use write::WriteTx;

/// What a commit promises once it has returned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Durability {
    /// The data has been through fsync, along with that of all earlier commits.
    #[default]
    Sync,
    /// A crash, also of the process alone, may lose about the last second of commits, whole and
    /// from the end. It never corrupts. [`flush`](crate::Database::flush) and closing make them
    /// durable.
    Relaxed,
}
