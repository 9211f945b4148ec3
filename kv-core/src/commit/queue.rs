//! The writer lock, which goes to the oldest waiter, and the queue of commits that share one.

use std::{
    collections::VecDeque,
    thread::{self, Thread},
    time::Instant,
};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::{Request, gathering::Gathering};
use crate::{
    base::{Cancel, Result},
    commit::Usage,
};

/// The most commits in one group. A commit's place in it fits a byte.
pub(super) const MAX_GROUP: usize = 256;

/// It has at most one entry for each thread that is blocked on it.
#[derive(Default)]
pub(super) struct WriterQueue {
    state: Mutex<State>,
    /// Wakes a leader when the last commit that it expects has arrived.
    gathered: Condvar,
}

#[derive(Default)]
struct State {
    held: bool,
    tickets: u64,
    queue: VecDeque<Waiter>,
    /// Requests that a leader has committed or refused, until their threads wake.
    finished: Vec<(u64, Box<Request>)>,
    gathering: Gathering,
}

struct Waiter {
    seat: Seat,
    /// `None` if it waits for the writer lock itself.
    request: Option<Box<Request>>,
}

struct Seat {
    ticket: u64,
    thread: Thread,
}

impl State {
    fn is_free(&self) -> bool {
        !self.held && self.queue.is_empty()
    }

    fn wake_front(&self) {
        if let Some(front) = self.queue.front().filter(|_| !self.held) {
            front.seat.thread.unpark();
        }
    }

    /// Removes the waiting commits that fit in a group beside `first`.
    #[expect(clippy::vec_box, reason = "requests are large, and move between queues")]
    fn take_followers(&mut self, first: Usage, room: Usage) -> (Vec<Seat>, Vec<Box<Request>>) {
        let (mut seats, mut requests, mut used) = (Vec::new(), Vec::new(), first);
        for _ in 0..self.queue.len() {
            let Some(mut waiter) = self.queue.pop_front() else { break };
            let fits = |request: &mut Box<Request>| {
                used.bytes += request.usage.bytes;
                used.writes += request.usage.writes;
                seats.len() + 1 < MAX_GROUP
                    && used.bytes <= room.bytes
                    && used.writes <= room.writes
            };
            match waiter.request.take_if(fits) {
                Some(request) => {
                    seats.push(waiter.seat);
                    requests.push(request);
                }
                None => self.queue.push_back(waiter),
            }
        }
        (seats, requests)
    }
}

enum Woken<'a> {
    /// The caller holds the writer lock.
    Leading(MutexGuard<'a, State>, Option<Box<Request>>),
    Finished(Box<Request>),
    Cancelled(Option<Box<Request>>),
}

impl WriterQueue {
    pub(super) fn try_acquire(&self) -> bool {
        let mut state = self.state.lock();
        let free = state.is_free();
        state.held |= free;
        free
    }

    pub(super) fn acquire(&self, cancel: &Cancel) -> Result<()> {
        match self.wait(None, cancel) {
            Woken::Leading(..) => Ok(()),
            Woken::Finished(_) | Woken::Cancelled(_) => Err(crate::Error::Cancelled),
        }
    }

    pub(super) fn release(&self) {
        let mut state = self.state.lock();
        state.held = false;
        state.wake_front();
    }

    /// Has `request` committed: by the thread whose turn comes first, with whatever else waits.
    /// `commit` must not panic.
    pub(super) fn submit(
        &self,
        request: Box<Request>,
        room: Usage,
        commit: impl FnOnce(&mut [Box<Request>]),
    ) -> Box<Request> {
        let cancel = request.cancel.clone();
        let (mut state, own) = match self.wait(Some(request), &cancel) {
            Woken::Leading(state, Some(own)) => (state, own),
            // A request's outcome starts out as `Cancelled`.
            Woken::Finished(request) | Woken::Cancelled(Some(request)) => return request,
            Woken::Leading(_, None) | Woken::Cancelled(None) => {
                unreachable!("a waiter gets back the request that it brought")
            }
        };
        self.gather(&mut state);
        let (seats, mut group) = state.take_followers(own.usage, room);
        drop(state);
        group.insert(0, own);

        let began = Instant::now();
        commit(&mut group);

        let mut state = self.state.lock();
        state.gathering.release(group.len(), began, Instant::now());
        state.finished.extend(seats.iter().map(|seat| seat.ticket).zip(group.drain(1..)));
        drop(state);
        // Followers wake first, so that those with more to write can join the next group.
        seats.iter().for_each(|seat| seat.thread.unpark());
        self.release();
        group.swap_remove(0)
    }

    /// Gives the writers of the last group a moment to join this one.
    fn gather(&self, state: &mut MutexGuard<'_, State>) {
        if let Some(deadline) = state.gathering.deadline().filter(|it| Instant::now() < *it) {
            let is_short = |state: &mut State| state.gathering.deadline().is_some();
            self.gathered.wait_while_until(state, is_short, deadline);
            state.gathering.waited();
        }
    }

    fn wait(&self, request: Option<Box<Request>>, cancel: &Cancel) -> Woken<'_> {
        let mut state = self.state.lock();
        if request.is_some() && state.gathering.arrive() {
            self.gathered.notify_one();
        }
        if state.is_free() {
            state.held = true;
            return Woken::Leading(state, request);
        }
        state.tickets += 1;
        let ticket = state.tickets;
        state.queue.push_back(Waiter { seat: Seat { ticket, thread: thread::current() }, request });
        loop {
            if let Some(at) = state.finished.iter().position(|(owner, _)| *owner == ticket) {
                return Woken::Finished(state.finished.swap_remove(at).1);
            }
            let Some(at) = state.queue.iter().position(|waiter| waiter.seat.ticket == ticket)
            else {
                // A leader has the request, and it is too late to cancel.
                MutexGuard::unlocked(&mut state, thread::park);
                continue;
            };
            let cancelled = cancel.check().is_err();
            if cancelled || (at == 0 && !state.held) {
                let request = state.queue.remove(at).and_then(|waiter| waiter.request);
                if cancelled {
                    state.wake_front();
                    return Woken::Cancelled(request);
                }
                state.held = true;
                return Woken::Leading(state, request);
            }
            MutexGuard::unlocked(&mut state, || cancel.park());
        }
    }
}
