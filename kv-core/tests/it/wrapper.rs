//! Which calls a wrapper passes to the engine inside it.

use std::{mem, sync::Arc};

use kv_core::{Durability, Error, Estimate, Limits, Memory, Result, Value, engine::*};
use parking_lot::Mutex;

/// Where the first bucket lies, as only a bucket can be estimated.
const RANGE: KeyRange<'_> = KeyRange { start: b"\x10", end: b"\x11" };
const PUT: &[Write<'_>] = &[Write { key: b"\x10a", value: Some(b"1") }];

/// A backend, engine or snapshot that records each call.
struct Recorder<T>(T, Calls);

#[derive(Clone, Default)]
struct Calls(Arc<Mutex<Vec<String>>>);

impl Calls {
    fn record<T>(&self, call: impl Into<String>, answer: T) -> Result<T> {
        self.0.lock().push(call.into());
        Ok(answer)
    }

    fn take(&self) -> String {
        mem::take(&mut *self.0.lock()).join(", ")
    }
}

impl Backend for Recorder<Memory> {
    fn name(&self) -> &str {
        "recorder"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::new(Storage::Service, Sharing::ManyWriters)
    }

    fn limits(&self) -> Limits {
        let mut limits = Limits::MAX;
        limits.value = 7;
        limits
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        Ok(Box::new(Recorder(self.0.open(options)?, self.1.clone())))
    }
}

#[deny(clippy::missing_trait_methods)]
impl Engine for Recorder<Box<dyn Engine>> {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        self.1.record("snapshot", Box::new(Recorder(self.0.snapshot()?, self.1.clone())))
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        self.0.commit(batch, durability)?;
        self.1.record(format!("commit {} {durability:?}", batch.writes.len()), ())
    }

    fn commit_if(&self, batch: &Batch<'_>, on: &[Condition<'_>], how: Durability) -> Result<u64> {
        self.1.record(format!("commit_if {} {} {how:?}", batch.writes.len(), on.len()), 8)
    }

    fn flush(&self) -> Result<()> {
        self.1.record("flush", ())
    }

    fn close(self: Box<Self>) -> Result<()> {
        self.1.record("close", ())
    }

    fn check(&self) -> Result<()> {
        Err(Error::corrupt("on purpose"))
    }

    fn get_latest(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        self.1.record("get_latest", self.0.get_latest(keys)?)
    }

    fn with_cancel(&self, _: &Cancel) -> Option<Box<dyn Engine>> {
        self.1.record("with_cancel", Memory.open(&OpenOptions::default()).ok()?).ok()
    }
}

#[deny(clippy::missing_trait_methods)]
impl Snapshot for Recorder<Box<dyn Snapshot>> {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        self.1.record("get", self.0.get(key)?)
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        self.1.record("scan", self.0.scan(range, direction, hints)?)
    }

    fn walk(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
        visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<()> {
        self.0.walk(range, direction, hints, visit)?;
        self.1.record("walk", ())
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Value<'_>>>> {
        self.1.record("get_many", self.0.get_many(keys)?)
    }

    fn count(&self, range: KeyRange<'_>, limit: u64) -> Result<u64> {
        self.1.record("count", self.0.count(range, limit)?)
    }

    fn estimate(&self, range: KeyRange<'_>) -> Result<Estimate> {
        self.1.record("estimate", self.0.estimate(range)?)
    }

    fn version(&self) -> u64 {
        7
    }
}

/// Overrides nothing that it can leave to the defaults.
struct Transparent<T>(T);

impl EngineWrapper for Transparent<Box<dyn Engine>> {
    const FORWARD_SHORTCUTS: bool = true;

    fn inner(&self) -> &dyn Engine {
        &*self.0
    }

    fn close(self) -> Result<()> {
        self.0.close()
    }
}

impl SnapshotWrapper for Transparent<Box<dyn Snapshot>> {
    const FORWARD_SHORTCUTS: bool = true;

    fn inner(&self) -> &dyn Snapshot {
        &*self.0
    }
}

/// Adds a write to each commit, and shows no key.
struct Opaque<T>(T);

impl EngineWrapper for Opaque<Box<dyn Engine>> {
    fn inner(&self) -> &dyn Engine {
        &*self.0
    }

