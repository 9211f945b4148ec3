//! Keeps this process's transactions from folding the same part of a counter.
//!
//! Nothing here bears on a counter's value. A fold watches the parts that it takes, so of two that
//! take the same one, the later fails to commit. Claims only spare it that conflict.

use std::{
    hash::{BuildHasher, RandomState},
    mem,
    sync::{
        Arc, LazyLock,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
};

use foldhash::HashMap;
use kv_core::{Parameter, WriteTx, key::Key};
use parking_lot::Mutex;

/// The process remembers at least this many of the latest claims, and at most twice as many.
const REMEMBERED: usize = 1 << 16;
const STILL_OPEN: u64 = u64::MAX;

/// When a transaction ended, by [`tick`].
type End = Arc<AtomicU64>;

static PROCESS: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(std::process::id()));
static ADDER: Parameter<Option<Arc<Adder>>> = Parameter::new(None);
static CLAIMS: LazyLock<Mutex<Claims>> = LazyLock::new(Mutex::default);

/// Reads the process's logical clock.
fn tick() -> u64 {
    static CLOCK: AtomicU64 = AtomicU64::new(1);
    CLOCK.fetch_add(1, SeqCst)
}

/// The transaction that wrote a part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Key)]
pub(super) struct Author {
    process: u64,
    /// When it first added to any counter.
    pub(super) tick: u64,
}

impl Author {
    pub(super) fn is_local(self) -> bool {
        self.process == *PROCESS
    }
}

#[derive(Default)]
struct Claims {
    recent: HashMap<u64, End>,
    older: HashMap<u64, End>,
}

/// A transaction that adds to counters. It is dropped with the transaction.
pub(super) struct Adder {
    pub(super) author: Author,
    moved: AtomicU64,
    end: End,
}

impl Adder {
    pub(super) fn of(tx: &WriteTx) -> Arc<Self> {
        ADDER.get(tx).unwrap_or_else(|| {
            let adder = Arc::new(Self {
                author: Author { process: *PROCESS, tick: tick() },
                moved: AtomicU64::new(0),
                end: Arc::new(AtomicU64::new(STILL_OPEN)),
            });
            ADDER.set(tx, Some(Arc::clone(&adder)));
            adder
        })
    }

    /// Records an addition, and returns the sum of the sizes of all so far.
    pub(super) fn record(&self, amount: i64) -> u64 {
        let moved = self.moved.load(SeqCst).saturating_add(amount.unsigned_abs());
        self.moved.store(moved, SeqCst);
        moved
    }

    /// Claims a part, unless the transaction that last held it had not ended by the tick `seen`.
    ///
    /// The caller's snapshot is no older than `seen`. If an earlier claimant ended before that and
    /// the part is still there, the claimant rolled back.
    pub(super) fn claim(&self, bucket: &[u8], part: &[u8], seen: u64) -> bool {
        let claims = &mut *CLAIMS.lock();
        let part = foldhash::fast::FixedState::default().hash_one((bucket, part));
        let holder = claims.recent.get(&part).or_else(|| claims.older.get(&part));
        if holder.is_some_and(|end| end.load(SeqCst) > seen) {
            return false;
        }
        if claims.recent.len() == REMEMBERED {
            claims.older = mem::take(&mut claims.recent);
        }
        claims.recent.insert(part, Arc::clone(&self.end));
        true
    }

    /// Holds the part that this transaction writes. Others can see it a moment before its commit
    /// counts as past, and reading it then would be a conflict.
    pub(super) fn hold(&self, bucket: &[u8], part: &[u8]) {
        self.claim(bucket, part, STILL_OPEN);
    }
}

impl Drop for Adder {
    fn drop(&mut self) {
        self.end.store(tick(), SeqCst);
    }
}
