//! Keeps room on the disk ahead of sled's log, as sled stops for good at its first failed write.
//!
//! sled also writes in order to delete, to reclaim a segment and to open. So a commit that adds data
//! must leave a reserve, which is allocated past the end of the log without changing its length.
//! The room for opening is allocated to a file of its own, where sled cannot use it up.

use std::{
    fs::{self, File},
    path::Path,
};

use kv_core::{Error, Result, engine::file_size_limit};

use super::{commit::Size, files, files::SEGMENT, store::Store};

/// An empty file that holds the room for opening.
const SPARE: &str = "spare";
/// The bytes that commits may bring between two looks at the disk.
const CREDIT: u64 = SEGMENT / 8;
/// By how many segments the log moves on before sled frees one that it has emptied.
const LAG: u64 = 4;
/// The most segments that grow with the log: for deletes, and as many for the page table.
const LARGEST_SHARE: u64 = 64;

/// With this much free beyond the reserve, the reserve is not allocated.
#[cfg(unix)]
const ROOMY: u64 = 2 << 30;

/// Decides which commits fit, without a system call for most of them.
pub(super) struct Room {
    credit: u64,
    /// The segment that sled was writing when the credit was given.
    segment: u64,
    /// About how much has been deleted or replaced since sled was last made to reclaim.
    garbage: u64,
}

impl Room {
    pub(super) fn new() -> Self {
        // An earlier handle may have left any amount.
        Self { credit: 0, segment: 0, garbage: u64::MAX }
    }

    /// Takes room for a commit, or fails with [`Error::Full`].
    pub(super) fn admit(&mut self, store: &Store, size: Size, frees_room: bool) -> Result<()> {
        let bytes = size.added + size.replaced;
        if bytes < self.credit && store.current_segment() == self.segment {
            self.credit -= bytes;
        } else {
            self.credit = 0;
            self.take(store, size, frees_room)?;
        }
        self.garbage = self.garbage.saturating_add(size.replaced);
        Ok(())
    }

    fn take(&mut self, store: &Store, size: Size, frees_room: bool) -> Result<()> {
        // sled reclaims no segment that is more than half in use. It also rewrites the journal's
        // leaves many times, faster than it reclaims them.
        let rewritten = (10 * size.replaced).min(3 * LAG * SEGMENT);
        let added = (2 * (size.added + size.replaced) + rewritten) / SEGMENT;
        let (mut fewest, mut patience) = (u64::MAX, 0);
        loop {
            let used = store.segments_in_use();
            let Err(mut lacking) = hold_all(store, used, added) else {
                (self.credit, self.segment) = (CREDIT, store.current_segment());
                return Ok(());
            };
            // This disk never had room for the reserve. A database that stays tiny does without.
            if used <= 1 && added == 0 {
                return Ok(());
            }
            if frees_room {
                let Err(less) = hold_log(store, used + added + LAG) else { return Ok(()) };
                lacking = less;
            }
            if used < fewest {
                (fewest, patience) = (used, 2 * LAG);
            } else if patience == 0 {
                self.garbage = 0;
            }
            let may_help = self.garbage >= SEGMENT / 2 && lacking.0 < used * SEGMENT;
            let segments = store.log.metadata().map_or(0, |log| log.len() / SEGMENT);
            let has_free =
                |count| used + count <= segments || hold_log(store, used + count).is_ok();
            if may_help && has_free(LAG - 1) {
                fill_segment(store)?;
            } else if frees_room && added == 0 && has_free(1) {
                // Small deletes are the way out, so they may take all but the last segment.
                return Ok(());
            } else {
                return Err(lacking.refusal(store, frees_room));
            }
            patience -= 1;
        }
    }
}

/// Writes filler up to the next segment. sled reclaims only as its log moves on, so refusing every
/// commit would keep the disk full for good. Each tenth write has it move a page that is in the way.
fn fill_segment(store: &Store) -> Result<()> {
    // A page of the journal that no commit reaches, and that opening discards.
    const KEY: [u8; 8] = [0xfe; 8];
    store.call(|| {
        store.db.flush()?;
        // sled takes a few more flushes to act on the new segment.
        let (segment, mut rounds) = (store.current_segment(), 3);
        while rounds > 0 {
            (0..=u8::MAX)
                .try_for_each(|byte| store.journal.insert(KEY, &[byte; 512][..]).map(drop))?;
            store.db.flush()?;
            rounds -= u32::from(store.current_segment() > segment);
        }
        store.journal.remove(KEY).map(drop)
    })
}

/// The segments beyond those in use that a commit must leave free, unless it only deletes.
fn reserve(used: u64) -> u64 {
    used.saturating_sub(2).clamp(2, 2 * LAG) + (used / 8).min(LARGEST_SHARE)
}

/// Takes the whole reserve again if it can. sled gives it up whenever it shortens its log.
pub(super) fn renew(store: &Store) {
    let _ = hold_all(store, store.segments_in_use(), 0);
}

