//! Checks of the structure of one commit. LMDB has none of its own.

use std::cmp::Ordering;

use kv_core::{Error, Result};

use super::DataFile;
use super::layout::{
    FIRST_TREE_PAGE, Header, Kind, Node, PAGE_HEADER, Page, Target, TreeRecord, WORD, word_at,
};

/// The most levels that LMDB's cursors can descend.
const MAX_DEPTH: u16 = 32;

impl DataFile {
    /// Refuses headers that are not those of two commits in a row. LMDB trusts their numbers, and so
    /// would take a damaged one for a reason to forget the last commit.
    pub(crate) fn check_succession(&self, [even, odd]: &[Header; 2]) -> Result<()> {
        let (older, newer) = if even.commit < odd.commit { (even, odd) } else { (odd, even) };
        let is_unused =
            newer.commit == 0 && newer.pages == FIRST_TREE_PAGE && older.pages == newer.pages;
        let follows = even.commit.is_multiple_of(2) && newer.commit - older.commit == 1;
        if is_unused || (follows && older.pages <= newer.pages && !self.are_swapped(older, newer)) {
            return Ok(());
        }
        let (even, odd) = (even.commit, odd.commit);
        Err(self.damaged(format!(
            "has a damaged header: commits {even} and {odd} do not follow each other"
        )))
    }

    /// A number that is off by two still follows the other. But each commit also files the pages that
    /// it freed under its true number.
    ///
    /// After a power loss the older commit's pages may hold anything, so failing to read them says
    /// nothing.
    fn are_swapped(&self, older: &Header, newer: &Header) -> bool {
        let last_to_free = |header| Walk::new(self, header).ok()?.last_free_key();
        let (of_older, of_newer) = (last_to_free(older), last_to_free(newer));
        let is_plausible = |number: u64| number.abs_diff(newer.commit) == 1;
        of_older > of_newer
            && of_older.is_some_and(is_plausible)
            && Walk::new(self, older).and_then(|mut walk| walk.tree(Tree::Free)).is_ok()
    }

    /// Refuses a file that has lost pages in use.
    ///
    /// A sound file can be short too: LMDB does not write pages that a commit allocated and freed
    /// again. Those are in the list of free pages.
    pub(crate) fn check_length(&self, header: &Header) -> Result<()> {
        let mut walk = Walk::new(self, header)?;
        if walk.present == header.pages {
            return Ok(());
        }
        walk.tree(Tree::Free)
    }

    /// Verifies that each page is whole, of the right kind, in order, and used once.
    pub(crate) fn check_pages(&self, header: &Header) -> Result<()> {
        let mut walk = Walk::new(self, header)?;
        walk.tree(Tree::Free)?;
        walk.tree(Tree::Data)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Tree {
    Free,
    Data,
}

impl Tree {
    fn compare(self, a: &[u8], b: &[u8]) -> Ordering {
        match self {
            Self::Free => word_at(a, 0).cmp(&word_at(b, 0)),
            Self::Data => a.cmp(b),
        }
    }
}

/// The keys that a page's ancestors allow it: from `least` up to but not including `above`.
#[derive(Clone, Copy, Default)]
struct Span<'a> {
    least: Option<&'a [u8]>,
    above: Option<&'a [u8]>,
}

struct Walk<'a> {
    file: &'a DataFile,
    header: &'a Header,
    /// How many of the commit's pages the file holds.
    present: u64,
    /// A bit for each present page that was met.
    met: Vec<u64>,
    /// How many free pages were met that the file does not hold.
    absent_and_free: u64,
}

impl<'a> Walk<'a> {
    fn new(file: &'a DataFile, header: &'a Header) -> Result<Self> {
        let present = header.pages.min(file.len()? / header.page_size);
        let met = vec![0; present.div_ceil(64) as usize];
        Ok(Self { file, header, present, met, absent_and_free: 0 })
    }

    fn tree(&mut self, tree: Tree) -> Result<()> {
        let &TreeRecord { root, depth, entries } = match tree {
            Tree::Free => &self.header.free,
            Tree::Data => &self.header.data,
        };
        let found = match (root, depth) {
            (None, 0) => 0,
            (Some(root), 1..=MAX_DEPTH) => self.subtree(tree, root, depth, Span::default())?,
            _ => return Err(self.file.damaged("has a header with an impossible depth")),
        };
        if found != entries {
            return Err(self.file.damaged(format!("holds {found} of a tree's {entries} entries")));
        }
        if self.present + self.absent_and_free != self.header.pages {
            return Err(self.file.cut_short());
        }
        Ok(())
    }

