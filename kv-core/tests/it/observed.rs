//! The in-memory engine, telling a test of each call before it is made.

use std::sync::Arc;

use kv_core::{
    Database, Memory, Result,
    engine::{Backend, CommitRequest, Engine, EngineWrapper, Snapshot, wrap},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Call {
    Snapshot,
    Commit,
    Flush,
    Close,
}

pub(crate) fn observed(observer: impl Fn(Call) + Send + Sync + 'static) -> Result<Database> {
    let observer = Arc::new(observer);
    let backend = wrap(Memory, move |memory, options| {
        Ok(Observed(memory.open(options)?, observer.clone()).into_engine())
    });
    Database::builder(backend).open_temporary()
}

struct Observed(Box<dyn Engine>, Arc<dyn Fn(Call) + Send + Sync>);

impl EngineWrapper for Observed {
    fn inner(&self) -> &dyn Engine {
        &*self.0
    }

    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        self.1(Call::Snapshot);
        self.0.snapshot()
    }

    fn commit(&self, request: CommitRequest<'_>) -> Result<u64> {
        self.1(Call::Commit);
        request.send_to(self.inner())
    }

    fn flush(&self) -> Result<()> {
        self.1(Call::Flush);
        self.0.flush()
    }

    fn close(self) -> Result<()> {
        self.1(Call::Close);
        self.0.close()
    }
}
