//! The in-memory engine, telling a test of each call before it is made.

use std::sync::Arc;

use kv_core::{
    Database, Durability, Memory, Result,
    engine::{Backend, Batch, Capabilities, Engine, OpenOptions, Snapshot},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Call {
    Snapshot,
    Commit,
    Flush,
    Close,
}

pub(crate) fn observed(observer: impl Fn(Call) + Send + Sync + 'static) -> Result<Database> {
    Database::builder(Observed(Memory, Arc::new(observer))).open_temporary()
}

struct Observed<T>(T, Arc<dyn Fn(Call) + Send + Sync>);

impl Backend for Observed<Memory> {
    fn name(&self) -> &str {
        "observed"
    }

    fn capabilities(&self) -> Capabilities {
        self.0.capabilities()
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        Ok(Box::new(Observed(self.0.open(options)?, Arc::clone(&self.1))))
    }
}

impl Engine for Observed<Box<dyn Engine>> {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        self.1(Call::Snapshot);
        self.0.snapshot()
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        self.1(Call::Commit);
        self.0.commit(batch, durability)
    }

    fn flush(&self) -> Result<()> {
        self.1(Call::Flush);
        self.0.flush()
    }

    fn close(self: Box<Self>) -> Result<()> {
        self.1(Call::Close);
        self.0.close()
    }
}
