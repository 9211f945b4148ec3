//! The open engine.

use std::{ops::RangeInclusive, sync::Arc};

use kv_core::{
    Durability, Error, Result,
    engine::{Batch, Engine, OpenOptions, Snapshot},
};
use parking_lot::Mutex;

use super::{
    Sled,
    commit::Commit,
    files,
    history::{History, Note},
    journal,
    room::{self, Room},
    snapshot::{Shared, SledSnapshot},
    store::Store,
    watchdog::Watchdog,
};

const DEFAULT_CACHE: usize = 256 << 20;
/// sled panics if it cannot give each shard of its cache a share.
const LEAST_CACHE: usize = 64 << 10;
const UPKEEP_MS: RangeInclusive<u128> = 1..=3_600_000;

pub(super) struct Handle {
    pub(super) shared: Arc<Shared>,
    watchdog: Watchdog,
    writer: Mutex<(State, Room)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    ReadOnly,
    Unwritten,
    Written,
    /// A commit began and did not end. Only the history hides it, so no other may follow.
    Interrupted,
}

impl Handle {
    pub(super) fn open(tuning: &Sled, options: &OpenOptions) -> Result<Self> {
        let upkeep_ms = tuning.upkeep_interval.as_millis();
        if !UPKEEP_MS.contains(&upkeep_ms) {
            return Err(Error::invalid_input(format!(
                "sled's upkeep_interval must be from 1 ms to an hour, not {:?}",
                tuning.upkeep_interval
            )));
        }
        if options.create {
            Store::create(&options.path)?;
        } else {
            files::prepare(&options.path)?;
        }
        let cache = options.cache_size.unwrap_or(DEFAULT_CACHE).max(LEAST_CACHE) as u64;
        let upkeep = (!options.read_only).then_some(upkeep_ms as u64);
        let config = || Store::config(&options.path).cache_capacity(cache).flush_every_ms(upkeep);
        let shared =
            Shared { store: room::open(config, options.read_only)?, history: History::new() };
        let shared = Arc::new(shared);
        let watchdog = Watchdog::start(Arc::clone(&shared), options.read_only)?;

        let state = if options.read_only {
            // To readers, an interrupted commit is one that is never published.
            let replaced = journal::interrupted(&shared.store)?;
            if !replaced.is_empty() {
                let note = |(key, before)| (key, Note { before, exists_after: true });
                shared.history.record(replaced.into_iter().map(note));
            }
            State::ReadOnly
        } else {
            journal::roll_back(&shared.store)?;
            State::Unwritten
        };
        Ok(Self { shared, watchdog, writer: Mutex::new((state, Room::new())) })
    }
}

impl Engine for Handle {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(SledSnapshot::new(&self.shared)))
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        let (state, room) = &mut *self.writer.lock();
        match *state {
            State::ReadOnly => return Err(Error::ReadOnly),
            State::Interrupted => return Err(Error::needs_recovery("an earlier commit failed")),
            State::Unwritten | State::Written => {}
        }
        let Shared { store, history } = &*self.shared;
        let commit = Commit::plan(store, batch)?;
        room.admit(store, commit.size, batch.frees_room())?;
        *state = State::Interrupted;
        // Even a full disk may have taken the whole commit before it refused the sync.
        commit.apply(history, durability).map_err(Error::outcome_unknown)?;
        *state = State::Written;
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        self.shared.store.sync()
    }

    fn close(self: Box<Self>) -> Result<()> {
        let Self { shared, watchdog, writer } = *self;
        let synced = shared.store.sync();
        drop(watchdog);
        let Some(Shared { store, .. }) = Arc::into_inner(shared) else { return synced };
        let directory = store.directory().to_owned();
        synced.and(store.close())?;
        if writer.into_inner().0 == State::Written {
            // sled saves its page table only as it opens. Without one, it would take damage to the
            // closed files for a crash.
            room::open(|| Store::config(&directory), false)?.close()?;
        }
        Ok(())
    }

    fn check(&self) -> Result<()> {
        SledSnapshot::new(&self.shared).read_all()
    }
}
