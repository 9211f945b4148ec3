//! Room on the disk.
//!
//! RocksDB stops at a log write or a flush that fails, and deleting frees nothing until a flush
//! and a compaction have had room. So a file holds that room back, and a commit goes ahead only if
//! it fits beside it. While the disk is *roomy*, RocksDB works in the background. Once it is
//! *tight*, commits flush and compact for themselves, with room that the file lends.

mod reclaim;
mod reserve;
mod sizes;

use std::{
    fs::{self, File},
    io::{self, ErrorKind},
    path::Path,
    time::{Duration, Instant},
};

use kv_core::{Error, Result, engine::file_size_limit};
use rocksdb::{InfoLogger, LogLevel, Options};

use self::{
    reclaim::{Pass, live_in_memtable},
    reserve::{BLOCK, Reserve, hold_for_log},
    sizes::{Needs, Sizes, table_of},
};
use super::{error::from_io, ffi, files, handle::Store, sweeper, tuning::with_options};

const RESERVE: &str = "RESERVE";
/// For how long the disk is taken to be as roomy as it was. Asking costs a microsecond.
const TRUSTED: Duration = Duration::from_micros(200);
/// How long compaction on a tight disk may hold up a commit that does not need it, or closing.
const TIDYING: Duration = Duration::from_secs(1);
/// RocksDB would flush by itself at 128.
const MOST_RANGES: u64 = 100;
/// A read opens every table of level 0. RocksDB, when it compacts, stalls a flush from 19.
const CROWDED: usize = 16;
/// The largest database that closing rewrites.
const REWRITTEN_AT_CLOSING: u64 = 512 << 20;

/// What a commit asks for.
#[derive(Clone, Copy, Default)]
pub(super) struct Claim {
    /// The most that it adds to the log, and to the memtable.
    pub(super) bytes: u64,
    /// The most that its deletes add to a table.
    pub(super) tombstone_bytes: u64,
    pub(super) range_tombstones: u64,
    pub(super) frees_room: bool,
}

/// How readily a tight disk takes puts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Puts {
    /// Each that fits, even if only just after compacting.
    AfterDeletes,
    /// Each that fits, as long as compacting gains a fair amount.
    Alone,
    /// None, until there is a delete or a fair amount of room.
    Refused,
}

pub(super) struct Room {
    reserve: Reserve,
    /// As RocksDB was last told.
    sizes: Sizes,
    is_tight: bool,
    /// As of RocksDB's list of files with the number `version`.
    needs: Needs,
    /// There has been no room for a step since opening. Part of that room is of no use.
    lacks_step: bool,
    log: Option<File>,
    version: u64,
    /// What commits may write without a survey, while at least `least_free` is free.
    credit: u64,
    least_free: u64,
    looked: Instant,
    /// By this handle, and since its last flush.
    written: u64,
    range_tombstones: u64,
    /// The most that the deletes in the memtable add to a table.
    tombstone_bytes: u64,
    puts: Puts,
    /// The latest commit, the oldest snapshot and the room when reclaiming last ran out of steps.
    exhausted: Option<[u64; 3]>,
}

impl Room {
    /// Makes room for a writable opening, and fits `options` to the disk.
    pub(super) fn prepare(directory: &Path, options: &mut Options, memtable: u64) -> Result<Self> {
        let (logs, tables) =
            (files::files_ending(directory, "log")?, files::files_ending(directory, "sst")?);
        let [logged, stored] = [&logs, &tables]
            .map(|paths| paths.iter().flat_map(fs::metadata).map(|it| it.len()).sum::<u64>());
        let path = directory.join(RESERVE);
        let mut reserve = Reserve::open(&path).map_err(|error| from_io(&path, error))?;
        let disk = reserve.disk();
        let sizes = Sizes::new(disk.capacity, file_size_limit(), memtable, stored);

        let opening = (256 << 10) + tables.len() as u64 * BLOCK;
        let is_tight = disk.free < opening + 2 * logged + stored.min(2 << 30)
            || !reserve.grow(reserve.held() + opening);
        reserve.shrink(reserve.held().saturating_sub(opening));
        // Recovery flushes, unless there may be no room and one table can take it all later.
        let keeps_logs = is_tight && logged <= sizes.file_limit / 2;
        if keeps_logs {
            // Commits in the next log must not outlast these.
            for log in &logs {
                let file = File::options().append(true).open(log);
                file.and_then(|it| it.sync_all()).map_err(|error| from_io(log, error))?;
            }
        } else if is_tight {
            reserve.shrink(0);
        }
        let changing = sizes.options(keeps_logs).into_iter().chain(sizes.fixed_options());
        let recovery = ("avoid_flush_during_recovery", keeps_logs.into());
        *options = with_options(options, changing.chain([recovery]))?;
        ffi::forgive_full_compactions(options);
        if is_tight || sizes.is_cramped() {
            // After `with_options`, whose result would not keep the callback alive.
            options.set_info_logger(InfoLogger::new_callback_logger(LogLevel::Fatal, |_, _| ()));
            files::remove_info_logs(directory);
        }
        Ok(Self {
            reserve,
            sizes,
            is_tight: keeps_logs,
            needs: Needs::default(),
            lacks_step: true,
            log: None,
            version: u64::MAX,
            credit: 0,
            least_free: 0,
            looked: Instant::now(),
            written: 0,
            range_tombstones: 0,
            tombstone_bytes: 0,
            puts: Puts::AfterDeletes,
            exhausted: None,
        })
    }