    fn last_free_key(&mut self) -> Option<u64> {
        let mut number = self.header.free.root?;
        for depth in (1..=self.header.free.depth.min(MAX_DEPTH)).rev() {
            let kind = if depth == 1 { Kind::Leaf } else { Kind::Branch };
            let page = self.page(number, kind, self.header.page_size as usize).ok()?;
            match page.nodes(kind)?.pop()? {
                Node { target: Target::Child(child), .. } => number = child,
                Node { key, .. } => return word_at(key, 0),
            }
        }
        None
    }

    /// Returns the number of entries under a page that stands `depth` levels high.
    fn subtree(&mut self, tree: Tree, number: u64, depth: u16, span: Span<'_>) -> Result<u64> {
        let kind = if depth == 1 { Kind::Leaf } else { Kind::Branch };
        let page = self.page(number, kind, self.header.page_size as usize)?;
        let nodes = page.nodes(kind).ok_or_else(|| self.bad_page(number, "is malformed"))?;

        let mut entries = 0;
        for (index, node) in nodes.iter().enumerate() {
            let above = nodes.get(index + 1).map(|next| next.key).or(span.above);
            // The first key of a branch is implied.
            let implied = kind == Kind::Branch && index == 0;
            let in_order = implied
                || (!node.key.is_empty()
                    && span.least.is_none_or(|least| tree.compare(least, node.key).is_le())
                    && above.is_none_or(|above| tree.compare(node.key, above).is_lt()));
            if !in_order {
                return Err(self.bad_page(number, "has keys out of order"));
            }
            entries += match node.target {
                Target::Child(child) => {
                    let least = if implied { span.least } else { Some(node.key) };
                    self.subtree(tree, child, depth - 1, Span { least, above })?
                }
                Target::Inline(list) if tree == Tree::Free => {
                    self.free_list(number, list).map(|()| 1)?
                }
                Target::Inline(_) => 1,
                Target::Overflow { page, len } => self.overflow(tree, page, len).map(|()| 1)?,
            };
        }
        Ok(entries)
    }

    fn overflow(&mut self, tree: Tree, first: u64, len: u32) -> Result<()> {
        let page_size = self.header.page_size;
        let run = self.page(first, Kind::Overflow, PAGE_HEADER)?.run_length();
        let run = run.filter(|run| run * page_size >= PAGE_HEADER as u64 + u64::from(len));
        let run = run.ok_or_else(|| self.bad_page(first, "is too small for its value"))?;
        (first + 1..first + run).try_for_each(|number| self.claim(number))?;
        if tree == Tree::Free {
            let list = self.file.read(first * page_size + PAGE_HEADER as u64, len as usize)?;
            self.free_list(first, &list)?;
        }
        Ok(())
    }

    /// Claims the pages in a list, which is a count and then that many numbers.
    fn free_list(&mut self, holder: u64, list: &[u8]) -> Result<()> {
        let mut words = list.chunks_exact(WORD).filter_map(|word| word_at(word, 0));
        let count = words.next().filter(|&count| count < (list.len() / WORD) as u64);
        let count = count.ok_or_else(|| self.bad_page(holder, "has a malformed free list"))?;
        for number in words.take(count as usize) {
            if (self.present..self.header.pages).contains(&number) {
                self.absent_and_free += 1;
            } else {
                self.claim(number)?;
            }
        }
        Ok(())
    }

    /// Claims a page and reads its first `len` bytes.
    fn page(&mut self, number: u64, kind: Kind, len: usize) -> Result<Page> {
        self.claim(number)?;
        let page = Page(self.file.read(number * self.header.page_size, len)?);
        if !page.is(number, kind) {
            return Err(self.bad_page(number, "is not what its parent points to"));
        }
        Ok(page)
    }

    fn claim(&mut self, number: u64) -> Result<()> {
        if !(FIRST_TREE_PAGE..self.header.pages).contains(&number) {
            return Err(self.bad_page(number, "was never allocated"));
        }
        if number >= self.present {
            return Err(self.file.cut_short());
        }
        let (word, bit) = ((number / 64) as usize, 1 << (number % 64));
        if self.met[word] & bit != 0 {
            return Err(self.bad_page(number, "is used twice"));
        }
        self.met[word] |= bit;
        Ok(())
    }

    fn bad_page(&self, number: u64, fault: &str) -> Error {
        self.file.damaged(format!("is damaged: page {number} {fault}"))
    }
}
