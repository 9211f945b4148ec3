//! The disk, and the file that holds room back on it.

use std::{fs::File, io, path::Path};

use kv_core::engine::file_size_limit;

pub(super) const BLOCK: u64 = 4 << 10;
/// Stands for a size that the system does not tell. Sums of a few do not overflow.
const UNKNOWN: u64 = 1 << 60;

#[derive(Clone, Copy)]
pub(super) struct Disk {
    pub(super) capacity: u64,
    /// What any user can take.
    pub(super) free: u64,
    /// That, and what the system keeps for root or for itself.
    unused: u64,
}

/// The core's reserve, in whole blocks.
pub(super) struct Reserve(kv_core::engine::Reserve);

impl Reserve {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        kv_core::engine::Reserve::open(path).map(Self)
    }

    pub(super) fn held(&self) -> u64 {
        self.0.held()
    }

    pub(super) fn disk(&self) -> Disk {
        #[cfg(unix)]
        if let Some(it) = rustix::fs::fstatvfs(self.0.file()).ok().filter(|it| it.f_blocks > 0) {
            let bytes = |blocks: u64| blocks.saturating_mul(it.f_frsize).min(UNKNOWN);
            let [capacity, free, unused] = [it.f_blocks, it.f_bavail, it.f_bfree].map(bytes);
            return Disk { capacity, free, unused };
        }
        Disk { capacity: UNKNOWN, free: UNKNOWN, unused: UNKNOWN }
    }

    /// Holds `len` or more, as far as one file may. It takes nothing if that is not there.
    pub(super) fn grow(&mut self, len: u64) -> bool {
        self.0.grow_to(len.next_multiple_of(BLOCK).min(longest())).is_ok()
    }

    /// Holds as much of `len` as there is, and returns the room that is certain. Only taking room
    /// tells the truth about quotas, and about what the system keeps back.
    pub(super) fn gather(&mut self, len: u64) -> u64 {
        let mut step = len.saturating_sub(self.held()).min(self.disk().unused);
        while step > 0 && self.held() < len.min(longest()) {
            if !self.grow(len.min(self.held() + step)) {
                step = if step > BLOCK { step / 2 } else { 0 };
            }
        }
        self.held() + if self.held() >= longest() { self.disk().free } else { 0 }
    }

    /// Gives back all but `len`.
    pub(super) fn shrink(&mut self, len: u64) {
        if len < self.held() {
            self.0.shrink_to((len / BLOCK * BLOCK).min(longest()));
        }
    }
}

/// The most that the file can hold, leaving the byte that shrinking it needs.
fn longest() -> u64 {
    file_size_limit().saturating_sub(1) / BLOCK * BLOCK
}

/// Takes the room for RocksDB to append `len` to its log. Returns `false` if there is none.
///
/// A `Reserve` will not do, as it may append zeros.
#[cfg(target_os = "linux")]
pub(super) fn hold_for_log(log: &File, len: u64) -> bool {
    use rustix::{
        fs::{FallocateFlags, fallocate},
        io::Errno,
    };
    let end = log.metadata().map_or(0, |it| it.len());
    !matches!(fallocate(log, FallocateFlags::KEEP_SIZE, end, len), Err(Errno::NOSPC | Errno::DQUOT))
}

#[cfg(not(target_os = "linux"))]
pub(super) fn hold_for_log(_: &File, _: u64) -> bool {
    true
}
