//! A cache of point reads, around any engine.

mod entries;

use std::sync::Arc;

use parking_lot::Mutex;

use self::entries::{Entries, Stamp};
use crate::{
    base::{Cancel, Limits, Result, Value},
    engine::{
        Backend, Capabilities, CommitRequest, Engine, EngineWrapper, OpenOptions, Snapshot,
        SnapshotWrapper,
    },
};

/// A backend with a least-recently-used cache in front of its point reads, absences included.
///
/// A transaction gets exactly what the engine would give it. Scans pass the cache by. Where this
/// handle makes every commit, a commit evicts only what it writes. Where others write, a value
/// serves only snapshots that are known to show the same commit as the one that read it.
///
/// ```
/// use kv_core::{Cached, Database, Memory};
///
/// let db = Database::builder(Cached::new(Memory, 64 << 20)).open_temporary()?;
/// db.put("fruit", "fig", "green")?;
/// let before = db.begin_read()?;
/// db.put("fruit", "fig", "ripe")?;
/// assert_eq!(db.get("fruit", "fig")?, Some(b"ripe".to_vec()));
/// assert_eq!(before.bucket("fruit").get("fig")?.as_deref(), Some(&b"green"[..]));
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "options do nothing until a database is opened with them"]
pub struct Cached<B> {
    backend: B,
    capacity: usize,
}

impl<B: Backend> Cached<B> {
    /// Gives each database that is opened a cache of `capacity` bytes. An entry counts its key, its
    /// value and 128 bytes more; one that would take over an eighth of the cache is not kept.
    ///
    /// [`Builder::cache_size`](crate::Builder::cache_size) is apart from this: it goes to the
    /// wrapped engine, for its own cache.
    pub fn new(backend: B, capacity: usize) -> Self {
        Self { backend, capacity }
    }
}

impl<B: Backend> Backend for Cached<B> {
    fn name(&self) -> &str {
        self.backend.name()
    }

    fn capabilities(&self) -> Capabilities {
        self.backend.capabilities()
    }

    fn limits(&self) -> Limits {
        self.backend.limits()
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        let mut capabilities = self.capabilities();
        capabilities.read_only |= options.read_only;
        let engine = CachedEngine {
            engine: self.backend.open(options)?,
            entries: Arc::new(Mutex::new(Entries::new(self.capacity))),
            sees_every_commit: capabilities.sees_every_commit(),
        };
        Ok(engine.into_engine())
    }
}

struct CachedEngine {
    engine: Box<dyn Engine>,
    entries: Arc<Mutex<Entries>>,
    sees_every_commit: bool,
}

impl EngineWrapper for CachedEngine {
    const FORWARD_SHORTCUTS: bool = true;

    fn inner(&self) -> &dyn Engine {
        &*self.engine
    }

    fn close(self) -> Result<()> {
        self.engine.close()
    }

    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        // Read first: the snapshot then shows at least these commits.
        let own = self.sees_every_commit.then(|| self.entries.lock().now());
        let snapshot = self.engine.snapshot()?;
        let stamp = own.unwrap_or_else(|| match snapshot.version() {
            0 => self.entries.lock().unique_stamp(),
            version => Stamp::Version(version),
        });
        Ok(CachedSnapshot { snapshot, entries: Arc::clone(&self.entries), stamp }.into_snapshot())
    }

    fn with_cancel(&self, cancel: &Cancel) -> Option<Box<dyn Engine>> {
        let (engine, entries) = (self.engine.with_cancel(cancel)?, Arc::clone(&self.entries));
        Some(Self { engine, entries, sees_every_commit: self.sees_every_commit }.into_engine())
    }

    fn commit(&self, request: CommitRequest<'_>) -> Result<u64> {
        self.entries.lock().start_commit(&request.batch);
        // After a failure the state is in doubt, so nothing is cached until a commit succeeds.
        let version = request.send_to(self.inner())?;
        self.entries.lock().finish_commit();
        Ok(version)
    }
}

struct CachedSnapshot {
    snapshot: Box<dyn Snapshot>,
    entries: Arc<Mutex<Entries>>,
    stamp: Stamp,
}

impl SnapshotWrapper for CachedSnapshot {
    const FORWARD_SHORTCUTS: bool = true;

    fn inner(&self) -> &dyn Snapshot {
        &*self.snapshot
    }

    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        if let Some(cached) = self.entries.lock().get(key, self.stamp) {
            return Ok(cached);
        }
        let value = self.snapshot.get(key)?;
        self.entries.lock().insert(key, value.as_deref(), self.stamp);
        Ok(value)
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Value<'_>>>> {
        let cached: Vec<_> =
            keys.iter().map(|key| self.entries.lock().get(key, self.stamp)).collect();
        let missed = keys.iter().zip(&cached).filter(|(_, cached)| cached.is_none());
        let missed: Vec<_> = missed.map(|(key, _)| *key).collect();
        let fetched =
            if missed.is_empty() { Vec::new() } else { self.snapshot.get_many(&missed)? };
        for (key, value) in missed.iter().zip(&fetched) {
            self.entries.lock().insert(key, value.as_deref(), self.stamp);
        }
        let mut fetched = fetched.into_iter();
        Ok(cached.into_iter().map_while(|cached| cached.or_else(|| fetched.next())).collect())
    }
}
