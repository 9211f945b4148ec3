//! Lends a fixed set of items to tasks, which wait when all are out.
//!
//! The mutex and semaphore of `async-lock` call wakers under their own lock, and stall every waiter
//! behind one whose waker panics.

use std::{
    collections::BTreeMap,
    future::poll_fn,
    ops::{Deref, DerefMut},
    sync::Arc,
    task::{Poll, Waker},
};

use parking_lot::Mutex;

use crate::base::wake;

/// No other lock is taken under its mutex, and no waker is cloned, called or dropped there.
#[derive(Debug)]
pub(super) struct Lender<T>(Mutex<State<T>>);

#[derive(Debug)]
struct State<T> {
    /// The item that came back last is lent first.
    free: Vec<T>,
    /// In order of arrival, with at most one entry for each pending future.
    waiters: BTreeMap<u64, Waker>,
    arrivals: u64,
}

impl<T> Lender<T> {
    pub(super) fn new(free: Vec<T>) -> Arc<Self> {
        Arc::new(Self(Mutex::new(State { free, waiters: BTreeMap::new(), arrivals: 0 })))
    }

    pub(super) async fn lend(self: &Arc<Self>) -> Loan<T> {
        let free = self.0.lock().free.pop();
        let item = match free {
            Some(item) => item,
            None => self.wait().await,
        };
        Loan { item: Some(item), lender: Arc::clone(self) }
    }

    async fn wait(&self) -> T {
        let waiter = {
            let mut state = self.0.lock();
            state.arrivals += 1;
            Waiter { lender: self, place: state.arrivals }
        };
        poll_fn(|context| {
            let waker = context.waker().clone();
            let mut state = self.0.lock();
            if let Some(item) = state.free.pop() {
                return Poll::Ready(item);
            }
            let replaced = state.waiters.insert(waiter.place, waker);
            drop(state);
            drop(replaced);
            Poll::Pending
        })
        .await
    }

    /// Wakes the oldest waiter that can be woken, if there is an item for it.
    fn wake_next(&self) {
        let next = || {
            let mut state = self.0.lock();
            if state.free.is_empty() { None } else { state.waiters.pop_first() }
        };
        while next().is_some_and(|(_, waker)| !wake(waker)) {}
    }
}

struct Waiter<'a, T> {
    lender: &'a Lender<T>,
    place: u64,
}

impl<T> Drop for Waiter<'_, T> {
    fn drop(&mut self) {
        let waker = self.lender.0.lock().waiters.remove(&self.place);
        // A waiter that was woken may be leaving without its item.
        if waker.is_none() {
            self.lender.wake_next();
        }
    }
}

/// An item that goes back to its lender when dropped.
pub(super) struct Loan<T> {
    item: Option<T>,
    lender: Arc<Lender<T>>,
}

impl<T> Loan<T> {
    /// Counts the items that are not lent.
    pub(super) fn others_free(&self) -> usize {
        self.lender.0.lock().free.len()
    }
}

impl<T> Deref for Loan<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.item.as_ref().expect("only dropping takes the item")
    }
}

impl<T> DerefMut for Loan<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.item.as_mut().expect("only dropping takes the item")
    }
}

impl<T> Drop for Loan<T> {
    fn drop(&mut self) {
        self.lender.0.lock().free.extend(self.item.take());
        self.lender.wake_next();
    }
}
