//! An engine around the subject's, through which a case counts, holds and fails its calls.

use std::sync::{
    Arc, Weak,
    atomic::{AtomicU64, Ordering::SeqCst},
};

use kv_core::{
    Builder, Database, Durability, Error, Result,
    engine::{
        Backend, Batch, CommitRequest, Direction, Engine, EngineWrapper, KeyRange, Scan, ScanHints,
        Sharing, Snapshot, SnapshotWrapper, wrap,
    },
};
use parking_lot::{Condvar, Mutex};

use crate::{
    context::{Context, Fixture},
    support::PATIENCE,
};

/// A database whose engine is behind a [`Probe`].
pub(crate) struct Probed {
    pub(crate) db: Database,
    pub(crate) probe: Arc<Probe>,
}

impl Probed {
    pub(crate) fn open(cx: &Context) -> Result<Self> {
        let probe = Arc::new(Probe::new());
        let db = cx.open_with(probe.builder(cx).durability(Durability::Relaxed))?;
        // A handle's first commit is synced whatever it asks for, as it reserves sequence numbers.
        db.delete("", "")?;
        db.flush()?;
        probe.take_commits();
        Ok(Self { db, probe })
    }

    /// Commits a batch to the flat keyspace, behind the database's back.
    pub(crate) fn commit_raw(&self, batch: &Batch<'_>) -> Result<()> {
        // The engine's commits must not overlap the database's own.
        let _writer_lock = self.db.begin_write()?;
        self.probe.with_engine(|engine| match self.db.capabilities().sharing {
            Sharing::ManyWriters => engine.commit_if(batch, &[], Durability::Relaxed).map(drop),
            _ => engine.commit(batch, Durability::Relaxed),
        })
    }
}

impl Fixture for Probed {
    fn provide(cx: &Context, body: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let probed = Self::open(cx)?;
        body(&probed)?;
        probed.probe.heal();
        Ok(())
    }
}

#[derive(Default)]
pub(crate) struct Probe {
    state: Mutex<State>,
    changed: Condvar,
    steps: AtomicU64,
    steps_allowed: AtomicU64,
    engine: Mutex<Weak<Box<dyn Engine>>>,
}

#[derive(Default)]
struct State {
    commits: Vec<Durability>,
    /// Commits have returned that no sync or flush has covered.
    unsynced: bool,
    hold: Option<(Moment, BatchFilter)>,
    held: bool,
    commit_error: Option<(Moment, Error)>,
    flush_error: Option<Error>,
    check_error: Option<Error>,
    refusal: Option<Refusal>,
    refusals: u32,
}

/// When a commit is held or failed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Moment {
    /// It has passed every check, and has not reached the engine.
    BeforeApplying,
    /// The engine has stored it and shows it, and has not returned.
    AfterApplying,
}

type BatchFilter = fn(&Batch<'_>) -> bool;
type Refusal = Arc<dyn Fn(&Batch<'_>, &dyn Snapshot) -> Result<bool> + Send + Sync>;

/// Keeps commits from going on until it is dropped.
pub(crate) struct Hold<'a>(&'a Probe);

impl Probe {
    pub(crate) fn new() -> Self {
        Self { steps_allowed: u64::MAX.into(), ..Self::default() }
    }

    /// Returns a builder for the subject's engine behind this probe.
    pub(crate) fn builder(self: &Arc<Self>, cx: &Context) -> Builder {
        Database::builder(behind(cx.backend(), Arc::clone(self)))
    }

    /// Lends the subject's own engine. The database may not see what is committed through it
    /// before its own next commit.
    pub(crate) fn with_engine<T>(&self, body: impl FnOnce(&dyn Engine) -> Result<T>) -> Result<T> {
        let engine = self.engine.lock().upgrade().ok_or(Error::Closed)?;
        body(&**engine)
    }

    /// Returns the durability of each commit that the engine has made since the last call.
    pub(crate) fn take_commits(&self) -> Vec<Durability> {
        std::mem::take(&mut self.state.lock().commits)
    }

    /// Returns how many steps scans have taken since the last call.
    pub(crate) fn take_steps(&self) -> u64 {
        self.steps.swap(0, SeqCst)
    }

    pub(crate) fn is_synced(&self) -> bool {
        !self.state.lock().unsynced
    }

    pub(crate) fn wait_until_synced(&self) {
        self.wait("the commits to be flushed", |state| !state.unsynced);
    }

    /// Acts as if a crashed process had left commits that are not yet durable.
    pub(crate) fn assume_unsynced(&self) {
        self.state.lock().unsynced = true;
    }

    pub(crate) fn hold_commits(&self) -> Hold<'_> {
        self.hold_commits_if(|_| true)
    }

    pub(crate) fn hold_commits_if(&self, is_held: BatchFilter) -> Hold<'_> {
        self.state.lock().hold = Some((Moment::BeforeApplying, is_held));
        Hold(self)
    }

    pub(crate) fn hold_applied_commits(&self) -> Hold<'_> {
        self.state.lock().hold = Some((Moment::AfterApplying, |_| true));
        Hold(self)
    }

    /// Has the next commit fail before it reaches the engine.
    pub(crate) fn fail_next_commit(&self, error: Error) {
        self.fail_next_commit_at(Moment::BeforeApplying, error);
    }

    pub(crate) fn fail_next_commit_at(&self, moment: Moment, error: Error) {
        self.state.lock().commit_error = Some((moment, error));
    }

    /// Has a batch fail with [`Error::Full`] if `rule` says so, given the state before it.
    pub(crate) fn refuse_if(
        &self,
        rule: impl Fn(&Batch<'_>, &dyn Snapshot) -> Result<bool> + Send + Sync + 'static,
    ) {
        self.state.lock().refusal = Some(Arc::new(rule));
    }

    /// Returns how many batches have been refused since the last call.
    pub(crate) fn take_refusals(&self) -> u32 {
        std::mem::take(&mut self.state.lock().refusals)
    }

    pub(crate) fn fail_flushes(&self, error: Error) {
        self.state.lock().flush_error = Some(error);
    }

    pub(crate) fn fail_checks(&self, error: Error) {
        self.state.lock().check_error = Some(error);
    }

    /// Has every step of a scan fail with [`Error::Io`], once `steps` more have been taken.
    pub(crate) fn fail_scans_after(&self, steps: u64) {
        self.steps.store(0, SeqCst);
        self.steps_allowed.store(steps, SeqCst);
    }

    /// Ends every failure that was asked for.
    pub(crate) fn heal(&self) {
        self.steps_allowed.store(u64::MAX, SeqCst);
        let mut state = self.state.lock();
        (state.commit_error, state.refusal) = (None, None);
        (state.flush_error, state.check_error) = (None, None);
    }

    fn wait(&self, what: &str, is_done: fn(&State) -> bool) {
        let mut state = self.state.lock();
        self.changed.wait_while_for(&mut state, |state| !is_done(state), PATIENCE);
        assert!(is_done(&state), "waited {PATIENCE:?} for {what}");
    }

    fn commit<T>(
        &self,
        batch: &Batch<'_>,
        durability: Durability,
        commit: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        // Whatever is asked for while this commit is held is meant for the next.
        let failure = self.state.lock().commit_error.take();
        let pass = |moment| {
            self.pause(moment, batch);
            failure.clone().filter(|(at, _)| *at == moment).map_or(Ok(()), |(_, error)| Err(error))
        };
        pass(Moment::BeforeApplying)?;
        let refusal = self.state.lock().refusal.clone();
        if let Some(rule) = refusal
            && self.with_engine(|engine| rule(batch, &*engine.snapshot()?))?
        {
            self.state.lock().refusals += 1;
            return Err(Error::full("refused on purpose"));
        }
        let outcome = commit()?;
        pass(Moment::AfterApplying)?;
        let mut state = self.state.lock();
        state.commits.push(durability);
        state.unsynced = durability != Durability::Sync;
        Ok(outcome)
    }

    fn pause(&self, moment: Moment, batch: &Batch<'_>) {
        let is_held =
            |state: &mut State| state.hold.is_some_and(|(at, it)| at == moment && it(batch));
        let mut state = self.state.lock();
        state.held = is_held(&mut state);
        self.changed.notify_all();
        self.changed.wait_while(&mut state, is_held);
        state.held = false;
    }
}

