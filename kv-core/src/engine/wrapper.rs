//! Engines and snapshots that change a few calls of another, and forward the rest.

use super::{
    Backend, Batch, Capabilities, Condition, Engine, OpenOptions, Scan, ScanHints, Snapshot,
    snapshot::{count_steps, estimate_by_scans, get_owned, walk_scan},
};
use crate::base::{Cancel, Direction, Durability, Estimate, KeyRange, Limits, Result, Value};

/// Returns a backend with the name, capabilities and limits of `backend`, whose engines `open`
/// makes. See [`EngineWrapper`] for an example.
pub fn wrap<B, F>(backend: B, open: F) -> impl Backend
where
    B: Backend,
    F: Fn(&B, &OpenOptions) -> Result<Box<dyn Engine>> + Send + Sync + 'static,
{
    WrappedBackend { backend, open }
}

/// An engine around another. Each method is that of [`Engine`], and forwards unless overridden.
///
/// ```
/// use kv_core::{Database, Error, Memory, Result, engine::*};
///
/// /// Refuses commits of over 100 writes.
/// struct Quota(Box<dyn Engine>);
///
/// impl EngineWrapper for Quota {
///     fn inner(&self) -> &dyn Engine {
///         &*self.0
///     }
///
///     fn close(self) -> Result<()> {
///         self.0.close()
///     }
///
///     fn commit(&self, request: CommitRequest<'_>) -> Result<u64> {
///         if request.batch.writes.len() > 100 {
///             return Err(Error::full("over the quota"));
///         }
///         request.send_to(self.inner())
///     }
/// }
///
/// let backend = wrap(Memory, |memory, options| Ok(Quota(memory.open(options)?).into_engine()));
/// let db = Database::builder(backend).open_temporary()?;
/// let fill = |count: u8| db.update(|tx| (0..count).try_for_each(|n| tx.bucket("b").put([n], "")));
/// assert!(fill(10).is_ok());
/// assert!(matches!(fill(200), Err(Error::Full { .. })));
/// # Ok::<(), Error>(())
/// ```
pub trait EngineWrapper: Sized + Send + Sync + 'static {
    /// Whether `get_latest` and `with_cancel` may go straight to the inner engine, which saves a
    /// networked one a round trip, and lets deadlines end its waits. Set it only if the wrapper's
    /// snapshots give what the inner ones do.
    const FORWARD_SHORTCUTS: bool = false;

    /// Returns the wrapped engine.
    fn inner(&self) -> &dyn Engine;

    /// Closes the wrapped engine. It has no default, as only the wrapper can give that engine up.
    fn close(self) -> Result<()>;

    /// See [`Engine::snapshot`]. To change reads, return a [`SnapshotWrapper`].
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        self.inner().snapshot()
    }

    /// Stands for both [`Engine::commit`] and [`Engine::commit_if`], so that no commit passes the
    /// wrapper by. Returns what [`CommitRequest::send_to`] does.
    fn commit(&self, request: CommitRequest<'_>) -> Result<u64> {
        request.send_to(self.inner())
    }

    /// See [`Engine::flush`].
    fn flush(&self) -> Result<()> {
        self.inner().flush()
    }

    /// See [`Engine::check`].
    fn check(&self) -> Result<()> {
        self.inner().check()
    }

    /// See [`Engine::get_latest`] and [`FORWARD_SHORTCUTS`](Self::FORWARD_SHORTCUTS).
    fn get_latest(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        if Self::FORWARD_SHORTCUTS {
            return self.inner().get_latest(keys);
        }
        get_owned(&*self.snapshot()?, keys)
    }

    /// See [`Engine::with_cancel`] and [`FORWARD_SHORTCUTS`](Self::FORWARD_SHORTCUTS). To stay in
    /// the path of those reads, return another wrapper around what the inner engine gives.
    fn with_cancel(&self, cancel: &Cancel) -> Option<Box<dyn Engine>> {
        if Self::FORWARD_SHORTCUTS { self.inner().with_cancel(cancel) } else { None }
    }

    /// Turns the wrapper into what [`Backend::open`] returns.
    fn into_engine(self) -> Box<dyn Engine> {
        Box::new(Wrapped(self))
    }
}

/// The arguments of [`Engine::commit`] or [`Engine::commit_if`]. A wrapper may replace any of them
/// before it sends the request on.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CommitRequest<'a> {
    /// What to apply.
    pub batch: Batch<'a>,
    /// The conditions of `commit_if`, or `None` for `commit`.
    pub conditions: Option<&'a [Condition<'a>]>,
    /// Whether to sync.
    pub durability: Durability,
}

impl CommitRequest<'_> {
    /// Makes the call on `engine`. Returns the version from `commit_if`, or 0 after `commit`.
    ///
    /// # Errors
    /// Those of the call.
    pub fn send_to(self, engine: &dyn Engine) -> Result<u64> {
        match self.conditions {
            Some(conditions) => engine.commit_if(&self.batch, conditions, self.durability),
            None => engine.commit(&self.batch, self.durability).map(|()| 0),
        }
    }
}

