//! The top floor: what programs call.

#[cfg(feature = "async")]
pub mod asynchronous;
mod bucket;
mod change;
mod check;
mod database;
mod hooks;
mod load;
mod one_call;
mod open;
mod query;
mod sequence;
mod shared;
mod tx;
mod watch;

pub use self::{
    bucket::{Bucket, BucketMut, LayerBucket, Layout},
    change::{Change, Commit},
    database::Database,
    hooks::HookId,
    load::BulkLoad,
    one_call::WriteBatch,
    open::{Builder, engine_of},
    query::{Cursor, Iter, Query, Search, mode},
    tx::{
        Parameter, Parameters, ReadTx, Savepoint, TxBuilder, WriteTx, generation_of, snapshot_of,
    },
    watch::{WatchEvent, Watcher},
};
