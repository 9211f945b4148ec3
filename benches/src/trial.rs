//! One workload on one open store, round after round.

use std::{
    fs::File,
    io::{self, BufReader},
    path::Path,
    sync::{Arc, mpsc},
    thread::{self, JoinHandle},
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail};

use crate::{
    store::{self, Layer, Place, Reader, Side, Spec, Store},
    workload::{Clock, Plan, Round, Sample, Shape, Workload, sorted_load, warm_up},
};

/// kv's own interval between flushes of relaxed commits.
const FLUSH_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) trait Trial {
    /// Runs the next round, with `calls` on each thread.
    fn round(&mut self, calls: u64) -> Result<Sample>;

    fn finish(self: Box<Self>) -> Result<()>;
}

/// Opens the store. Unless the workload is a load, the store must hold the plan's data.
pub(crate) fn start(spec: Spec, plan: Plan) -> Result<Box<dyn Trial>> {
    match (spec.side, spec.engine.as_str()) {
        (Side::Layer, _) => OnStore::<Layer>::start(spec, plan),
        (Side::Bare, "lmdb") => OnStore::<store::BareLmdb>::start(spec, plan),
        (Side::Bare, "redb") => OnStore::<store::BareRedb>::start(spec, plan),
        #[cfg(feature = "rocks")]
        (Side::Bare, "rocks") => OnStore::<store::BareRocks>::start(spec, plan),
        (Side::Bare, "sled") => OnStore::<store::BareSled>::start(spec, plan),
        (Side::Bare, engine) => bail!("{engine} has no bare baseline"),
    }
}

struct OnStore<S> {
    /// `None` after reopening has failed.
    store: Option<Arc<S>>,
    flusher: Option<Flusher>,
    spec: Spec,
    plan: Plan,
    done: u64,
}

/// Brings a closed store into the system's page cache. RocksDB evicts the files that it ingests.
fn read_files(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        path.read_dir()?.try_for_each(|entry| read_files(&entry?.path()))
    } else {
        io::copy(&mut BufReader::with_capacity(1 << 20, File::open(path)?), &mut io::sink())
            .map(drop)
    }
}

impl<S: Store> OnStore<S> {
    fn start(spec: Spec, plan: Plan) -> Result<Box<dyn Trial>> {
        if let Place::Directory(path) = &spec.place
            && plan.workload.shape() != Shape::Load
        {
            read_files(path).context("cannot read the store into the page cache")?;
        }
        let (store, workload) = (Arc::new(S::open(&spec)?), plan.workload);
        if workload.shape() != Shape::Load && workload != Workload::Reopen {
            match spec.place {
                Place::Memory => drop(sorted_load(&*store, &plan)?),
                // The untimed first round of a full scan fills the cache by itself.
                Place::Directory(_) if !workload.scans_all() => warm_up(&*store, &plan.data)?,
                Place::Directory(_) | Place::Bucket { .. } => {}
            }
        }
        let writes = !workload.only_reads() && workload != Workload::Reopen;
        let flusher = (spec.side == Side::Bare && !spec.sync && writes)
            .then(|| Flusher::start(Arc::clone(&store)));
        Ok(Box::new(Self { store: Some(store), flusher, spec, plan, done: 0 }))
    }

    fn close(&mut self) -> Result<()> {
        self.flusher.take().map_or(Ok(()), Flusher::stop)?;
        self.store.take().and_then(Arc::into_inner).context("the store is not open")?.close()
    }

    fn reopen(&mut self) -> Result<()> {
        self.close()?;
        let store = self.store.insert(Arc::new(S::open(&self.spec)?));
        let (data, key) = (&self.plan.data, self.plan.data.key(0));
        store.view_one(|it| it.get(key.bytes(), |value| data.check(key.bytes(), value).map(drop)))
    }
}

impl<S: Store> Trial for OnStore<S> {
    fn round(&mut self, calls: u64) -> Result<Sample> {
        if self.plan.workload == Workload::Reopen {
            return Clock::run(|clock| {
                (0..calls).try_for_each(|_| clock.call(1, || self.reopen()))
            });
        }
        let round = Round { plan: self.plan, calls, done: self.done };
        self.done += calls;
        round.run(self.store.as_deref().context("the store is not open")?)
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.close()
    }
}

/// Gives a bare engine's relaxed commits the durability that they have through kv.
struct Flusher {
    stop: mpsc::Sender<()>,
    thread: JoinHandle<Result<()>>,
}

impl Flusher {
    fn start(store: Arc<impl Store>) -> Self {
        let (stop, stopped) = mpsc::channel();
        let thread = thread::spawn(move || {
            while stopped.recv_timeout(FLUSH_INTERVAL) == Err(mpsc::RecvTimeoutError::Timeout) {
                store.flush()?;
            }
            Ok(())
        });
        Self { stop, thread }
    }

    fn stop(self) -> Result<()> {
        drop(self.stop);
        self.thread.join().map_err(|_| anyhow!("a flush panicked"))?
    }
}
