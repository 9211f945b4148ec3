//! A file of pages, as LMDB and Bolt keep.
//!
//! Their own libraries map the file and trust it, so that damage ends the process with a signal.
//! Plain reads make it an error, and create no lock file beside the source.

use std::fmt::Display;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use kv_core::{Error, Result};

use super::refusal;

pub(super) struct PageFile<'a> {
    pub(super) file: File,
    /// The source as the user named it.
    path: &'a Path,
    len: u64,
    page_size: u64,
    /// A bit for each page that something points to. In a sound file, only one thing does.
    claimed: Vec<u64>,
}

impl<'a> PageFile<'a> {
    pub(super) fn open(file: &Path, path: &'a Path) -> Result<Self> {
        let failed = |error| refusal(path, format!("cannot open {}: {error}", file.display()));
        let file = File::open(file).map_err(failed)?;
        let metadata = file.metadata().map_err(failed)?;
        if metadata.is_dir() {
            return Err(refusal(path, "it is a directory; give the database's file"));
        }
        Ok(Self { file, path, len: metadata.len(), page_size: 0, claimed: Vec::new() })
    }

    pub(super) fn set_page_size(&mut self, size: u32) -> Result<()> {
        if !(256..=1 << 24).contains(&size) {
            return Err(self.damaged(format!("its pages would have {size} bytes")));
        }
        self.page_size = size.into();
        self.claimed = vec![0; (self.len / self.page_size / 64 + 1) as usize];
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
        let (word, bit) = (&mut self.claimed[(page / 64) as usize], 1 << (page % 64));
        if *word & bit != 0 {
            return Err(self.damaged(format!("page {page} is used twice")));
        }
        *word |= bit;
        Ok(page)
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
        self.refusal(format!("it is damaged ({how}); restore a backup"))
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