/// A snapshot around another. Each method is that of [`Snapshot`], and forwards unless overridden.
///
/// By default every read passes through the wrapper's `get` or `scan`, so those two are all that it
/// must override to change what is read.
///
/// ```
/// use kv_core::{Memory, Result, Value, engine::*};
///
/// /// Gives an empty value for each absent key.
/// struct Filled(Box<dyn Snapshot>);
///
/// impl SnapshotWrapper for Filled {
///     fn inner(&self) -> &dyn Snapshot {
///         &*self.0
///     }
///
///     fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
///         Ok(self.0.get(key)?.or(Some(Value::borrowed(b""))))
///     }
/// }
///
/// let snapshot = Filled(Memory.open(&OpenOptions::default())?.snapshot()?).into_snapshot();
/// assert_eq!(snapshot.get_many(&[b"fig"])?, [Some(Value::borrowed(b""))]);
/// # Ok::<(), kv_core::Error>(())
/// ```
pub trait SnapshotWrapper: Sized + Send + 'static {
    /// Whether `walk`, `get_many`, `count` and [`Snapshot::estimate`] may go straight to the inner
    /// snapshot, which may be far faster at them. Set it only if the wrapper's `get` and `scan`
    /// give what the inner ones do.
    const FORWARD_SHORTCUTS: bool = false;

    /// Returns the wrapped snapshot.
    fn inner(&self) -> &dyn Snapshot;

    /// See [`Snapshot::get`].
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        self.inner().get(key)
    }

    /// See [`Snapshot::scan`].
    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        self.inner().scan(range, direction, hints)
    }

    /// See [`Snapshot::walk`] and [`FORWARD_SHORTCUTS`](Self::FORWARD_SHORTCUTS).
    fn walk(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
        visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<()> {
        if Self::FORWARD_SHORTCUTS {
            return self.inner().walk(range, direction, hints, visit);
        }
        walk_scan(&mut *self.scan(range, direction, hints)?, visit)
    }

    /// See [`Snapshot::get_many`] and [`FORWARD_SHORTCUTS`](Self::FORWARD_SHORTCUTS).
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Value<'_>>>> {
        if Self::FORWARD_SHORTCUTS {
            return self.inner().get_many(keys);
        }
        keys.iter().map(|key| self.get(key)).collect()
    }

    /// See [`Snapshot::count`] and [`FORWARD_SHORTCUTS`](Self::FORWARD_SHORTCUTS).
    fn count(&self, range: KeyRange<'_>, limit: u64) -> Result<u64> {
        if Self::FORWARD_SHORTCUTS {
            return self.inner().count(range, limit);
        }
        let mut scan = self.scan(range, Direction::Forward, ScanHints::keys_up_to(limit))?;
        count_steps(&mut *scan, limit)
    }

    /// See [`Snapshot::version`]. Override it if the wrapper shows commits that the inner snapshot
    /// lacks.
    fn version(&self) -> u64 {
        self.inner().version()
    }

    /// Turns the wrapper into what [`Engine::snapshot`] returns.
    fn into_snapshot(self) -> Box<dyn Snapshot> {
        Box::new(Wrapped(self))
    }
}

struct WrappedBackend<B, F> {
    backend: B,
    open: F,
}

// Here and below, the lint keeps a method that the trait gains from going unforwarded.
#[deny(clippy::missing_trait_methods)]
impl<B, F> Backend for WrappedBackend<B, F>
where
    B: Backend,
    F: Fn(&B, &OpenOptions) -> Result<Box<dyn Engine>> + Send + Sync + 'static,
{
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
        (self.open)(&self.backend, options)
    }
}

/// Stands in for blanket impls, which could overlap those of other crates.
struct Wrapped<W>(W);

#[deny(clippy::missing_trait_methods)]
impl<W: EngineWrapper> Engine for Wrapped<W> {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        self.0.snapshot()
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        self.0.commit(CommitRequest { batch: *batch, conditions: None, durability }).map(drop)
    }

    fn commit_if(
        &self,
        batch: &Batch<'_>,
        conditions: &[Condition<'_>],
        durability: Durability,
    ) -> Result<u64> {
        self.0.commit(CommitRequest { batch: *batch, conditions: Some(conditions), durability })
    }

    fn flush(&self) -> Result<()> {
        self.0.flush()
    }

    fn close(self: Box<Self>) -> Result<()> {
        self.0.close()
    }

    fn check(&self) -> Result<()> {
        self.0.check()
    }

    fn get_latest(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        self.0.get_latest(keys)
    }

    fn with_cancel(&self, cancel: &Cancel) -> Option<Box<dyn Engine>> {
        self.0.with_cancel(cancel)
    }
}

#[deny(clippy::missing_trait_methods)]
impl<W: SnapshotWrapper> Snapshot for Wrapped<W> {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        self.0.get(key)
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        self.0.scan(range, direction, hints)
    }

    fn walk(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
        visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<()> {
        self.0.walk(range, direction, hints, visit)
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Value<'_>>>> {
        self.0.get_many(keys)
    }

    fn count(&self, range: KeyRange<'_>, limit: u64) -> Result<u64> {
        self.0.count(range, limit)
    }

    fn estimate(&self, range: KeyRange<'_>) -> Result<Estimate> {
        if W::FORWARD_SHORTCUTS {
            return self.0.inner().estimate(range);
        }
        estimate_by_scans(self, range)
    }

    fn version(&self) -> u64 {
        self.0.version()
    }
}