/// Opens the store, with the spare room if need be, and takes what it can of the reserves. A reader
/// only takes back what it gave up.
pub(super) fn open(config: impl Fn() -> sled::Config, read_only: bool) -> Result<Store> {
    let store = match Store::open(&config()) {
        Ok(store) if read_only => return Ok(store),
        Err(error @ Error::Full { .. }) => {
            let directory = config().get_path();
            // This fails for a new database, which has no page table yet.
            files::prepare(&directory).map_err(|_| cannot_open(&directory, error))?;
            // If there is none, the second try says what to do.
            let _ = fs::remove_file(directory.join(SPARE));
            Store::open(&config()).map_err(|error| cannot_open(&directory, error))?
        }
        opened => opened?,
    };
    let used = store.segments_in_use();
    let wanted = room_to_open(store.directory(), used);
    (0..8).find(|halvings| hold_spare(&store, wanted >> halvings).is_ok());
    if !read_only {
        (1..=reserve(used)).rev().find(|&free| hold_log(&store, used + free).is_ok());
    }
    Ok(store)
}

fn cannot_open(directory: &Path, error: Error) -> Error {
    let Error::Full { source, .. } = error else { return error };
    let log = directory.join(files::LOG).metadata().map_or(0, |log| log.len());
    let mib = room_to_open(directory, log.div_ceil(SEGMENT)).div_ceil(1 << 20);
    Error::full(format!(
        "{source}; sled writes as it opens, even to read, so free {mib} MiB, lift any limit on the \
         size of files, or move the database to another disk"
    ))
}

/// sled fills up its last segment, and writes a page table whose size can only be estimated.
fn room_to_open(directory: &Path, used: u64) -> u64 {
    SEGMENT + files::table_len(directory) + (used * SEGMENT / 8).min(LARGEST_SHARE * SEGMENT)
}

/// The bytes that are lacking.
struct Shortfall(u64);

impl Shortfall {
    fn refusal(self, store: &Store, frees_room: bool) -> Error {
        let reason = if frees_room {
            "writes out what it deletes; delete less at a time, reopen, or copy to another disk"
        } else {
            "keeps a reserve for deletes"
        };
        let (mib, path) = (self.0.div_ceil(1 << 20), store.directory().display());
        Error::full(format!("sled needs {mib} MiB more in {path}, as it {reason}"))
    }
}

/// Takes room for the next opening, for `added` more segments, and for the reserve beyond those.
fn hold_all(store: &Store, used: u64, added: u64) -> Result<(), Shortfall> {
    hold_spare(store, room_to_open(store.directory(), used))?;
    hold_log(store, used + added + reserve(used + added))?;
    // A short log must also fit a small disk, and so gets its full reserve only if there is room.
    let _ = hold_log(store, used + (2 * used).min(2 * LAG));
    Ok(())
}

fn hold_log(store: &Store, segments: u64) -> Result<(), Shortfall> {
    let len = store.log.metadata().map_or(0, |log| log.len());
    let (end, limit) = (len.div_ceil(SEGMENT).max(segments) * SEGMENT, file_size_limit());
    if end > limit { Err(Shortfall(end - limit)) } else { allocate(&store.log, end) }
}

fn hold_spare(store: &Store, len: u64) -> Result<(), Shortfall> {
    let spare = File::options().append(true).create(true).open(store.directory().join(SPARE));
    spare.map_or(Ok(()), |spare| allocate(&spare, len.min(file_size_limit())))
}

/// The core's `Reserve` will not do: it may append zeros, over what sled writes meanwhile.
/// Failures other than lack of room are left for sled to meet.
#[cfg(unix)]
fn allocate(file: &File, end: u64) -> Result<(), Shortfall> {
    let Ok(metadata) = file.metadata() else { return Ok(()) };
    let allocated = std::os::unix::fs::MetadataExt::blocks(&metadata) * 512;
    if allocated >= end {
        return Ok(());
    }
    // A file system that compresses allocates less than the length.
    let missing = end.saturating_sub(allocated.max(metadata.len()));
    // An allocation that fails may keep all that it got, and so leave the disk quite full.
    if let Ok(disk) = rustix::fs::fstatvfs(file)
        && disk.f_blocks > 0
    {
        let is_root = rustix::process::geteuid().is_root();
        let free = if is_root { disk.f_bfree } else { disk.f_bavail }.saturating_mul(disk.f_frsize);
        if free < missing {
            return Err(Shortfall(missing - free));
        }
        // The reserve is as large as a small database, and not worth holding on a roomy disk.
        if free - missing > ROOMY {
            return Ok(());
        }
    }
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{FallocateFlags, fallocate};
        use rustix::io::{Errno, retry_on_intr};
        // sled's truncations can overtake each other, and so leave holes.
        let start = if allocated < metadata.len() { 0 } else { metadata.len() };
        if let Err(Errno::NOSPC | Errno::DQUOT | Errno::FBIG) =
            retry_on_intr(|| fallocate(file, FallocateFlags::KEEP_SIZE, start, end - start))
        {
            return Err(Shortfall(end - allocated));
        }
        if file.metadata().is_ok_and(|now| now.len() < metadata.len()) {
            // sled has just shortened its log, which leaves a hole before the room.
            return allocate(file, end);
        }
    }
    Ok(())
}

#[cfg(not(unix))]
fn allocate(_: &File, _: u64) -> Result<(), Shortfall> {
    Ok(())
}
