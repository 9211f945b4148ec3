//! The in-memory engine with a model of a disk under it. Other threads can run inside each call.

use std::sync::Arc;

use super::linger;
use crate::{
    Database, Durability, Result,
    base::sync::Mutex,
    engine::{
        Backend, Batch, Capabilities, Engine, MemoryEngine, OpenOptions, Sharing, Snapshot, Storage,
    },
};

#[derive(Clone, Default)]
pub(super) struct Disk(Arc<Model>);

#[derive(Default)]
struct Model {
    engine: MemoryEngine,
    state: Mutex<State>,
}

/// The value of the counter `n` as of the last commit that has returned, and as of the last sync.
#[derive(Default)]
struct State {
    returned: u8,
    durable: u8,
    is_committing: bool,
    is_syncing: bool,
}

impl Disk {
    pub(super) fn open(&self) -> Database {
        Database::builder(self.clone()).durability(Durability::Relaxed).open_temporary().unwrap()
    }

    /// Returns what the counter would be after a power cut.
    pub(super) fn durable(&self) -> u8 {
        self.0.state.lock().durable
    }

    fn sync(&self, count: u8) {
        assert!(!std::mem::replace(&mut self.0.state.lock().is_syncing, true), "syncs overlap");
        let mut state = self.0.state.lock();
        (state.durable, state.is_syncing) = (state.durable.max(count), false);
    }
}

impl Backend for Disk {
    fn name(&self) -> &str {
        "model"
    }

    /// With this storage, the maintenance worker starts only once a bucket is dropped.
    fn capabilities(&self) -> Capabilities {
        Capabilities::new(Storage::Memory, Sharing::OneHandle)
    }

    fn open(&self, _: &OpenOptions) -> Result<Box<dyn Engine>> {
        Ok(Box::new(self.clone()))
    }
}

impl Engine for Disk {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        linger();
        self.0.engine.snapshot().inspect(|_| linger())
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        let mut state = self.0.state.lock();
        assert!(!std::mem::replace(&mut state.is_committing, true), "commits overlap");
        let written = batch.writes.iter().rfind(|write| write.key.ends_with(b"n"));
        let count = written.and_then(|write| write.value).map_or(state.returned, |value| value[0]);
        drop(state);
        if durability == Durability::Sync {
            self.sync(count);
        }
        linger();
        self.0.engine.commit(batch, durability)?;
        linger();
        let mut state = self.0.state.lock();
        (state.returned, state.is_committing) = (count, false);
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        let returned = self.0.state.lock().returned;
        self.sync(returned);
        Ok(())
    }
}
