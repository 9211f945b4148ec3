//! The queue for the writer lock. The oldest waiter gets it, and commits for those behind it too.

use std::{
    collections::VecDeque,
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
};

use super::{Request, Usage, gathering::Gathering};
use crate::{
    base::{
        Cancel, Error, Result,
        sync::{
            Condvar, Mutex, MutexGuard, now,
            thread::{self, Thread},
        },
    },
    conflict::MAX_GROUP,
};

/// It has at most one entry for each thread that is blocked on it.
#[derive(Default)]
pub(super) struct WriterQueue {
    state: Mutex<State>,
    /// Wakes a leader when the last commit that it expects has arrived.
    gathered: Condvar,
}

#[derive(Default)]
struct State {
    /// Somebody holds the writer lock.
    held: bool,
    tickets_issued: u64,
    queue: VecDeque<Waiter>,
    /// Requests that a leader has committed or refused, until their threads wake.
    finished: Vec<(u64, Box<Request>)>,
    gathering: Gathering,
}

struct Waiter {
    ticket: Ticket,
    /// `None` if it waits for the writer lock itself.
    request: Option<Box<Request>>,
}

/// How a waiter is found and woken.
struct Ticket {
    number: u64,
    thread: Thread,
}

impl State {
    fn is_free(&self) -> bool {
        !self.held && self.queue.is_empty()
    }

    fn wake_front(&self) {
        if let Some(front) = self.queue.front().filter(|_| !self.held) {
            front.ticket.thread.unpark();
        }
    }

    /// Removes the waiting commits that fit in a group beside `first`.
    #[expect(clippy::vec_box, reason = "requests are large, and move between queues")]
    fn take_followers(&mut self, first: Usage, room: Usage) -> (Vec<Ticket>, Vec<Box<Request>>) {
        let (mut tickets, mut requests, mut used) = (Vec::new(), Vec::new(), first);
        for _ in 0..self.queue.len() {
            let Some(mut waiter) = self.queue.pop_front() else { break };
            let fits = |request: &mut Box<Request>| {
                let usage = request.buffer.usage();
                used.bytes += usage.bytes;
                used.writes += usage.writes;
                tickets.len() + 1 < MAX_GROUP
                    && used.bytes <= room.bytes
                    && used.writes <= room.writes
            };
            match waiter.request.take_if(fits) {
                Some(request) => {
                    tickets.push(waiter.ticket);
                    requests.push(request);
                }
                None => self.queue.push_back(waiter),
            }
        }
        (tickets, requests)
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
            Woken::Finished(_) | Woken::Cancelled(_) => Err(Error::Cancelled),
        }
    }

    pub(super) fn release(&self) {
        let mut state = self.state.lock();
        state.held = false;
        state.wake_front();
    }

    /// Has `request` committed. The first waiter to get the lock is the leader: it runs its `commit`
    /// on its own request and on all that fit in `room` beside it.
    pub(super) fn submit(
        &self,
        request: Box<Request>,
        room: Usage,
        commit: impl FnOnce(&mut [Box<Request>]),
    ) -> Box<Request> {
        let cancel = request.cancel.clone();
        let (mut state, own) = match self.wait(Some(request), &cancel) {
            Woken::Leading(state, Some(own)) => (state, own),
            Woken::Finished(request) | Woken::Cancelled(Some(request)) => return request,
            Woken::Leading(_, None) | Woken::Cancelled(None) => {
                unreachable!("a waiter gets back the request that it brought")
            }
        };
        self.gather(&mut state);
        let (tickets, mut group) = state.take_followers(own.buffer.usage(), room);
        drop(state);
        group.insert(0, own);

        let began = now();
        let outcome = catch_unwind(AssertUnwindSafe(|| commit(&mut group)));

        let mut state = self.state.lock();
        state.gathering.release(group.len(), began, now());
        state.finished.extend(tickets.iter().map(|ticket| ticket.number).zip(group.drain(1..)));
        drop(state);
        // Followers wake first, so that those with more to write can join the next group.
        tickets.iter().for_each(|ticket| ticket.thread.unpark());
        self.release();
        outcome.map_or_else(|panic| resume_unwind(panic), |()| group.swap_remove(0))
    }

    /// Gives the writers of the last group a moment to join this one.
    fn gather(&self, state: &mut MutexGuard<'_, State>) {
        let mut has_waited = false;
        while let Some(deadline) = state.gathering.deadline().filter(|it| now() < *it) {
            self.gathered.wait_until(state, deadline);
            has_waited = true;
        }
        if has_waited {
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
        state.tickets_issued += 1;
        let number = state.tickets_issued;
        state
            .queue
            .push_back(Waiter { ticket: Ticket { number, thread: thread::current() }, request });
        loop {
            if let Some(at) = state.finished.iter().position(|(owner, _)| *owner == number) {
                return Woken::Finished(state.finished.swap_remove(at).1);
            }
            let Some(at) = state.queue.iter().position(|waiter| waiter.ticket.number == number)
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
