//! How long a group's leader waits for the writers of the last group to come back.
//!
//! Without that wait, writers in a loop fall into two groups that take turns, as those who were
//! just released miss the next sync by microseconds.

use std::time::{Duration, Instant};

/// After a quicker commit, sleeping would cost more than sharing the next one saves.
const SHORTEST_COMMIT: Duration = Duration::from_micros(50);
const LONGEST_WAIT: Duration = Duration::from_millis(1);
/// Where waiting brings nobody, one group in this many still tries it.
const LONGEST_PAUSE: u32 = 64;

#[derive(Default)]
pub(super) struct Gathering {
    /// The size of the last group.
    released: usize,
    /// How many fewer commits than that have arrived since.
    missing: usize,
    deadline: Option<Instant>,
    /// The groups that go without a wait after one that was in vain, and how many of them are left.
    pause: u32,
    paused_for: u32,
}

impl Gathering {
    /// Notes that a group of `size` was committed from `began` until `ended`.
    pub(super) fn release(&mut self, size: usize, began: Instant, ended: Instant) {
        let took = ended - began;
        let waits = took >= SHORTEST_COMMIT && self.paused_for == 0;
        self.deadline = waits.then(|| ended + LONGEST_WAIT.min(took / 2));
        self.paused_for = self.paused_for.saturating_sub(1);
        (self.released, self.missing) = (size, size);
    }

    /// Counts a new commit, and returns whether it is the last that is expected.
    pub(super) fn arrive(&mut self) -> bool {
        let was_last = self.missing == 1;
        self.missing = self.missing.saturating_sub(1);
        was_last
    }

    /// Returns when to stop waiting, if anybody is still expected.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.deadline.filter(|_| self.missing > 0)
    }

    /// Learns from a wait that has ended.
    pub(super) fn waited(&mut self) {
        let in_vain = self.missing * 2 > self.released;
        self.pause = if in_vain { (self.pause * 2).clamp(1, LONGEST_PAUSE - 1) } else { 0 };
        self.paused_for = self.pause;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Releases a group, and returns how long the next leader would wait.
    fn release(gathering: &mut Gathering, size: usize, took_micros: u64) -> Option<Duration> {
        let began = Instant::now();
        let ended = began + Duration::from_micros(took_micros);
        gathering.release(size, began, ended);
        gathering.deadline().map(|deadline| deadline - ended)
    }

    #[test]
    fn a_lone_writer_never_waits() {
        let mut gathering = Gathering::default();
        release(&mut gathering, 1, 400);
        assert!(gathering.arrive());
        assert_eq!(gathering.deadline(), None);
    }

    #[test]
    fn the_wait_is_bounded_by_the_last_commit() {
        let mut gathering = Gathering::default();
        assert_eq!(release(&mut gathering, 8, 10), None);
        assert_eq!(release(&mut gathering, 8, 400), Some(Duration::from_micros(200)));
        assert_eq!(release(&mut gathering, 8, 50_000), Some(LONGEST_WAIT));
    }

    #[test]
    fn waiting_in_vain_becomes_rare_and_resumes_when_it_pays() {
        let mut gathering = Gathering::default();
        let mut waits = 0;
        for _ in 0..10 * LONGEST_PAUSE {
            if release(&mut gathering, 2, 400).is_some() {
                gathering.waited();
                waits += 1;
            }
        }
        assert!((10..=16).contains(&waits), "{waits} waits");

        while release(&mut gathering, 2, 400).is_none() {}
        assert_eq!([gathering.arrive(), gathering.arrive()], [false, true]);
        gathering.waited();
        assert!(release(&mut gathering, 2, 400).is_some());
    }
}