    /// Finishes an opening.
    pub(super) fn start(&mut self, store: &Store) -> Result<()> {
        if self.is_tight {
            // Whatever is not live in the recovered logs may be tombstones.
            self.tombstone_bytes = store.unflushed().saturating_sub(live_in_memtable(store));
            self.flush(store)?;
        }
        self.is_tight(store);
        self.settle(store);
        Ok(())
    }

    /// Makes sure of the room for a commit, which must follow while this is locked.
    ///
    /// # Errors
    /// [`Error::Full`], once nothing more can be reclaimed; [`Error::NeedsRecovery`] if a flush fails.
    pub(super) fn admit(&mut self, store: &Store, claim: Claim) -> Result<()> {
        if !self.is_covered(claim.bytes) {
            self.keep_log_within_limit(store, claim.bytes)?;
            if !self.survey(store, claim.bytes) && !self.squeeze(store, claim)? {
                self.settle(store);
                return Err(full(store, ErrorKind::StorageFull));
            }
        }
        if claim.frees_room {
            self.puts = Puts::AfterDeletes;
        } else if self.puts == Puts::Refused {
            self.puts = Puts::Alone;
        }
        self.credit = self.credit.saturating_sub(claim.bytes);
        self.written += claim.bytes;
        self.range_tombstones += claim.range_tombstones;
        self.tombstone_bytes += claim.tombstone_bytes;
        Ok(())
    }

    pub(super) fn is_tight(&mut self, store: &Store) -> bool {
        !self.survey(store, 0)
    }

    /// Frees room on a tight disk for a while. Returns `false` if more may be had.
    pub(super) fn tidy(&mut self, store: &Store) -> bool {
        let deadline = Instant::now() + TIDYING;
        let is_flushed = self.flush(store).unwrap_or(false);
        let before = store.version();
        if is_flushed {
            self.compact(store, |_, _| Instant::now() > deadline);
        }
        self.settle(store);
        // If no step has worked, another pass would only fail at the same ones.
        Instant::now() <= deadline || self.exhausted.is_some() || store.version() == before
    }

    /// Leaves the database in need of little room. Returns `false` if its log is still needed.
    pub(super) fn finish(&mut self, store: &Store) -> Result<bool> {
        if self.is_tight(store) {
            if !self.flush(store)? {
                self.settle(store);
                // That is no failure, as the log is synced.
                return Ok(false);
            }
            if self.written > 0 {
                // Stopping the sweeper may have cut its pass short.
                self.exhausted = None;
                self.tidy(store);
            }
        } else {
            store.db.flush().map_err(|error| store.error(error))?;
            let deletions = ffi::tables(&store.db).iter().map(|table| table.deletions).sum();
            let Needs { stored, step, .. } = self.measure(store);
            let is_lumpy = step > 4 * self.sizes.for_stored(stored).table
                && (self.written > step / 2 || step > stored / 2);
            if (is_lumpy || sweeper::are_worth_rewriting(deletions, stored))
                && stored <= REWRITTEN_AT_CLOSING
            {
                self.tell(store, self.sizes.for_stored(stored), false);
                store.rewrite(None, None);
            }
        }
        self.settle(store);
        // For the seal.
        self.lend(2 * BLOCK);
        Ok(true)
    }

    fn is_covered(&mut self, bytes: u64) -> bool {
        if bytes >= self.credit {
            return false;
        }
        let now = Instant::now();
        if now - self.looked < TRUSTED {
            return true;
        }
        self.looked = now;
        self.reserve.disk().free >= self.least_free
    }

