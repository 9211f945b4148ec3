//! Keeps room for deletes, which copy the pages that they change like any commit.
//!
//! The file never shrinks, so the room is kept inside it: free pages count, and so does room held past
//! its end. A commit is refused unless enough of both would be left.
//!
//! Part of it must be one run of pages. A large delete lists what it frees in one, and unlike free pages,
//! the run at the file's end cannot be pinned by a reader.

use std::io::{self, ErrorKind};

use heed::{DatabaseStat, EnvInfo, MdbError, RwTxn};
use kv_core::engine::{Batch, Reserve, Write, file_size_limit};

use crate::environment::Environment;
use crate::file::{FIRST_TREE_PAGE, PAGE_HEADER};

/// The reserve is this share of the tree, within these bounds in bytes.
const SHARE: u64 = 16;
const LEAST: u64 = 256 << 10;
const MOST: u64 = 32 << 20;

/// Deleting one key, with its samples, changes no more leaves than this as a rule.
const FEW_LEAVES: u64 = 8;

/// A batch that has been applied and not yet committed.
pub(crate) struct Applied<'a> {
    pub(crate) batch: &'a Batch<'a>,
    /// The writes that fell among the tree's keys.
    pub(crate) inside: &'a [Write<'a>],
    /// The tree before the batch, after its range deletes, and after its writes.
    pub(crate) stages: [DatabaseStat; 3],
}

pub(crate) struct Room {
    tail: Reserve,
}

impl Room {
    /// Holds the reserve past the file's end, if there is room. A copy of the file has none.
    pub(crate) fn new(environment: &Environment) -> io::Result<Self> {
        let mut tail = Reserve::new(environment.file.open_again()?);
        let (in_use, reserve) = sizes(environment);
        let _ = tail.grow_to((in_use + reserve).min(environment.env.info().map_size as u64));
        Ok(Self { tail })
    }

    /// Takes the room that a commit needs, and fails if too little would be left after it. Returns
    /// the length of the run that must be [kept](Self::keep_run) too.
    pub(crate) fn admit(
        &mut self,
        environment: &Environment,
        applied: &Applied<'_>,
    ) -> heed::Result<u64> {
        let [before, _, after] = &applied.stages;
        let (info, page_size) = (environment.env.info(), page_size(before));
        let (used, mapped) = (used(&info), info.map_size as u64 / page_size - 1);
        let limit = mapped.min(file_size_limit() / page_size);
        let reserve = reserve(before, limit);
        let leaves = applied.most_leaves_changed();

        // As a rule the commit and the reserve fit past the end, and no free page need be counted on.
        let ample =
            used + applied.pages_in_use(leaves, used).saturating_sub(live(before)) + reserve;
        // Room is taken in steps, so that few commits wait for it.
        if ample <= limit
            && (ample * page_size <= self.tail.held()
                || self.tail.grow_to((ample + reserve / 2).min(limit) * page_size).is_ok())
        {
            return Ok(0);
        }

        let leaves = applied.leaves_changed(environment).map_or(leaves, |it| it.min(leaves));
        let capacity = limit.min(used.max(self.tail.held() / page_size));
        // It takes a commit to make this one's freed pages usable.
        let one_small_commit = u64::from(before.depth) + 4;
        let is_divisible = leaves > FEW_LEAVES && applied.batch.deleted_ranges.is_empty();
        let (to_be_left, run) = match applied.batch.frees_room() {
            false => (reserve, reserve / 2),
            // A file that filled up without a reserve has none to protect.
            true if capacity < live(before) + reserve / 4 => return Ok(0),
            true if live(after) > live(before) => (reserve / 2, reserve / 4),
            true if is_divisible => (one_small_commit, reserve / 4),
            true => (one_small_commit, 0),
        };
        self.hold(environment, applied.pages_in_use(leaves, used) + to_be_left)?;
        // Only what is left of the run can be protected.
        Ok(run.min(capacity.saturating_sub(used)))
    }

    /// Fails unless a run of `pages` would be left after `txn`.
    pub(crate) fn keep_run(
        &mut self,
        environment: &Environment,
        txn: &mut RwTxn<'_>,
        pages: u64,
    ) -> heed::Result<()> {
        if pages < 2 {
            Ok(())
        } else {
            self.hold(environment, find_run(environment, txn, pages)? + pages)
        }
    }

    /// Makes sure that the file can have so many pages.
    fn hold(&mut self, environment: &Environment, pages: u64) -> heed::Result<()> {
        let (info, page_size) =
            (environment.env.info(), page_size(&environment.env.unnamed_database_stat()));
        match pages * page_size {
            len if len >= info.map_size as u64 => Err(MdbError::MapFull.into()),
            len if len > file_size_limit() => Err(io::Error::from(ErrorKind::FileTooLarge).into()),
            _ if pages <= used(&info) => Ok(()),
            len => Ok(self.tail.grow_to(len)?),
        }
    }

    /// A large commit may have used much less than was taken for it.
    pub(crate) fn give_back_surplus(&mut self, environment: &Environment) {
        let (in_use, reserve) = sizes(environment);
        if self.tail.held() > in_use + reserve + MOST {
            self.tail.shrink_to(in_use + reserve);
        }
    }

    /// Gives back the room that a failed commit took.
    pub(crate) fn trim(&mut self, environment: &Environment) {
        let (in_use, reserve) = sizes(environment);
        let kept = self.tail.held().clamp(in_use, in_use + 2 * reserve);
        if self.tail.held() > kept || environment.file.len().is_ok_and(|len| len > kept) {
            self.tail.shrink_to(kept);
        }
    }

