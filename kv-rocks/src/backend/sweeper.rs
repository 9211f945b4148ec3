//! The thread that has dead entries compacted away. RocksDB alone does so only as more is written.

use std::{
    mem,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::{ffi, handle::Store};

/// From this many deletes, the memtable is flushed once commits pause.
pub(super) const MANY_DELETES: u64 = 2048;
/// A patch is compacted once its waste, in comparisons, times this is the size of its tables.
const BYTES_PER_COMPARISON: u64 = 256;
/// What a scan spends on one tombstone.
const COMPARISONS_PER_DELETE: u64 = 4;
const MOST_PATCHES: usize = 64;
/// The least time between sweeps, and how long commits must pause.
const PAUSE: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct Sweeper {
    agenda: Mutex<Agenda>,
    changed: Condvar,
    is_busy: AtomicBool,
}

impl Sweeper {
    /// Whether a sweep is running, or waste was reported since the last. Deletes that wait for a
    /// pause do not count, as it may never come.
    pub(super) fn is_busy(&self) -> bool {
        self.is_busy.load(Relaxed)
    }
}

#[derive(Default)]
struct Agenda {
    patches: Vec<Patch>,
    /// The keys deleted since the sweeper last flushed.
    deletes: u64,
    is_due: bool,
    is_stopped: bool,
    thread: Option<JoinHandle<()>>,
}

/// Keys from `first` through `last`, among which many are dead.
struct Patch {
    first: Vec<u8>,
    last: Vec<u8>,
    waste: u64,
    /// A snapshot from before this may still need them.
    sequence: u64,
}

impl Agenda {
    fn add(&mut self, mut new: Patch) {
        let touches = |old: &mut Patch| old.first <= new.last && new.first <= old.last;
        let touching: Vec<_> = self.patches.extract_if(.., touches).collect();
        for old in touching {
            (new.first, new.last) = (new.first.min(old.first), new.last.max(old.last));
            new.waste = new.waste.saturating_add(old.waste);
            new.sequence = new.sequence.min(old.sequence);
        }
        self.patches.push(new);
        if self.patches.len() > MOST_PATCHES {
            self.patches.sort_unstable_by_key(|patch| u64::MAX - patch.waste);
            self.patches.pop();
        }
    }

    fn has_many_deletes(&self, store: &Store) -> bool {
        self.deletes >= if store.is_tight() { 1 } else { MANY_DELETES }
    }
}

pub(super) fn report_waste(store: &Arc<Store>, first: &[u8], last: &[u8], waste: u64) {
    if store.room.is_some() {
        let sequence = store.db.latest_sequence_number();
        let mut agenda = store.sweeper.agenda.lock();
        agenda.add(Patch { first: first.into(), last: last.into(), waste, sequence });
        store.sweeper.is_busy.store(true, Relaxed);
        wake(store, &mut agenda);
    }
}

pub(super) fn report_deletes(store: &Arc<Store>, deletes: u64) {
    let mut agenda = store.sweeper.agenda.lock();
    agenda.deletes += deletes;
    if agenda.has_many_deletes(store) {
        wake(store, &mut agenda);
    }
}

/// Reports the tables that are half tombstones, as if a scan had crossed each.
pub(super) fn report_tables(store: &Arc<Store>) {
    for table in ffi::tables(&store.db) {
        if table.deletions >= MANY_DELETES.max(table.entries / 2) {
            let waste = table.deletions.saturating_mul(COMPARISONS_PER_DELETE);
            report_waste(store, &table.first, &table.last, waste);
        }
    }
}

/// Whether so many tombstones are worth rewriting so many bytes.
pub(super) fn are_worth_rewriting(deletions: u64, bytes: u64) -> bool {
    deletions >= MANY_DELETES.max(bytes / BYTES_PER_COMPARISON / COMPARISONS_PER_DELETE)
}

/// Ends the thread, and with it its hold on the store.
pub(super) fn stop(store: &Store) {
    let mut agenda = store.sweeper.agenda.lock();
    agenda.is_stopped = true;
    let Some(thread) = agenda.thread.take() else { return };
    drop(agenda);
    store.sweeper.changed.notify_one();
    ffi::without_manual_compaction(&store.db, || drop(thread.join()));
}

fn wake(store: &Arc<Store>, agenda: &mut Agenda) {
    if agenda.thread.is_none() && !agenda.is_stopped {
        let store = Arc::clone(store);
        // Without a thread reads stay slow, and the next report tries again.
        let builder = thread::Builder::new().name("kv-rocks-sweeper".into());
        agenda.thread = builder.spawn(move || run(&store)).ok();
    }
    if !mem::replace(&mut agenda.is_due, true) {
        store.sweeper.changed.notify_one();
    }
}

fn run(store: &Arc<Store>) {
    let Sweeper { agenda, changed, is_busy } = &store.sweeper;
    let (mut agenda, mut rest) = (agenda.lock(), PAUSE);
    loop {
        changed.wait_while(&mut agenda, |it| !it.is_due && !it.is_stopped);
        let sequence = store.db.latest_sequence_number();
        changed.wait_while_for(&mut agenda, |it| !it.is_stopped, rest);
        if agenda.is_stopped {
            return;
        }
        // Sweeping now would have to keep what older snapshots show, so that part waits.
        let oldest = store.oldest_snapshot();
        let is_quiet = store.db.latest_sequence_number() == sequence && oldest >= sequence;
        let flushes = is_quiet && agenda.has_many_deletes(store);
        if flushes {
            agenda.deletes = 0;
        }
        let patches = agenda.patches.extract_if(.., |patch| patch.sequence <= oldest).collect();
        agenda.is_due = !agenda.patches.is_empty() || agenda.has_many_deletes(store);

        let started = Instant::now();
        is_busy.store(true, Relaxed);
        let unpaid = MutexGuard::unlocked(&mut agenda, || sweep(store, flushes, patches));
        let oldest = store.oldest_snapshot();
        is_busy.store(agenda.patches.iter().any(|patch| patch.sequence <= oldest), Relaxed);
        unpaid.into_iter().for_each(|patch| agenda.add(patch));
        // So it takes a fifth of a core at most.
        rest = PAUSE.max(4 * started.elapsed());
    }
}

/// Returns the patches that are not yet worth their cost. RocksDB reports a failure here to the
/// next commit, if it matters.
fn sweep(store: &Arc<Store>, flushes: bool, mut patches: Vec<Patch>) -> Vec<Patch> {
    let Some(room) = store.room.as_ref().filter(|_| flushes || !patches.is_empty()) else {
        return patches;
    };
    let (tables, unflushed) = (ffi::tables(&store.db), store.unflushed());
    let is_paid = |patch: &mut Patch| {
        let overlapping = tables.iter().filter(|it| it.overlaps(&patch.first, &patch.last));
        let bytes = unflushed + overlapping.map(|table| table.size).sum::<u64>();
        patch.waste >= bytes / BYTES_PER_COMPARISON
    };
    let paid: Vec<_> = patches.extract_if(.., is_paid).collect();
    if !flushes && paid.is_empty() {
        return patches;
    }
    let mut room = room.lock();
    if room.is_tight(store) {
        if !room.tidy(store) {
            report_deletes(store, 1);
        }
        return patches;
    }
    drop(room);
    if store.db.flush().is_ok() {
        paid.iter().for_each(|patch| store.rewrite(Some(&patch.first), Some(&patch.last)));
        if flushes {
            report_tables(store);
        }
    }
    patches
}