    /// Under `ulimit -f`, a commit must fit in the log, and in a table beside others.
    fn keep_log_within_limit(&mut self, store: &Store, bytes: u64) -> Result<()> {
        let most = file_size_limit() / 4 * 3;
        if bytes > most || store.unflushed() + bytes > most && !self.flush(store)? {
            return Err(full(store, ErrorKind::FileTooLarge));
        }
        Ok(())
    }

    fn measure(&mut self, store: &Store) -> Needs {
        let version = store.version();
        if version != self.version {
            self.needs = Needs::of(&ffi::tables(&store.db), self.sizes);
            (self.version, self.log) = (version, None);
            let (step, reserve) = (self.needs.step, &mut self.reserve);
            self.lacks_step = self.lacks_step
                && (reserve.held() + reserve.disk().free < step || !reserve.grow(step));
            if self.lacks_step {
                self.needs.step = 0;
            }
        }
        self.needs
    }

    /// Returns whether the disk is roomy even after `bytes` more, and then holds the reserve.
    fn survey(&mut self, store: &Store, bytes: u64) -> bool {
        // In this order, a flush in between counts twice and is not missed.
        let (unflushed, needs) = (store.unflushed() + bytes, self.measure(store));
        let credit = (needs.reserve(unflushed) / 8).min(4 << 20).min(file_size_limit() / 8);
        // Level 0 must not grow by much between two surveys.
        let credit = credit.min(self.sizes.memtable);
        let reserve = needs.reserve(unflushed + credit);
        let least_free = needs.background + 2 * table_of(unflushed + credit) + bytes + credit;
        // Changing back and forth would write the options each time.
        let margin = if self.is_tight { least_free / 4 } else { 0 };
        if self.reserve.held() > reserve + reserve / 2 {
            self.reserve.shrink(reserve);
        }
        let missing = reserve.saturating_sub(self.reserve.held());
        // A quota does not show in what is free. RocksDB would fail to compact, and stall for ever.
        let is_stuck = needs.level_0 >= CROWDED && store.property(c"rocksdb.background-errors") > 0;
        let is_roomy = !is_stuck
            && self.reserve.disk().free >= least_free + margin + missing
            && self.reserve.grow(reserve);
        self.credit = if is_roomy { bytes + credit } else { 0 };
        (self.least_free, self.looked) = (least_free, Instant::now());

        let (old, new) = (self.sizes, self.sizes.for_stored(needs.stored + unflushed));
        if is_roomy == self.is_tight || old.table.abs_diff(new.table) > old.table / 2 {
            self.tell(store, new, !is_roomy);
        }
        store.set_tight(!is_roomy);
        is_roomy
    }

    fn tell(&mut self, store: &Store, sizes: Sizes, is_tight: bool) {
        if is_tight {
            self.lend(4 * BLOCK);
        }
        let values = sizes.options(is_tight).map(|(name, value)| (name, value.to_string()));
        // The options apply even if there is no room to record them.
        let _ = store.db.set_options(&values.each_ref().map(|(name, value)| (*name, &**value)));
        (self.sizes, self.is_tight) = (sizes, is_tight);
    }

    /// Finds the room for a commit on a tight disk.
    fn squeeze(&mut self, store: &Store, claim: Claim) -> Result<bool> {
        let Claim { bytes, frees_room, .. } = claim;
        // Where level 0 cannot be compacted, puts must stop before the descriptors run out.
        let is_jammed = |needs: Needs| !frees_room && needs.level_0 >= 4 * CROWDED;
        if store.unflushed() > self.sizes.memtable / 4 * 3
            || self.range_tombstones >= MOST_RANGES
            || is_jammed(self.needs)
        {
            self.flush(store)?;
            if is_jammed(self.measure(store)) {
                return Ok(false);
            }
        }
        // What must stay held after a commit that leaves everything in working order.
        let in_order = |needs: Needs, unflushed| {
            needs.reserve(unflushed + bytes) - if frees_room { needs.deletes } else { 0 }
        };
        // That, and a part of the database's size to spare.
        let with = |part: u64| {
            move |needs: Needs, it| in_order(needs, it) + needs.stored.min(2 << 30) / part
        };
        if frees_room {
            // Where another program has taken too much, deletes do not each try to reclaim.
            let is_early = store.unflushed() < self.needs.deletes / 2;
            let to_flush = |needs: Needs, unflushed| needs.opening + table_of(unflushed + bytes);
            if self.take(store, bytes, in_order) || is_early && self.take(store, bytes, to_flush) {
                return Ok(true);
            }
        } else if self.puts != Puts::Refused && self.take(store, bytes, in_order) {
            return Ok(true);
        }
        let flushed = self.flush(store)?;
        if self.take(store, bytes, with(32)) {
            return Ok(true);
        }
        if flushed {
            // It goes further than it must, or the next commit would be here again.
            self.compact(store, |needs, room| room >= with(8)(needs, 0) + bytes + needs.deletes);
        }
        if frees_room {
            // As a last resort, keep only enough to open again, and to flush these deletes.
            let least = |needs: Needs, _| needs.opening / 2 + if flushed { bytes } else { 0 };
            return Ok(self.take(store, bytes, least));
        }
        if self.puts == Puts::AfterDeletes {
            self.puts = Puts::Alone;
            return Ok(self.take(store, bytes, in_order));
        }
        // Each further pass would rewrite everything, for half as much room as the one before.
        let fits = self.take(store, bytes, with(32));
        if !fits && self.take(store, bytes, in_order) {
            self.puts = Puts::Refused;
        }
        Ok(fits)
    }

