//! A file of pages, as LMDB, Bolt and redb keep.
//!
//! Their own libraries trust the file, so that damage is a signal, a panic or a wrong answer. Plain
//! reads make it an error, and write nothing to the source or beside it.

use std::fmt::Display;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use kv_core::{Error, Result};

use super::{damaged, refusal};

pub(super) struct PageFile<'a> {
    file: File,
    /// The source as the user named it.
    path: &'a Path,
    len: u64,
    page_size: u64,
    /// The pages that something points to. In a sound file, only one thing does.
    claimed: PageSet,
    /// The pages that plain values would point to, if they were the records of trees.
    suspected: PageSet,
}

/// A bit for each page of the file.
#[derive(Clone, Default)]
struct PageSet(Vec<u64>);

impl PageSet {
    /// Returns whether the page is new. One that is past the end is not kept.
    fn insert(&mut self, page: u64) -> bool {
        let word = usize::try_from(page / 64).ok().and_then(|index| self.0.get_mut(index));
        let bit = 1 << (page % 64);
        word.is_none_or(|word| std::mem::replace(word, *word | bit) & bit == 0)
    }
}

impl<'a> PageFile<'a> {
    pub(super) fn open(file: &Path, path: &'a Path) -> Result<Self> {
        let failed = |error| refusal(path, format!("cannot open {}: {error}", file.display()));
        let file = File::open(file).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        if metadata.is_dir() {
            return Err(refusal(path, "it is a directory; give the database's file"));
        }
        let (claimed, suspected) = Default::default();
        Ok(Self { file, path, len: metadata.len(), page_size: 0, claimed, suspected })
    }

    /// Starts a pass over the file, with no page claimed.
    pub(super) fn set_page_size(&mut self, size: u32) -> Result<()> {
        if !(256..=1 << 24).contains(&size) {
            return Err(self.damaged(format!("its pages would have {size} bytes")));
        }
        self.page_size = size.into();
        self.claimed = PageSet(vec![0; (self.len / self.page_size / 64 + 1) as usize]);
        self.suspected = self.claimed.clone();
        Ok(())
    }

    pub(super) fn page_size(&self) -> u64 {
        self.page_size
    }

    /// Marks a page that is to be read, so that no loop of pages is followed.
    pub(super) fn claim(&mut self, page: u64) -> Result<u64> {
        if page >= self.len.div_ceil(self.page_size) {
            return Err(self.cut_short());
        }
        if !self.claimed.insert(page) {
            return Err(self.damaged(format!("page {page} is used twice")));
        }
        Ok(page)
    }

    /// Marks a page that no tree may use. A free page still holds old rows that look sound.
    pub(super) fn reserve(&mut self, page: u64) {
        self.claimed.insert(page);
    }

    /// Notes a plain value that reads as the record of a tree with this root.
    pub(super) fn suspect(&mut self, root: u64) {
        self.suspected.insert(root);
    }

    /// One bit tells a tree's record from a value. Once all trees were read and all free pages
    /// reserved, a suspected root among the first `pages` that is neither shows a lost tree.
    pub(super) fn check_suspects(&self, pages: u64) -> Result<()> {
        let words = self.suspected.0.iter().zip(&self.claimed.0);
        let mut lost = (0..).zip(words.map(|(suspected, claimed)| suspected & !claimed));
        let first = lost.find(|(_, word)| *word != 0);
        match first.map(|(index, word)| index * 64 + u64::from(word.trailing_zeros())) {
            Some(page) if page < pages => {
                Err(self.damaged(format!("the tree at page {page} is lost")))
            }
            _ => Ok(()),
        }
    }

    /// Reads `len` bytes, from the start of a page that was claimed.
    pub(super) fn read_page(&self, page: u64, len: u64, out: &mut Vec<u8>) -> Result<()> {
        if self.read_at(page * self.page_size, len, out)? { Ok(()) } else { Err(self.cut_short()) }
    }

    /// Returns whether the file has those bytes.
    pub(super) fn read_at(&self, offset: u64, len: u64, out: &mut Vec<u8>) -> Result<bool> {
        if offset.saturating_add(len) > self.len {
            return Ok(false);
        }
        out.resize(len as usize, 0);
        let mut file = &self.file;
        let read = file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(out));
        read.map(|()| true).map_err(|error| self.refusal(error))
    }

    pub(super) fn refusal(&self, reason: impl Display) -> Error {
        refusal(self.path, reason)
    }

    pub(super) fn damaged(&self, how: impl Display) -> Error {
        damaged(self.path, how)
    }

    pub(super) fn malformed(&self, page: u64) -> Error {
        self.damaged(format!("page {page} is malformed"))
    }

    fn cut_short(&self) -> Error {
        self.damaged("the file is cut short")
    }
}

pub(super) fn u16_at(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

pub(super) fn u32_at(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

pub(super) fn u64_at(bytes: &[u8], at: usize) -> Option<u64> {
    Some(u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}