impl Hold<'_> {
    /// Waits until a commit is being held.
    pub(crate) fn wait_for_commit(&self) {
        self.0.wait("a commit to reach the engine", |state| state.held);
    }
}

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        self.0.state.lock().hold = None;
        self.0.changed.notify_all();
    }
}

/// Puts each engine that `backend` opens behind the probe.
fn behind(backend: Arc<dyn Backend>, probe: Arc<Probe>) -> impl Backend {
    wrap(backend, move |backend, options| {
        let engine = Arc::new(backend.open(options)?);
        *probe.engine.lock() = Arc::downgrade(&engine);
        Ok(Behind(engine, Arc::clone(&probe)).into_engine())
    })
}

/// An engine, snapshot or scan of the subject's, behind the probe.
struct Behind<T, P = Arc<Probe>>(T, P);

impl EngineWrapper for Behind<Arc<Box<dyn Engine>>> {
    fn inner(&self) -> &dyn Engine {
        &**self.0
    }

    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        Ok(Behind(self.0.snapshot()?, Arc::clone(&self.1)).into_snapshot())
    }

    fn commit(&self, request: CommitRequest<'_>) -> Result<u64> {
        self.1.commit(&request.batch, request.durability, || request.send_to(self.inner()))
    }

    fn flush(&self) -> Result<()> {
        self.1.state.lock().flush_error.clone().map_or(Ok(()), Err)?;
        self.0.flush()?;
        self.1.state.lock().unsynced = false;
        self.1.changed.notify_all();
        Ok(())
    }

    fn close(self) -> Result<()> {
        Arc::into_inner(self.0).map_or(Ok(()), Engine::close)
    }

    fn check(&self) -> Result<()> {
        self.1.state.lock().check_error.clone().map_or(Ok(()), Err)?;
        self.0.check()
    }
}

/// Shortcuts are not forwarded, so the steps of walks, counts and estimates pass through the probe.
impl SnapshotWrapper for Behind<Box<dyn Snapshot>> {
    fn inner(&self) -> &dyn Snapshot {
        &*self.0
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        Ok(Box::new(Behind(self.0.scan(range, direction, hints)?, &*self.1)))
    }
}

impl<'a> Scan<'a> for Behind<Box<dyn Scan<'a> + 'a>, &'a Probe> {
    fn step(&mut self) -> Result<bool> {
        if self.1.steps.fetch_add(1, SeqCst) >= self.1.steps_allowed.load(SeqCst) {
            return Err(Error::io("cannot scan", "failed on purpose"));
        }
        self.0.step()
    }

    fn key(&self) -> &[u8] {
        self.0.key()
    }

    fn value(&self) -> &[u8] {
        self.0.value()
    }

    fn value_len(&self) -> usize {
        self.0.value_len()
    }

    fn try_seek(&mut self, key: &[u8]) -> Result<bool> {
        self.0.try_seek(key)
    }
}
