//! A kill leaves the page cache intact, so what a power loss would keep is read from system calls.
//!
//! Values carry unique tags. The parent finds them in what the child writes, on whichever thread
//! and to whichever file, and follows each to a sync.

use std::{
    collections::{HashMap, HashSet},
    path::PathBuf,
};

use kv_core::{Database, Durability, Result};
use memchr::memmem;

use super::{
    ledger::HUGE,
    process::{report, report_in},
};
use crate::{
    context::Context,
    support::{noise, numbered},
    system::{Event, Fate, FileId, trace},
};

const TAG_LEN: usize = 16;
/// Too short for compression to replace where it recurs. Noise and its hash follow.
const TAG_START: &[u8] = b"\xC7\x19\xE2";
const HASH_LEN: usize = 4;
/// The most bytes from one tag to the next.
const TAG_SPACING: usize = 2000;
const BEGIN: &str = "begin";

pub(crate) fn a_sync_commit_syncs_what_it_wrote_before_it_returns(cx: &Context) -> Result<()> {
    audit(cx, |writer| {
        let huge = cx.scale(1 << 20, HUGE, HUGE);
        for (count, len) in
            [(1, 100), (1, 100), (300, 100), (20, 12 << 10), (1, 300_000), (1, huge)]
        {
            writer.promise(&format!("a commit of {count} x {len} bytes"), |writer| {
                writer.commit(Durability::Sync, count, len)
            })?;
        }
        writer.promise("a one-call put", |writer| {
            let value = writer.value(100);
            writer.db.put("tagged", "one call", value)
        })?;
        writer.promise("a bulk load", |writer| {
            let mut load = writer.db.begin_load()?;
            (0..50).try_for_each(|key| load.put("loaded", numbered(key), writer.value(3000)))?;
            load.commit().map(drop)
        })
    })
}

pub(crate) fn a_flush_or_a_sync_commit_syncs_earlier_relaxed_ones(cx: &Context) -> Result<()> {
    audit(cx, |writer| {
        for len in [100, 300_000] {
            writer.promise("a flush", |writer| {
                writer.commit(Durability::Relaxed, 3, len)?;
                writer.db.flush()
            })?;
        }
        for len in [100, cx.scale(300_000, HUGE, HUGE)] {
            writer.promise("a Sync commit after a Relaxed one", |writer| {
                writer.commit(Durability::Relaxed, 3, 50_000)?;
                writer.commit(Durability::Sync, 1, len)
            })?;
        }
        Ok(())
    })
}

/// The child's side.
struct Writer {
    db: Database,
    keys: u32,
    values: u64,
    /// How many the promise under way has.
    tags: usize,
}

impl Writer {
    /// Runs `work`, all of which must be durable when it returns.
    fn promise(&mut self, what: &str, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        report(BEGIN)?;
        self.tags = 0;
        work(self)?;
        report(format_args!("{} {what}", self.tags))
    }

    fn commit(&mut self, durability: Durability, count: u32, len: usize) -> Result<()> {
        let tx = self.db.transaction().durability(durability).begin_write()?;
        for _ in 0..count {
            self.keys += 1;
            tx.bucket("tagged").put(numbered(self.keys), self.value(len))?;
        }
        tx.commit().map(drop)
    }

    fn value(&mut self, len: usize) -> Vec<u8> {
        self.values += 1;
        let mut value = noise(len, self.values);
        for stretch in
            value.chunks_mut(TAG_SPACING.min(len / 3)).filter(|stretch| stretch.len() >= TAG_LEN)
        {
            stretch[..TAG_START.len()].copy_from_slice(TAG_START);
            let (start, end) = stretch[..TAG_LEN].split_at_mut(TAG_LEN - HASH_LEN);
            end.copy_from_slice(&hash(start));
            self.tags += 1;
        }
        value
    }
}

fn audit(cx: &Context, work: impl FnOnce(&mut Writer) -> Result<()>) -> Result<()> {
    if cx.role().is_some() {
        let db = cx.builder().durability(Durability::Sync).open(cx.address())?;
        let mut writer = Writer { db, keys: 0, values: 0, tags: 0 };
        return work(&mut writer).and_then(|()| writer.db.close());
    }
    let mut disk = Disk::default();
    let status = trace(cx.child("write")?, |event| {
        disk.observe(event);
        Fate::Continue
    })?;
    assert!(status.success(), "the child ended with {status}");
    assert!(disk.promises > 0, "the child promised nothing");
    assert!(disk.broken.is_empty(), "{}", disk.broken.join("; "));
    Ok(())
}

type Tag = [u8; TAG_LEN];