    /// Finds out whether the file can grow. It is to be trimmed afterwards.
    pub(crate) fn probe(&mut self, environment: &Environment) -> io::Result<()> {
        let end = self.tail.held().max(environment.file.len().unwrap_or(0));
        self.tail.grow_to(end + (1 << 20))
    }
}

/// Returns the page at which LMDB would put a run of `pages` next. Only storing one tells.
fn find_run(environment: &Environment, txn: &mut RwTxn<'_>, pages: u64) -> heed::Result<u64> {
    let len = (pages * page_size(&environment.env.unnamed_database_stat())) as usize - PAGE_HEADER;
    let (mut trial, mut first) = (environment.env.nested_write_txn(txn)?, None);
    let stored = environment.tree.put_reserved(&mut trial, &[0xff], len, |value| {
        let header = value.as_uninit_mut().as_ptr().addr() - PAGE_HEADER;
        #[expect(unsafe_code, reason = "LMDB has no call that gives a page's number")]
        // SAFETY: a value of several pages follows the header of its first one, in one allocation that
        // LMDB made. That header starts with the page's number.
        let number = unsafe { std::ptr::with_exposed_provenance::<usize>(header).read() };
        first = Some(number as u64);
        Ok(())
    });
    // heed complains that the value was left unwritten. Dropping the trial takes it back.
    first.map_or_else(|| stored.map(|()| 0), Ok)
}

/// Returns the bytes up to the last page in use, and those of the reserve.
fn sizes(environment: &Environment) -> (u64, u64) {
    let tree = environment.env.unnamed_database_stat();
    let in_bytes = |pages| pages * page_size(&tree);
    (in_bytes(used(&environment.env.info())), in_bytes(reserve(&tree, u64::MAX)))
}

impl Applied<'_> {
    /// A delete may also change a neighbour of its leaf. Appending changes the last one.
    fn most_leaves_changed(&self) -> u64 {
        let deletes = self.inside.iter().filter(|write| write.value.is_none()).count();
        (self.inside.len() + deletes + 4 * self.batch.deleted_ranges.len() + 1) as u64
    }

    /// As `most_leaves_changed`, but counts a leaf once. That takes a search for each write.
    fn leaves_changed(&self, environment: &Environment) -> Option<u64> {
        let txn = environment.env.read_txn().ok()?;
        let (mut leaves, mut current, mut has_delete) = (0, None, false);
        for write in self.inside {
            let entry = environment.tree.get_lower_than_or_equal_to(&txn, write.key).ok()?;
            let leaf =
                entry.map_or(0, |(key, _)| key.as_ptr().addr() as u64 / page_size(&self.stages[0]));
            if current.replace(leaf) != Some(leaf) {
                (leaves, has_delete) = (leaves + 1, false);
            }
            if write.value.is_none() && !has_delete {
                (leaves, has_delete) = (leaves + 1, true);
            }
        }
        Some(leaves + 4 * self.batch.deleted_ranges.len() as u64 + 1)
    }

    /// Returns about how many pages the next commit cannot use, if this one changes so many leaves:
    /// the tree's, those that this commit frees, and those that list free pages.
    fn pages_in_use(&self, leaves: u64, used: u64) -> u64 {
        let [before, kept, after] = &self.stages;
        let leaves = leaves.min(kept.leaf_pages as u64);
        let branches =
            (leaves * u64::from(kept.depth.saturating_sub(1))).min(kept.branch_pages as u64);
        let overflow_added: u64 =
            self.batch.writes.iter().map(|it| overflow(it, page_size(kept))).sum();
        let overflow_freed = (kept.overflow_pages as u64)
            .saturating_add(overflow_added)
            .saturating_sub(after.overflow_pages as u64);
        let freed = live(before).saturating_sub(live(kept)) + leaves + branches + overflow_freed;
        // A list takes a word for each page, and a short one several times that.
        let lists = (used.saturating_sub(live(before)) + freed) / 128 + 4;
        FIRST_TREE_PAGE + live(after) + freed + lists
    }
}

/// Returns how many pages of its own a value takes. One that fits in half a page takes none.
fn overflow(write: &Write<'_>, page_size: u64) -> u64 {
    const HEADER: u64 = 16;
    let len = write.value.map_or(0, <[u8]>::len) as u64;
    let fits = len == 0 || 2 * (write.key.len() as u64 + len + HEADER) < page_size - HEADER;
    if fits { 0 } else { (len + HEADER).div_ceil(page_size) }
}

/// Returns the pages to keep for deletes, in a file of `limit` pages at most.
fn reserve(tree: &DatabaseStat, limit: u64) -> u64 {
    let share = (live(tree) / SHARE).clamp(LEAST / page_size(tree), MOST / page_size(tree));
    // Enough to delete one key, however small the limit.
    share.min(limit / 8).max(4 * u64::from(tree.depth) + 16)
}

/// The counts come from a header, which may be damaged. The bound keeps sums of them from overflowing.
fn live(tree: &DatabaseStat) -> u64 {
    [tree.branch_pages, tree.leaf_pages, tree.overflow_pages]
        .map(|it| (it as u64).min(1 << 40))
        .iter()
        .sum()
}

fn used(info: &EnvInfo) -> u64 {
    info.last_page_number as u64 + 1
}

fn page_size(tree: &DatabaseStat) -> u64 {
    tree.page_size.into()
}
