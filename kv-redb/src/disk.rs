//! The data file as redb sees it, with room kept for deletes.
//!
//! The file is sparse, so any write may need room. An empty file beside it holds some, which is given
//! up when a write that must not fail finds the disk full. Under a limit on the size of files, the last
//! part of that size is kept instead.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::ops::Bound;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use kv_core::engine::{Reserve, file_size_limit, room_left};
use parking_lot::Mutex;
use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

const RESERVE: &str = "reserve";
const PAGE: u64 = 4096;

#[derive(Debug)]
pub(crate) struct Disk {
    pub(crate) file: File,
    /// It shares its descriptor with `file`, as Windows lets no other one read a locked file.
    pub(crate) backend: Arc<FileBackend>,
    len: AtomicU64,
    /// `None` for a read-only handle, and if that file cannot be made.
    reserve: Option<Mutex<Reserve>>,
    may_spend: AtomicBool,
    /// After a failed sync the next one may succeed with the data gone, so none is tried.
    sync_failed: AtomicBool,
    /// The offsets and lengths of the pages written since the last sync, from the first that spent.
    on_credit: Mutex<Vec<(u64, u64)>>,
    /// The length up to which the file could have grown, when redb last wanted more. Otherwise 0.
    allowed_len: AtomicU64,
}

impl Disk {
    pub(crate) fn new(file: File, reserve_in: Option<&Path>) -> io::Result<Self> {
        Ok(Self {
            backend: Arc::new(FileBackend::new(file.try_clone()?)),
            len: file.metadata()?.len().into(),
            file,
            reserve: reserve_in
                .and_then(|it| Reserve::open(&it.join(RESERVE)).ok())
                .map(Mutex::new),
            may_spend: true.into(),
            sync_failed: false.into(),
            on_credit: Mutex::default(),
            allowed_len: 0.into(),
        })
    }

    pub(crate) fn len(&self) -> u64 {
        self.len.load(SeqCst)
    }

    /// Runs `write`, which fails sooner than it touches the room that is kept.
    pub(crate) fn sparing_the_reserve<T>(&self, write: impl FnOnce() -> T) -> T {
        self.may_spend.store(false, SeqCst);
        let outcome = write();
        self.may_spend.store(true, SeqCst);
        outcome
    }

    /// Takes back what was spent, as far as it can. Fails if too little is kept for the data to grow.
    pub(crate) fn refill(&self) -> io::Result<()> {
        let limit = file_size_limit();
        let wanted = reserve_for(self.len()).min(limit / 4);
        if let Some(mut reserve) = self.reserve.as_ref().map(Mutex::lock) {
            reserve.grow_to(wanted).or_else(|_| reserve.grow_to(wanted / 2))?;
        }
        if self.len() > less_reserve(limit) { Err(ErrorKind::FileTooLarge.into()) } else { Ok(()) }
    }

    /// Returns how many bytes of pages can be written for certain, unless another program takes them.
    pub(crate) fn sure_room(&self) -> u64 {
        // redb doubles the file.
        let below_limit = (less_reserve(file_size_limit()) / 2).saturating_sub(self.len());
        room_left(&self.file).min(below_limit)
    }

    /// Takes back what a failed commit spent. Its pages are of no use to a smaller one, which may well
    /// be given the holes between them. redb must be closed.
    pub(crate) fn take_back_spent(&self) {
        for (offset, len) in self.on_credit.lock().drain(..) {
            punch_hole(&self.file, offset, len);
        }
        let _ = self.refill();
    }

    /// redb can only double the file, but on opening accepts any length. So while it is closed, this
    /// makes the file as long as the limit allowed. Returns whether it grew.
    pub(crate) fn extend_to_limit(&self) -> bool {
        let allowed = self.allowed_len.swap(0, SeqCst);
        allowed > self.len() && self.resize(allowed).is_ok()
    }

    fn resize(&self, len: u64) -> Result<(), BackendError> {
        self.backend.set_len(len).map(|()| self.len.store(len, SeqCst))
    }

    /// Gives up room for a write of `bytes`. Returns `false` if there is none to give.
    fn spend(&self, bytes: u64) -> bool {
        /// For the file system's own records, and for the next writes.
        const MARGIN: u64 = 16 << 10;
        let reserve = self.reserve.as_ref().filter(|_| self.may_spend.load(SeqCst));
        reserve.map(Mutex::lock).is_some_and(|mut reserve| {
            let held = reserve.held();
            reserve.shrink_to(held.saturating_sub(bytes + MARGIN));
            reserve.held() < held
        })
    }
}

#[cfg(target_os = "linux")]
fn punch_hole(file: &File, offset: u64, len: u64) {
    use rustix::fs::{FallocateFlags, fallocate};
    let _ = fallocate(file, FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE, offset, len);
}

#[cfg(not(target_os = "linux"))]
fn punch_hole(_: &File, _: u64, _: u64) {}

fn reserve_for(len: u64) -> u64 {
    (len / 32).clamp(512 << 10, 32 << 20).next_multiple_of(PAGE)
}

fn less_reserve(limit: u64) -> u64 {
    limit - reserve_for(limit).min(limit / 4)
}

/// What redb is given each time that it opens the file.
#[derive(Debug)]
pub(crate) struct Writable(pub(crate) Arc<Disk>);

macro_rules! forward_locks {
    ($($name:ident -> $output:ty),*) => {$(
        fn $name(&self, start: Bound<u64>, end: Bound<u64>) -> Result<$output, BackendError> {
            self.0.backend.$name(start, end)
        }
    )*};
}

impl StorageBackend for Writable {
    fn len(&self) -> Result<u64, BackendError> {
        self.0.backend.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        self.0.backend.read(offset, out)
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        let (disk, limit) = (&self.0, file_size_limit());
        let allowed = if disk.may_spend.load(SeqCst) { limit } else { less_reserve(limit) };
        if len > allowed.max(disk.len()) {
            disk.allowed_len.store(allowed - allowed % PAGE, SeqCst);
            return Err(io::Error::from(ErrorKind::FileTooLarge).into());
        }
        disk.resize(len)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        let disk = &self.0;
        disk.on_credit.lock().clear();
        if disk.sync_failed.load(SeqCst) {
            return Err(io::Error::other("an earlier sync failed").into());
        }
        // Never `Full`: what is on the disk is unknown.
        disk.file.sync_data().map_err(|error| {
            disk.sync_failed.store(true, SeqCst);
            io::Error::other(error).into()
        })
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let (disk, mut has_spent) = (&self.0, false);
        let outcome = loop {
            match disk.backend.write(offset, data) {
                Err(BackendError::Io(error))
                    if matches!(
                        error.kind(),
                        ErrorKind::StorageFull | ErrorKind::QuotaExceeded
                    ) && disk.spend(data.len() as u64) =>
                {
                    has_spent = true;
                }
                outcome => break outcome,
            }
        };
        // Only the header, in the first page, is overwritten while a durable commit needs it.
        let mut on_credit = disk.on_credit.lock();
        if offset >= PAGE && (has_spent || !on_credit.is_empty()) {
            on_credit.push((offset, data.len() as u64));
        }
        outcome
    }

    fn close(&self) -> Result<(), BackendError> {
        self.0.backend.close()
    }

    forward_locks! {
        try_lock_range -> bool,
        try_lock_shared_range -> bool,
        lock_range -> (),
        lock_shared_range -> (),
        unlock_range -> (),
        query_lock_range -> bool
    }
}
