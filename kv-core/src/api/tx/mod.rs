//! Transactions.

mod builder;
mod flat;
mod parameter;
mod read;
mod reader;
mod savepoint;
mod write;

pub use builder::TxBuilder;
pub use flat::{generation_of, snapshot_of};
pub use parameter::{Parameter, Parameters};
pub use read::ReadTx;
pub(crate) use reader::Reader;
pub use savepoint::Savepoint;
pub use write::WriteTx;
