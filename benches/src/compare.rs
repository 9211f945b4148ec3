//! Runs the workloads on one engine, with the two sides taking turns.
//!
//! The turns alternate strictly. If the order changed with each round, one side would run twice in
//! a row and find its data in the processor's cache, and the ratios would fall into two groups.

use std::{panic::resume_unwind, path::Path, thread, time::Duration};

use anyhow::{Context, Result};

use crate::{
    data::{Dataset, KEY_SIZE},
    results::{Figures, Measurement, Settings},
    store::{Place, Side, Spec},
    subject::{Kind, Subject},
    worker::{Job, Worker},
    workload::{Plan, Sample, Shape, Workload},
};

const LARGE_VALUE: usize = 100 << 10;
const LARGE_KEYS: u64 = 256;
const LARGE_BATCH: u64 = 16;

/// The most that one round of warming up outgrows the one before.
const GROWTH: f64 = 16.0;
/// A round within this factor of its goal is about as long as it should be.
const NEAR: f64 = 4.0;

pub(crate) struct Comparison<'a> {
    subject: &'a Subject,
    settings: &'a Settings,
    sides: Vec<Side>,
    directory: &'a Path,
    /// Whether they hold the large values, and a loaded store for each side.
    loaded: Option<(bool, Vec<Place>)>,
    /// Every place that may hold something.
    used: Vec<Place>,
}

/// What one side has measured so far.
#[derive(Clone, Default)]
struct Tally {
    samples: Vec<Sample>,
    peak_memory: Option<u64>,
    size_on_disk: Option<u64>,
}

/// How the rounds of a workload are run.
struct Pace {
    calls: u64,
    rounds: u64,
    /// An untimed round comes before each timed one, and refills the processor's cache after the
    /// other side's turn. Misses that both sides paid alike would draw the ratio towards 1.
    leads_in: bool,
}

impl<'a> Comparison<'a> {
    pub(crate) fn new(
        subject: &'a Subject,
        settings: &'a Settings,
        with_bare: bool,
        directory: &'a Path,
    ) -> Self {
        let sides = if with_bare { subject.sides().to_vec() } else { vec![Side::Layer] };
        Self { subject, settings, sides, directory, loaded: None, used: Vec::new() }
    }