    /// Gives the log room for `bytes`, if what `keep` asks for can be held beside it.
    fn take(&mut self, store: &Store, bytes: u64, keep: impl Fn(Needs, u64) -> u64) -> bool {
        let (unflushed, needs) = (store.unflushed(), self.measure(store));
        let (reserve, spent) = (needs.reserve(unflushed + bytes), bytes + 2 * BLOCK);
        let kept = keep(needs, unflushed);
        let room = self.reserve.gather(reserve.max(kept) + spent);
        if room < kept + spent {
            return false;
        }
        self.reserve.shrink(reserve.min(room - spent));
        if self.log.is_none() {
            self.log = files::open_newest_log(store.db.path());
        }
        self.log.as_ref().is_none_or(|log| hold_for_log(log, bytes))
    }

    /// Holds what is called for now, or as much as there is.
    fn settle(&mut self, store: &Store) {
        let unflushed = store.unflushed();
        let reserve = self.measure(store).reserve(unflushed);
        self.credit = 0;
        self.reserve.shrink(reserve);
        self.reserve.gather(reserve);
    }

    /// Leaves `bytes` free on the disk, or all that there is. Returns the room that is certain.
    fn lend(&mut self, bytes: u64) -> u64 {
        let room = self.reserve.gather(self.reserve.held() + bytes);
        self.reserve.shrink(room.saturating_sub(bytes));
        room
    }

    /// Flushes only where that must fit, as RocksDB stops otherwise. Returns whether it did.
    fn flush(&mut self, store: &Store) -> Result<bool> {
        let wanted = |unflushed| table_of(unflushed) + 4 * BLOCK;
        let room = self.lend(wanted(store.unflushed())).min(file_size_limit());
        let fits = room >= wanted(store.unflushed())
            || store.oldest_snapshot() >= store.db.latest_sequence_number()
                && room >= wanted(live_in_memtable(store) + self.tombstone_bytes);
        // An open log would keep its room.
        self.log = None;
        if fits {
            (self.range_tombstones, self.tombstone_bytes) = (0, 0);
            if let Err(error) = store.db.flush() {
                self.settle(store);
                return Err(Error::needs_recovery(store.error(error)));
            }
            if self.is_tight && self.measure(store).level_0 >= CROWDED {
                self.compact(store, |needs, _| needs.level_0 < CROWDED / 2);
            }
        }
        Ok(fits)
    }

    /// Compacts until the room `is_enough`, or nothing is left to try.
    fn compact(&mut self, store: &Store, is_enough: impl Fn(Needs, u64) -> bool) {
        let room = |this: &Self| this.reserve.held() + this.reserve.disk().free;
        let state = |this: &Self| {
            let latest = store.db.latest_sequence_number();
            Some([latest, store.oldest_snapshot().min(latest), room(this)])
        };
        if self.exhausted == state(self) {
            return;
        }
        self.exhausted = None;
        // If the process dies here, the next opening still has its room.
        let opening = self.measure(store).opening;
        self.reserve.shrink(opening.min(self.reserve.held() / 2));
        let mut pass = Pass::new(store, self.sizes.table);
        while !is_enough(self.measure(store), room(self)) {
            if !pass.step(store) {
                self.exhausted = state(self);
                break;
            }
        }
    }
}

fn full(store: &Store, cause: ErrorKind) -> Error {
    let what = format!("cannot write {}", store.db.path().display());
    Error::io_or_full(what, io::Error::from(cause))
}
