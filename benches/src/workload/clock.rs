//! Timing a round, and single calls within it.

use std::{
    panic::resume_unwind,
    sync::Barrier,
    thread,
    time::{Duration, Instant},
};

use anyhow::Result;
use serde::{Deserialize, Serialize};

/// Reading the clock costs a tenth of a fast get, so only one such call in this many is timed.
const QUICK_STRIDE: u64 = 32;

/// What a round measured.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sample {
    pub(crate) elapsed: Duration,
    /// The keys, rows or operations that the time is divided by.
    pub(crate) units: u64,
    /// Of single calls, in nanoseconds.
    pub(crate) latencies: Vec<u64>,
}

/// One thread's clock.
pub(crate) struct Clock {
    started: Instant,
    calls: u64,
    units: u64,
    latencies: Vec<u64>,
}

impl Clock {
    /// Times `body` on this thread.
    pub(crate) fn run(body: impl FnOnce(&mut Self) -> Result<()>) -> Result<Sample> {
        let mut clock = Self { started: Instant::now(), calls: 0, units: 0, latencies: Vec::new() };
        body(&mut clock)?;
        let elapsed = clock.started.elapsed();
        Ok(Sample { elapsed, units: clock.units, latencies: clock.latencies })
    }

    /// Runs `body` on a thread for each input, timed from the first start to the last end.
    pub(crate) fn run_threads<I: Sync>(
        inputs: &[I],
        body: impl Fn(&I, &mut Self) -> Result<()> + Sync,
    ) -> Result<Sample> {
        if let [input] = inputs {
            return Self::run(|clock| body(input, clock));
        }
        let barrier = Barrier::new(inputs.len());
        let work = |input| {
            barrier.wait();
            (Instant::now(), Self::run(|clock| body(input, clock)))
        };
        let outcomes: Vec<_> = thread::scope(|scope| {
            let threads: Vec<_> = inputs.iter().map(|it| scope.spawn(|| work(it))).collect();
            let joined = threads.into_iter().map(|thread| thread.join());
            joined.map(|outcome| outcome.unwrap_or_else(|panic| resume_unwind(panic))).collect()
        });
        let first = outcomes.iter().map(|(started, _)| *started).min().unwrap_or_else(Instant::now);
        outcomes.into_iter().try_fold(Sample::default(), |mut total, (started, sample)| {
            let sample = sample?;
            total.elapsed = total.elapsed.max(started + sample.elapsed - first);
            total.units += sample.units;
            total.latencies.extend(sample.latencies);
            Ok(total)
        })
    }

    /// Makes a call that handles `units`, and records its latency.
    #[inline]
    pub(crate) fn call(&mut self, units: u64, call: impl FnOnce() -> Result<()>) -> Result<()> {
        self.sampled(units, 1, call)
    }

    /// Makes a call that may take under a microsecond.
    #[inline]
    pub(crate) fn quick_call(&mut self, call: impl FnOnce() -> Result<()>) -> Result<()> {
        self.sampled(1, QUICK_STRIDE, call)
    }

    #[inline]
    fn sampled(
        &mut self,
        units: u64,
        stride: u64,
        call: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        self.units += units;
        self.calls += 1;
        let started = self.calls.is_multiple_of(stride).then(Instant::now);
        call()?;
        if let Some(started) = started {
            self.latencies.push(started.elapsed().as_nanos() as u64);
        }
        Ok(())
    }
}
