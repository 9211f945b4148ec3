//! Buckets as they were when an async stream began. A stream cannot borrow them, as its
//! transaction moves between threads, so the buffer keeps them for it.

use std::sync::{Arc, Weak};

use foldhash::HashMap;

use super::{Buffer, Ordered};
use crate::keyspace::Base;

#[derive(Default)]
pub(super) struct Frozen<'a> {
    /// By the address of the owner, which the `Weak` keeps from being used again.
    buckets: HashMap<usize, (Weak<()>, Base, Option<Ordered<'a>>)>,
    /// Those of dead owners are swept out at this size. It doubles, so sweeps take linear time.
    sweep_at: usize,
}

impl Buffer {
    /// Keeps the bucket as it is now, for as long as `owner` lives.
    pub(crate) fn freeze(&self, slot: usize, owner: &Arc<()>) {
        self.0.with_dependent(|_, state| {
            let state = &mut *state.borrow_mut();
            let bucket = state.bucket(slot);
            let kept = (Arc::downgrade(owner), bucket.shape.base, bucket.ordered());
            let Frozen { buckets, sweep_at } = &mut state.frozen;
            if buckets.len() >= *sweep_at {
                buckets.retain(|_, (owner, ..)| owner.strong_count() > 0);
                buckets.shrink_to_fit();
                *sweep_at = 2 * buckets.len();
            }
            buckets.insert(Arc::as_ptr(owner).addr(), kept);
        });
    }

    /// Returns what [`freeze`](Self::freeze) kept for `owner`.
    pub(crate) fn frozen(&self, owner: &Arc<()>) -> Option<(Base, Option<Ordered<'_>>)> {
        self.0.with_dependent(|_, state| {
            let state = state.borrow();
            let (_, base, writes) = state.frozen.buckets.get(&Arc::as_ptr(owner).addr())?;
            Some((*base, writes.clone()))
        })
    }
}
