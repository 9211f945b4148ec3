//! The size of LMDB's map of the data file.
//!
//! LMDB cannot move a map while a transaction is open. So where address space is plentiful the map
//! is so large that it never has to. Where it is scarce the program needs it more, and the map starts
//! small and grows between transactions.

use std::fs::File;
use std::sync::Arc;

use heed::{Env, MdbError, WithoutTls};
use parking_lot::RwLock;

use crate::system::{can_map, has_address_limit};

/// Map sizes are multiples of this, and so of every page size.
const UNIT: u64 = 64 << 10;
const LEAST: u64 = 1 << 20;
const UNCAPPED: u64 = round_down(isize::MAX as u64);

/// The address space that a database takes, unless it needs more or there is less.
const USUAL: u64 = if usize::BITS >= 64 { 1 << 40 } else { 1 << 30 };

/// How many databases of a process get the usual map. The n-th after those gets a share that falls
/// as 1/n, so that thousands fit in 47 bits of address space.
const USUAL_MAPS: u64 = 16;

/// A map takes at most one in so many of the bytes that could be mapped, unless its data needs more.
const THRIFT: u64 = 8;

pub(crate) struct Map {
    file: File,
    /// The greatest size that it may have.
    ceiling: u64,
    /// Each [`InUse`] has a clone. It is `None` once growing has lost the map.
    users: RwLock<Option<Arc<()>>>,
}

/// Keeps the map where it is.
pub(crate) struct InUse {
    _user: Arc<()>,
}

impl Map {
    pub(crate) fn new(file: File, cap: Option<u64>) -> Self {
        let ceiling = cap.map_or(UNCAPPED, round_down).min(UNCAPPED);
        Self { file, ceiling, users: RwLock::new(Some(Arc::default())) }
    }

    /// Chooses the size for a file of `len` bytes, beside `others` that this process has open.
    pub(crate) fn first_size(&self, len: u64, others: usize) -> u64 {
        let nth = others as u64 + 1;
        let share = USUAL.min(USUAL * USUAL_MAPS / nth);
        // A user who sets a cap gets a map that never has to grow, if as much again is left.
        if self.ceiling < UNCAPPED && can_map(&self.file, self.ceiling * 2) {
            return self.ceiling;
        }
        let ample = share.max(len.saturating_mul(4)).min(self.ceiling);
        let wanted = ample.saturating_mul(THRIFT);
        let mut halves =
            std::iter::successors(Some(wanted), |&size| (size > LEAST).then_some(size / 2));
        let size = match halves.find(|&size| can_map(&self.file, size)) {
            Some(free) if free == wanted => ample,
            // These shares have a finite sum.
            free => (free.unwrap_or(0) / THRIFT / nth / nth).max(len + len / 8 + LEAST),
        };
        round_down(size.min(self.ceiling))
    }

    pub(crate) fn file(&self) -> &File {
        &self.file
    }

    pub(crate) fn enter(&self) -> heed::Result<InUse> {
        let user = self.users.read().clone();
        user.map(|_user| InUse { _user }).ok_or(MdbError::Panic.into())
    }

    /// Whether the user's `max_size` is what limits a map of `size`.
    pub(crate) fn is_capped_at(&self, size: usize) -> bool {
        size as u64 >= self.ceiling
    }

    /// Doubles the map before it is needed, if no transaction is open and the program can spare that.
    pub(crate) fn grow_early(&self, env: &Env<WithoutTls>) {
        self.grow_by(env, 1, THRIFT);
    }

    /// Grows a map that is too small. Returns `false` if it cannot.
    pub(crate) fn grow(&self, env: &Env<WithoutTls>) -> bool {
        self.grow_by(env, 1, 2) || self.grow_by(env, 8, 2)
    }

    /// Adds `1 / divisor` of the map's size, if `spare` times as much could be mapped.
    fn grow_by(&self, env: &Env<WithoutTls>, divisor: u64, spare: u64) -> bool {
        let mut users = self.users.write();
        if users.as_mut().and_then(Arc::get_mut).is_none() {
            return false;
        }
        let old = env.info().map_size as u64;
        let new = round_down(old.saturating_add((old / divisor).max(UNIT)).min(self.ceiling));
        if new <= old || !can_map(&self.file, (new - old).saturating_mul(spare)) {
            return false;
        }
        // LMDB removes the old map first, and cannot go back. That frees enough only under a limit
        // on the sum of all maps.
        if !has_address_limit() && !can_map(&self.file, new) {
            return false;
        }
        #[expect(unsafe_code, reason = "heed cannot know that no transaction is open")]
        // SAFETY: whatever reads the map holds an `InUse`. There is none, and the lock admits none.
        let resized = unsafe { env.resize(new as usize) };
        users.take_if(|_| resized.is_err()).is_none()
    }
}

const fn round_down(size: u64) -> u64 {
    size - size % UNIT
}
