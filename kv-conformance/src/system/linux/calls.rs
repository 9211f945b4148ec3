//! What a stopped thread's system call means for files.

use std::{
    fs::{self, File, Metadata},
    os::unix::fs::{FileExt, MetadataExt},
    path::PathBuf,
};

use libc::c_long;

use crate::system::{Event, Fate, FileId};

const WRITES: [c_long; 2] = [libc::SYS_write, libc::SYS_pwrite64];
const GATHERED_WRITES: [c_long; 3] = [libc::SYS_writev, libc::SYS_pwritev, libc::SYS_pwritev2];
/// `sync_file_range` is none: it leaves out the file's length and the drive's cache.
const SYNCS: [c_long; 2] = [libc::SYS_fsync, libc::SYS_fdatasync];
const OTHER_CHANGES: &[c_long] = &[
    libc::SYS_ftruncate,
    libc::SYS_fallocate,
    libc::SYS_mkdirat,
    libc::SYS_linkat,
    libc::SYS_unlinkat,
    libc::SYS_renameat2,
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    libc::SYS_renameat,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_rename,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_mkdir,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_link,
    #[cfg(target_arch = "x86_64")]
    libc::SYS_unlink,
];
const STANDARD_OUTPUT: u64 = 1;
const STANDARD_ERROR: u64 = 2;

pub(super) struct Call {
    pub(super) thread: i32,
    pub(super) number: i64,
    pub(super) arguments: [u64; 6],
}

impl Call {
    pub(super) fn begin(&self, watch: &mut dyn FnMut(Event<'_>) -> Fate) -> Fate {
        let (thread, [target, _, third, ..]) = (self.thread, self.arguments);
        if self.is(&WRITES) && target == STANDARD_OUTPUT {
            let bytes = self.written(third).unwrap_or_default();
            return watch(Event::Printing { thread, text: String::from_utf8_lossy(&bytes).into() });
        }
        let changes = self.writes() || self.creates() || self.syncs() || self.is(OTHER_CHANGES);
        if changes && watch(Event::Changing { call: self.number, target }) == Fate::Kill {
            return Fate::Kill;
        }
        if !self.syncs() {
            return Fate::Continue;
        }
        let file = self.is(&SYNCS).then(|| fs::metadata(self.descriptor(target)).ok()).flatten();
        watch(Event::Syncing { thread, file: file.as_ref().map(identity) })
    }

    /// Returns `None` if the call is of no interest, or the process has gone.
    pub(super) fn succeed(
        &self,
        result: u64,
        watch: &mut dyn FnMut(Event<'_>) -> Fate,
    ) -> Option<Fate> {
        let (thread, target) = (self.thread, self.arguments[0]);
        if self.syncs() {
            return Some(watch(Event::Synced { thread }));
        }
        if self.creates() {
            let link = self.descriptor(result);
            let file = fs::metadata(&link).ok().filter(|file| file.len() == 0)?;
            let directory = identity(&fs::metadata(fs::read_link(link).ok()?.parent()?).ok()?);
            return Some(watch(Event::Created { file: identity(&file), directory }));
        }
        let link = self.writes().then(|| self.descriptor(target))?;
        let file = identity(&fs::metadata(&link).ok().filter(Metadata::is_file)?);
        let (path, bytes) = (fs::read_link(link).ok()?, &self.written(result)?);
        let synced = self.flags(target)? & libc::O_DSYNC != 0;
        Some(watch(Event::Wrote { thread, file, path, synced, bytes }))
    }

    fn is(&self, numbers: &[c_long]) -> bool {
        numbers.contains(&(self.number as c_long))
    }

    fn writes(&self) -> bool {
        (self.is(&WRITES) || self.is(&GATHERED_WRITES)) && self.arguments[0] > STANDARD_ERROR
    }

    fn creates(&self) -> bool {
        self.is(&[libc::SYS_openat]) && self.arguments[2] as i32 & libc::O_CREAT != 0
    }

    fn syncs(&self) -> bool {
        self.is(&SYNCS)
            || self.is(&[libc::SYS_msync]) && self.arguments[2] as i32 & libc::MS_SYNC != 0
    }

    fn descriptor(&self, number: u64) -> PathBuf {
        format!("/proc/{}/fd/{number}", self.thread).into()
    }

    fn flags(&self, descriptor: u64) -> Option<i32> {
        let info = fs::read_to_string(format!("/proc/{}/fdinfo/{descriptor}", self.thread)).ok()?;
        let octal = info.lines().find_map(|line| line.strip_prefix("flags:"))?;
        i32::from_str_radix(octal.trim(), 8).ok()
    }

    /// Returns the first `len` bytes that a write was given.
    fn written(&self, len: u64) -> Option<Vec<u8>> {
        const WORD: usize = size_of::<usize>();
        let memory = File::open(format!("/proc/{}/mem", self.thread)).ok()?;
        let read = |address: u64, len: usize| {
            let mut bytes = vec![0; len];
            memory.read_exact_at(&mut bytes, address).ok().map(|()| bytes)
        };
        let [_, address, count, ..] = self.arguments;
        if self.is(&WRITES) {
            return read(address, len as usize);
        }
        let mut bytes = Vec::new();
        for part in read(address, count as usize * 2 * WORD)?.as_chunks::<WORD>().0.chunks(2) {
            let [address, len] = [part[0], part[1]].map(usize::from_ne_bytes);
            bytes.extend_from_slice(&read(address as u64, len)?);
        }
        bytes.truncate(len as usize);
        Some(bytes)
    }
}

fn identity(metadata: &Metadata) -> FileId {
    (metadata.dev(), metadata.ino())
}
