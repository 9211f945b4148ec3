//! Commits, and what is tried when one does not fit.

use std::time::{Duration, Instant};

use heed::{EnvFlags, FlagSetMode, MdbError};
use kv_core::engine::Batch;
use kv_core::{Durability, Error, Result};

use crate::environment::Environment;
use crate::error::translate;
use crate::room::{Applied, Room};
use crate::{Lmdb, apply};

/// How often a writer looks for readers whose process died. Their slots keep pages from reuse.
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

const EIO: i32 = 5;

pub(crate) struct Writer {
    /// The flag that a relaxed commit runs under.
    relaxed_flag: EnvFlags,
    /// What the environment's flags are set for.
    durability: Durability,
    last_sweep: Instant,
    room: Room,
    /// The last commit may have freed pages, which the next cannot use yet.
    has_pending_pages: bool,
}

impl Writer {
    pub(crate) fn new(tuning: &Lmdb, environment: &Environment) -> Result<Self> {
        let room = Room::new(environment).map_err(|it| translate(it, "open", &environment.path))?;
        Ok(Self {
            relaxed_flag: match tuning.relaxed_may_corrupt {
                true => EnvFlags::NO_SYNC,
                false => EnvFlags::NO_META_SYNC,
            },
            durability: Durability::Sync,
            last_sweep: Instant::now(),
            room,
            has_pending_pages: true,
        })
    }

    /// Commits the batch, and returns whether it changed anything. `before_publishing` is told the
    /// commit's number.
    pub(crate) fn commit(
        &mut self,
        environment: &Environment,
        batch: &Batch<'_>,
        durability: Durability,
        before_publishing: impl Fn(usize),
    ) -> Result<bool> {
        let Environment { env, map, path, .. } = environment;
        self.prepare(environment, durability).map_err(|error| translate(error, "write", path))?;
        loop {
            let mut may_gain = self.has_pending_pages;
            let error = match self.write(environment, batch, &before_publishing, &mut may_gain) {
                Err(heed::Error::Mdb(MdbError::MapFull)) if map.grow(env) => continue,
                Err(error) => self.diagnose(environment, batch, error),
                Ok(changed) => return Ok(changed),
            };
            match error {
                Error::Full { .. } if may_gain => {
                    self.has_pending_pages = false;
                    let released = release_pending_pages(environment);
                    released.map_err(|error| self.diagnose(environment, batch, error))?;
                }
                error => return Err(error),
            }
        }
    }

    fn prepare(&mut self, environment: &Environment, durability: Durability) -> heed::Result<()> {
        let Environment { env, map, .. } = environment;
        let in_use = map.enter()?;
        if self.durability != durability {
            let mode = match durability {
                Durability::Relaxed => FlagSetMode::Enable,
                _ => FlagSetMode::Disable,
            };
            #[expect(unsafe_code, reason = "LMDB has no durability per transaction")]
            // SAFETY: one thread at a time may set flags, and there is one writer.
            unsafe { env.set_flags(self.relaxed_flag, mode) }?;
            self.durability = durability;
        }
        if self.last_sweep.elapsed() >= SWEEP_INTERVAL {
            env.clear_stale_readers()?;
            self.last_sweep = Instant::now();
        }
        // A reader may be open by the time that the map is full.
        let (info, page_size) = (env.info(), env.unnamed_database_stat().page_size as usize);
        drop(in_use);
        if info.last_page_number > info.map_size / page_size / 2 && !map.is_capped_at(info.map_size)
        {
            map.grow_early(env);
        }
        Ok(())
    }

    /// Clears `may_gain` if it fails in a way that releasing pending pages cannot help.
    fn write(
        &mut self,
        environment: &Environment,
        batch: &Batch<'_>,
        before_publishing: impl Fn(usize),
        may_gain: &mut bool,
    ) -> heed::Result<bool> {
        let (env, tree) = (&environment.env, environment.tree);
        let _map = environment.map.enter()?;
        let mut txn = env.write_txn()?;
        let (number, before) = (txn.id(), tree.stat(&txn)?);
        for &range in batch.deleted_ranges {
            apply::delete_range(tree, &mut txn, range)?;
        }
        let kept = tree.stat(&txn)?;
        let inside = apply::writes(tree, &mut txn, batch.writes)?;
        let applied = Applied { batch, inside, stages: [before, kept, tree.stat(&txn)?] };
        // That counts pending pages as free already.
        let run = self.room.admit(environment, &applied).inspect_err(|_| *may_gain = false)?;
        self.room.keep_run(environment, &mut txn, run)?;
        before_publishing(number);
        txn.commit()?;
        self.has_pending_pages = true;
        self.room.give_back_surplus(environment);
        Ok(env.info().last_txn_id == number)
    }

    /// Says why a commit failed, and gives back the room that it took.
    fn diagnose(
        &mut self,
        environment: &Environment,
        batch: &Batch<'_>,
        error: heed::Error,
    ) -> Error {
        let Environment { env, map, path, .. } = environment;
        let Ok(_map) = map.enter() else { return translate(error, "write", path) };
        // LMDB stops serving readers if it was the header that failed, and only then is the outcome
        // in doubt.
        if matches!(env.read_txn(), Err(heed::Error::Mdb(MdbError::Panic))) {
            return Error::io(format!("cannot write {}", path.display()), error);
        }
        let error = match error {
            heed::Error::Mdb(MdbError::MapFull) => map_full(environment),
            // A short write, the usual sign of a full disk, is reported as EIO.
            heed::Error::Io(error) if error.raw_os_error() == Some(EIO) => {
                translate(self.room.probe(environment).err().unwrap_or(error), "write", path)
            }
            error => translate(error, "write", path),
        };
        self.room.trim(environment);
        batch.advise(error)
    }
}

/// LMDB reuses the pages that a commit freed only from the commit after next. This makes one in
/// between, which changes no data.
fn release_pending_pages(environment: &Environment) -> heed::Result<()> {
    let _map = environment.map.enter()?;
    let mut txn = environment.env.write_txn()?;
    let Some((key, value)) = environment.tree.first(&txn)? else { return Ok(()) };
    let (key, value) = (key.to_vec(), value.to_vec());
    environment.tree.put(&mut txn, &key, &value)?;
    txn.commit()
}

fn map_full(environment: &Environment) -> Error {
    let path = environment.path.display();
    Error::full(match environment.map.is_capped_at(environment.env.info().map_size) {
        true => {
            format!("{path} has reached its `max_size`, which can be raised by reopening")
        }
        false => format!(
            "{path} has filled its LMDB map, which grows only while no transaction is open and the \
             process has address space left"
        ),
    })
}