    fn close(self) -> Result<()> {
        self.0.close()
    }

    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        Ok(Opaque(self.0.snapshot()?).into_snapshot())
    }

    fn commit(&self, request: CommitRequest<'_>) -> Result<u64> {
        let writes = [request.batch.writes, &[Write { key: b"\x10z", value: Some(b"") }]].concat();
        let mut request = request;
        request.batch.writes = &writes;
        request.send_to(self.inner())
    }
}

impl SnapshotWrapper for Opaque<Box<dyn Snapshot>> {
    fn inner(&self) -> &dyn Snapshot {
        &*self.0
    }

    fn get(&self, _: &[u8]) -> Result<Option<Value<'_>>> {
        Ok(None)
    }

    fn scan(
        &self,
        _: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        self.0.scan(KeyRange { start: b"\x11", end: b"\x12" }, direction, hints)
    }
}

/// Opens a recorder inside `wrapper`, and commits in both ways.
fn filled(wrapper: fn(Box<dyn Engine>) -> Box<dyn Engine>) -> Result<(Box<dyn Engine>, Calls)> {
    let calls = Calls::default();
    let backend = wrap(Recorder(Memory, calls.clone()), move |backend, options| {
        backend.open(options).map(wrapper)
    });
    assert_eq!((backend.name(), backend.limits().value), ("recorder", 7));
    assert_eq!(backend.capabilities(), Capabilities::new(Storage::Service, Sharing::ManyWriters));
    let (engine, batch) = (backend.open(&OpenOptions::default())?, Batch::new(&[], PUT));
    engine.commit(&batch, Durability::Relaxed)?;
    let absent = Condition::Holds { key: b"\x10b", value: None };
    assert_eq!(engine.commit_if(&batch, &[absent], Durability::Sync)?, 8);
    assert_eq!(engine.commit_if(&batch, &[], Durability::Relaxed)?, 8);
    Ok((engine, calls))
}

/// Returns how many keys each way of reading finds.
fn keys_found(snapshot: &dyn Snapshot) -> Result<[u64; 6]> {
    let (hints, mut walked) = (ScanHints::default(), 0);
    snapshot.walk(RANGE, Direction::Forward, hints, &mut |_, _| {
        walked += 1;
        true
    })?;
    Ok([
        walked,
        snapshot.scan(RANGE, Direction::Backward, hints)?.step()?.into(),
        snapshot.get(b"\x10a")?.is_some().into(),
        snapshot.get_many(&[b"\x10a"])?[0].is_some().into(),
        snapshot.count(RANGE, 9)?,
        snapshot.estimate(RANGE)?.keys,
    ])
}

#[test]
fn every_call_reaches_the_inner_engine() -> Result<()> {
    let (engine, calls) = filled(|engine| Transparent(engine).into_engine())?;
    assert_eq!(calls.take(), "commit 1 Relaxed, commit_if 1 1 Sync, commit_if 1 0 Relaxed");

    let snapshot = Transparent(engine.snapshot()?).into_snapshot();
    assert_eq!((keys_found(&*snapshot)?, snapshot.version()), ([1; 6], 7));
    assert_eq!(calls.take(), "snapshot, walk, scan, get, get_many, count, estimate");
    drop(snapshot);

    assert_eq!(engine.get_latest(&[b"\x10a"])?, [Some(b"1".to_vec())]);
    assert!(matches!(engine.check(), Err(Error::Corrupt { .. })));
    assert!(engine.with_cancel(&Cancel::default()).is_some());
    engine.flush()?;
    engine.close()?;
    assert_eq!(calls.take(), "get_latest, with_cancel, flush, close");
    Ok(())
}

#[test]
fn by_default_no_commit_or_read_passes_the_wrapper_by() -> Result<()> {
    let (engine, calls) = filled(|engine| Opaque(engine).into_engine())?;
    assert_eq!(calls.take(), "commit 2 Relaxed, commit_if 2 1 Sync, commit_if 2 0 Relaxed");
    assert_eq!(keys_found(&*engine.snapshot()?)?, [0; 6]);
    assert_eq!(engine.get_latest(&[b"\x10a"])?, [None]);
    assert!(engine.with_cancel(&Cancel::default()).is_none());
    Ok(())
}