fn hash(bytes: &[u8]) -> [u8; HASH_LEN] {
    (xxhash_rust::xxh3::xxh3_64(bytes) as u32).to_be_bytes()
}

fn tags_in(bytes: &[u8]) -> Vec<Tag> {
    memmem::find_iter(bytes, TAG_START)
        .filter_map(|at| bytes[at..].first_chunk().copied())
        .filter(|tag: &Tag| tag.ends_with(&hash(&tag[..TAG_LEN - HASH_LEN])))
        .collect()
}

/// A write that matters to the promise under way.
struct Written {
    file: FileId,
    path: PathBuf,
    /// Its tags, but for those that an earlier promise covered.
    tags: Vec<Tag>,
    /// The committing thread made it, in a file that holds data: a header, say.
    is_own: bool,
    is_synced: bool,
}

/// What a sync that has begun will have covered.
struct Syncing {
    file: Option<FileId>,
    writes: usize,
    names: Vec<FileId>,
}

/// The parent's side: what a power loss would keep.
#[derive(Default)]
struct Disk {
    writes: Vec<Written>,
    /// Files whose directory has not been synced since they were made, with that directory.
    unnamed: HashMap<FileId, FileId>,
    syncing: HashMap<i32, Syncing>,
    data_files: HashSet<FileId>,
    old_tags: HashSet<Tag>,
    /// The thread that has a promise under way, and its first write.
    committer: Option<(i32, usize)>,
    has_synced: bool,
    promises: u32,
    broken: Vec<String>,
}

impl Disk {
    fn observe(&mut self, event: Event<'_>) {
        match event {
            Event::Printing { thread, text } => match report_in(&text).as_deref() {
                Some(BEGIN) => {
                    (self.committer, self.has_synced) = (Some((thread, self.writes.len())), false);
                }
                Some(promise) => self.judge(promise),
                None => {}
            },
            Event::Created { file, directory } => {
                self.data_files.remove(&file);
                self.unnamed.insert(file, directory);
            }
            Event::Wrote { thread, file, path, synced, bytes } => {
                let mut tags = tags_in(bytes);
                if !tags.is_empty() {
                    self.data_files.insert(file);
                }
                tags.retain(|tag| !self.old_tags.contains(tag));
                let is_own = self.data_files.contains(&file)
                    && self.committer.is_some_and(|(committer, _)| committer == thread);
                self.has_synced |= synced;
                self.writes.push(Written { file, path, tags, is_own, is_synced: synced });
            }
            Event::Syncing { thread, file } => {
                let inside = self.unnamed.iter().filter(|&(_, &directory)| Some(directory) == file);
                let names = inside.map(|(&name, _)| name).collect();
                self.syncing.insert(thread, Syncing { file, writes: self.writes.len(), names });
            }
            Event::Synced { thread } => {
                let Some(sync) = self.syncing.remove(&thread) else { return };
                for write in &mut self.writes[..sync.writes] {
                    write.is_synced |= Some(write.file) == sync.file;
                }
                self.unnamed.retain(|file, _| !sync.names.contains(file));
                self.has_synced = true;
            }
            Event::Changing { .. } => {}
        }
    }

    fn judge(&mut self, report: &str) {
        let (tags, promise) = report.split_once(' ').expect("a count comes first");
        let tags: usize = tags.parse().expect("a count comes first");
        let (_, first) = self.committer.take().expect("a promise begins before it ends");
        let writes = &self.writes[first..];
        let is_named = |write: &Written| !self.unnamed.contains_key(&write.file);
        let is_safe = |write: &&Written| write.is_synced && is_named(write);
        // One safe copy is enough: an engine may be moving data in the background.
        let safe: HashSet<_> = writes.iter().filter(is_safe).flat_map(|it| &it.tags).collect();
        let at_risk = writes
            .iter()
            .filter(|write| !is_safe(write))
            .find(|write| write.is_own || write.tags.iter().any(|tag| !safe.contains(tag)));
        let fault = match at_risk {
            Some(write) if write.is_synced => {
                Some(format!("the directory of {} was synced", write.path.display()))
            }
            Some(write) => Some(format!("{} was synced", write.path.display())),
            None if !self.has_synced => Some("anything was synced".to_owned()),
            // A few tags are cut in two by the engine's pages. One that encodes values shows none.
            None if safe.len() < tags / 2 + 1 && !self.data_files.is_empty() => {
                Some("its data was written".to_owned())
            }
            None => None,
        };
        self.broken.extend(fault.map(|fault| format!("{promise} returned before {fault}")));
        self.old_tags.extend(writes.iter().flat_map(|write| &write.tags));
        self.promises += 1;
    }
}
