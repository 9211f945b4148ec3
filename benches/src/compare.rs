//! Runs the workloads on one engine, with the two sides taking turns.

use std::{path::Path, time::Duration};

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

pub(crate) struct Comparison<'a> {
    subject: &'a Subject,
    settings: &'a Settings,
    sides: Vec<Side>,
    directory: &'a Path,
    /// A store for each side, with the data that its size of values calls for.
    loaded: Option<(usize, Vec<Place>)>,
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
        let bytes = limits.transaction_bytes.min(kv_core::Limits::default().transaction_bytes);
        let fitting = (bytes / (KEY_SIZE + data.value_size) as u64).min(limits.transaction_writes);
        let load_batch = load_batch.min(fitting / 2).max(1);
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

    /// The side that goes first changes with each round.
    fn turns(&self, round: u64) -> impl Iterator<Item = usize> + use<> {
        let sides = self.sides.len();
        (0..sides).map(move |turn| (turn + round as usize) % sides)
    }

    fn load(&mut self, side: Side, plan: Plan, tally: &mut Tally) -> Result<Place> {
        let place = self.new_place();
        let mut worker = self.start(side, &place, plan)?;
        tally.samples.push(worker.round(1)?);
        tally.peak_memory = tally.peak_memory.max(worker.finish()?);
        tally.size_on_disk = place.size()?;
        Ok(place)
    }

    fn measure_loads(&mut self, plan: Plan) -> Result<Vec<Tally>> {
        let mut tallies = vec![Tally::default(); self.sides.len()];
        for round in 0..self.settings.long_rounds {
            for at in self.turns(round) {
                self.load(self.sides[at], plan, &mut tallies[at])?.remove()?;
            }
        }
        Ok(tallies)
    }

    /// Returns a store for each side that was loaded in key order.
    fn loaded(&mut self, plan: Plan) -> Result<Vec<Place>> {
        match &self.loaded {
            Some((size, places)) if *size == plan.data.value_size => return Ok(places.clone()),
            _ if self.subject.kind == Kind::Memory => return Ok(vec![Place::Memory]),
            _ => self.clean_up()?,
        }
        let plan = Plan { workload: Workload::SortedLoad, ..plan };
        let sides = self.sides.clone().into_iter();
        let places = sides.map(|side| self.load(side, plan, &mut Tally::default()));
        let places = places.collect::<Result<Vec<_>>>()?;
        self.loaded = Some((plan.data.value_size, places.clone()));
        Ok(places)
    }

    fn measure_rounds(&mut self, plan: Plan) -> Result<Vec<Tally>> {
        let mut workers = Vec::new();
        if let Kind::ReadOnly { url } = &self.subject.kind {
            let job = Job::Held { url: url.clone(), workload: plan.workload };
            workers.push(Worker::start::<()>(&job)?.0);
        } else {
            for (place, &side) in self.loaded(plan)?.iter().zip(&self.sides) {
                workers.push(self.start(side, place, plan)?);
            }
        }
        let (calls, rounds) = match plan.workload.shape() {
            Shape::Repeated => (self.warm_up(&mut workers, plan)?, self.settings.rounds),
            _ => (1, self.settings.long_rounds),
        };
        let mut tallies = vec![Tally::default(); workers.len()];
        for round in 0..rounds {
            for at in self.turns(round) {
                tallies[at].samples.push(workers[at].round(calls)?);
            }
        }
        for (worker, tally) in workers.into_iter().zip(&mut tallies) {
            tally.peak_memory = worker.finish()?;
        }
        Ok(tallies)
    }

    /// Runs ever longer rounds that do not count, and returns the calls that fill the time of one
    /// on the slower side.
    fn warm_up(&self, workers: &mut [Worker], plan: Plan) -> Result<u64> {
        let goal = Duration::from_millis(self.settings.round_ms);
        let least = plan.workload.least_calls();
        let most = plan.workload.most_calls(&plan.data, plan.threads, self.settings.rounds + 2);
        let mut calls = least;
        loop {
            let mut slowest = Duration::from_nanos(1);
            for worker in workers.iter_mut() {
                slowest = slowest.max(worker.round(calls)?.elapsed);
            }
            let scale = goal.div_duration_f64(slowest);
            let next = (calls as f64 * scale.min(GROWTH)) as u64;
            let next = next.next_multiple_of(least).clamp(least, most);
            if scale < 4.0 || next == calls {
                return Ok(next);
            }
            calls = next;
        }
    }
}
