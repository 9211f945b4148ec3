//! `parking_lot`'s interface over shuttle's scheduler, with a clock that only the schedule moves.

use std::{
    cell::Cell,
    ops::{Deref, DerefMut},
    time::{Duration, Instant},
};

pub(crate) use shuttle::{sync::atomic, thread, thread_local};

std::thread_local! {
    // All the threads of one schedule run on one thread of the system.
    static CLOCK: Cell<Instant> = Cell::new(Instant::now());
}

/// Each reading takes long enough for a commit to count as slow, so that leaders gather.
pub(crate) fn now() -> Instant {
    CLOCK.replace(CLOCK.get() + Duration::from_micros(100))
}

/// Runs `test` under many schedules. The seed is fixed, and a failure prints its schedule.
pub(crate) fn explore(schedules: usize, test: fn()) {
    use shuttle::scheduler::{PctScheduler, RandomScheduler};
    const SEED: u64 = 1;
    let config = || {
        let mut config = shuttle::Config::new();
        config.stack_size = 1 << 20;
        config
    };
    shuttle::Runner::new(RandomScheduler::new_from_seed(SEED, schedules), config()).run(test);
    // It finds faults that need one thread to stall for long, which a uniform choice rarely does.
    shuttle::Runner::new(PctScheduler::new_from_seed(SEED, 3, schedules), config()).run(test);
}

#[derive(Debug, Default)]
pub(crate) struct Mutex<T>(shuttle::sync::Mutex<T>);

pub(crate) struct MutexGuard<'a, T> {
    mutex: &'a Mutex<T>,
    held: Option<shuttle::sync::MutexGuard<'a, T>>,
}

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(shuttle::sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        MutexGuard { mutex: self, held: Some(self.0.lock().unwrap()) }
    }
}

impl<T> MutexGuard<'_, T> {
    pub(crate) fn unlocked<R>(guard: &mut Self, body: impl FnOnce() -> R) -> R {
        guard.held = None;
        let outcome = body();
        *guard = guard.mutex.lock();
        outcome
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.held.as_ref().unwrap()
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.held.as_mut().unwrap()
    }
}

/// Every wait has a deadline, so any of them may end whenever the scheduler likes.
#[derive(Default)]
pub(crate) struct Condvar(());

impl Condvar {
    pub(crate) fn notify_one(&self) {}

    pub(crate) fn wait_until<T>(&self, guard: &mut MutexGuard<'_, T>, deadline: Instant) {
        MutexGuard::unlocked(guard, thread::yield_now);
        CLOCK.set(CLOCK.get().max(deadline));
    }
}