    /// Says why a workload cannot run.
    pub(crate) fn obstacle(&self, workload: Workload) -> Option<&'static str> {
        self.subject.obstacle(workload, &self.plan(workload).data)
    }

    pub(crate) fn measure(&mut self, workload: Workload) -> Result<Measurement> {
        let plan = self.plan(workload);
        let tallies = match workload.shape() {
            Shape::Load => self.measure_loads(plan),
            Shape::Once | Shape::Repeated => self.measure_rounds(plan),
        };
        if tallies.is_err() {
            // The stores may no longer hold what the next workload expects.
            self.loaded = None;
        }
        let mut figures = tallies?
            .into_iter()
            .map(|it| Figures::new(&it.samples, it.peak_memory, it.size_on_disk));
        let layer = figures.next().context("nothing was measured")?;
        Ok(Measurement { workload, threads: plan.threads, layer, bare: figures.next() })
    }

    /// Removes every store.
    pub(crate) fn clean_up(&mut self) -> Result<()> {
        self.loaded = None;
        self.used.drain(..).map(|place| place.remove()).fold(Ok(()), Result::and)
    }

    fn plan(&self, workload: Workload) -> Plan {
        let Settings { keys, value_size, threads, load_batch, .. } = *self.settings;
        let (data, load_batch) = match workload.has_large_values() {
            true => (Dataset::new(LARGE_KEYS.min(keys), LARGE_VALUE), LARGE_BATCH),
            false => (Dataset::new(keys, value_size), load_batch),
        };
        // Halved, to leave room for what kv adds to each write.
        let limits = &self.subject.limits;
        let fitting = limits.transaction_bytes / (KEY_SIZE + data.value_size) as u64;
        let load_batch = load_batch.min(fitting.min(limits.transaction_writes) / 2).max(1);
        Plan { workload, data, threads: workload.threads(threads), load_batch }
    }

    fn new_place(&mut self) -> Place {
        let name = format!("{}-{}", self.subject.engine, self.used.len());
        self.used.push(self.subject.place(self.directory, &name));
        self.subject.place(self.directory, &name)
    }

    fn start(&self, side: Side, place: &Place, plan: Plan) -> Result<Worker> {
        let (engine, place) = (self.subject.engine.clone(), place.clone());
        let sync = self.settings.durability.is_sync() || plan.workload.always_syncs();
        Ok(Worker::start::<()>(&Job::Trial(Spec { engine, side, place, sync }, plan))?.0)
    }

    fn measure_loads(&mut self, plan: Plan) -> Result<Vec<Tally>> {
        let mut tallies = vec![Tally::default(); self.sides.len()];
        for _ in 0..self.settings.long_rounds {
            for (at, tally) in tallies.iter_mut().enumerate() {
                let place = self.new_place();
                let mut worker = self.start(self.sides[at], &place, plan)?;
                tally.samples.push(worker.round(1)?);
                tally.peak_memory = tally.peak_memory.max(worker.finish()?);
                tally.size_on_disk = place.size()?;
                place.remove()?;
            }
        }
        Ok(tallies)
    }

    /// Returns a place for each side, and whether they have yet to be loaded.
    fn places(&mut self, workload: Workload) -> Result<(Vec<Place>, bool)> {
        let is_large = workload.has_large_values();
        match &self.loaded {
            Some((was_large, places)) if *was_large == is_large => Ok((places.clone(), false)),
            _ if self.subject.kind == Kind::Memory => Ok((vec![Place::Memory], false)),
            _ => {
                self.clean_up()?;
                let places: Vec<_> = (0..self.sides.len()).map(|_| self.new_place()).collect();
                self.loaded = Some((is_large, places.clone()));
                Ok((places, true))
            }
        }
    }

    /// Starts a worker for each side, on a store that was loaded in key order.
    fn workers(&mut self, plan: Plan) -> Result<Vec<Worker>> {
        if let Kind::ReadOnly { url } = &self.subject.kind {
            let (url, Plan { workload, threads, .. }) = (url.clone(), plan);
            return Ok(vec![Worker::start::<()>(&Job::Held { url, workload, threads })?.0]);
        }
        let (places, are_empty) = self.places(plan.workload)?;
        at_once(places.iter().zip(&self.sides), |(place, &side)| {
            if are_empty {
                let plan = Plan { workload: Workload::SortedLoad, ..plan };
                let mut loader = self.start(side, place, plan)?;
                loader.round(1)?;
                loader.finish()?;
            }
            self.start(side, place, plan)
        })
    }

    fn measure_rounds(&mut self, plan: Plan) -> Result<Vec<Tally>> {
        let mut workers = self.workers(plan)?;
        let Pace { calls, rounds, leads_in } = match plan.workload.shape() {
            Shape::Repeated => self.find_pace(&mut workers, plan)?,
            _ => Pace { calls: 1, rounds: self.settings.long_rounds, leads_in: false },
        };
        let mut tallies = vec![Tally::default(); workers.len()];
        for _ in 0..rounds {
            for (worker, tally) in workers.iter_mut().zip(&mut tallies) {
                if leads_in {
                    worker.round(calls)?;
                }
                tally.samples.push(worker.round(calls)?);
            }
        }
        for (peak, tally) in at_once(workers, Worker::finish)?.into_iter().zip(&mut tallies) {
            tally.peak_memory = peak;
        }
        Ok(tallies)
    }

    /// Runs ever longer rounds that do not count, to find the calls that fill the time of one on
    /// the slower side.
    fn find_pace(&self, workers: &mut [Worker], plan: Plan) -> Result<Pace> {
        let (goal, rounds) = (Duration::from_millis(self.settings.round_ms), self.settings.rounds);
        let least = plan.workload.least_calls();
        let most = plan.workload.most_calls(&plan.data, plan.threads, rounds + 2);
        let mut calls = least;
        loop {
            let mut slowest = Duration::from_nanos(1);
            for worker in workers.iter_mut() {
                slowest = slowest.max(worker.round(calls)?.elapsed);
            }
            let scale = goal.div_duration_f64(slowest);
            let next = (calls as f64 * scale.min(GROWTH)) as u64;
            let next = next.next_multiple_of(least).clamp(least, most);
            if scale < NEAR || next == calls {
                // A scan too long for a round is also too long for the processor's cache.
                let is_long = plan.workload.scans_all() && scale < NEAR.recip();
                let leads_in = plan.workload.only_reads() && !is_long;
                return Ok(Pace { calls: next, rounds, leads_in });
            }
            calls = next;
        }
    }
}

/// Does untimed work for all sides at the same time. That is sooner done, and gives neither the
/// first pick of memory and disk.
fn at_once<T: Send, U: Send>(
    sides: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    thread::scope(|scope| {
        let threads: Vec<_> = sides.into_iter().map(|side| scope.spawn(|| work(side))).collect();
        let joined = threads.into_iter().map(|thread| thread.join());
        joined.map(|outcome| outcome.unwrap_or_else(|panic| resume_unwind(panic))).collect()
    })
}
