//! Sorted runs in a temporary file, and their merge.

use std::{
    cmp::Reverse,
    collections::BinaryHeap,
    fs::File,
    io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write as _},
    ops::Range,
    path::Path,
};

use crate::{Error, Result, engine::Write};

/// The read buffers of a merge share this much memory, down to a page each.
const MERGE_MEMORY: usize = 16 << 20;

pub(super) struct Runs {
    /// It has no name, so the system removes it however the process ends.
    file: File,
    runs: Vec<Range<u64>>,
}

fn failed(error: io::Error) -> Error {
    Error::io_or_full("cannot use the bulk load's temporary file", error)
}

impl Runs {
    /// The database's directory is preferred, as the system's may be held in memory.
    pub(super) fn create(directory: Option<&Path>) -> Result<Self> {
        let file = directory.map_or_else(tempfile::tempfile, tempfile::tempfile_in);
        Ok(Self { file: file.map_err(failed)?, runs: Vec::new() })
    }

    /// Adds a run. If it fails, the earlier ones are as they were.
    pub(super) fn push(&mut self, sorted: &[Write<'_>]) -> Result<()> {
        let start = self.runs.last().map_or(0, |run| run.end);
        let mut file = BufWriter::with_capacity(256 << 10, &self.file);
        let mut append = || {
            file.seek(SeekFrom::Start(start))?;
            for write in sorted {
                for part in [write.key, write.value.unwrap_or_default()] {
                    file.write_all(&(part.len() as u32).to_le_bytes())?;
                    file.write_all(part)?;
                }
            }
            file.flush()?;
            file.stream_position()
        };
        self.runs.push(start..append().map_err(failed)?);
        Ok(())
    }

    /// Lends every key in order, with its value from the latest run that has it.
    pub(super) fn merge(self, mut each: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        let capacity = (MERGE_MEMORY / self.runs.len().max(1)).clamp(4 << 10, 256 << 10);
        let section = |rest: &Range<u64>| Section { file: &self.file, rest: rest.clone() };
        let mut readers: Vec<_> =
            self.runs.iter().map(|run| BufReader::with_capacity(capacity, section(run))).collect();

        // The greatest head is the least key, and among equals that of the latest run.
        let mut heads = BinaryHeap::new();
        for (run, reader) in readers.iter_mut().enumerate() {
            let mut key = Vec::new();
            if read_part(reader, &mut key).map_err(failed)? {
                heads.push((Reverse(key), run));
            }
        }
        // No key is empty, as each starts with its bucket's number.
        let (mut previous, mut value) = (Vec::new(), Vec::new());
        while let Some(mut head) = heads.peek_mut() {
            let (Reverse(key), run) = &mut *head;
            read_part(&mut readers[*run], &mut value).map_err(failed)?;
            if *key != previous {
                each(key, &value)?;
                std::mem::swap(key, &mut previous);
            }
            if !read_part(&mut readers[*run], key).map_err(failed)? {
                std::collections::binary_heap::PeekMut::pop(head);
            }
        }
        Ok(())
    }
}

/// Reads a length and that many bytes. Returns `false` at the end of the run.
fn read_part(reader: &mut impl io::BufRead, part: &mut Vec<u8>) -> io::Result<bool> {
    if reader.fill_buf()?.is_empty() {
        return Ok(false);
    }
    let mut len = [0; 4];
    reader.read_exact(&mut len)?;
    part.resize(u32::from_le_bytes(len) as usize, 0);
    reader.read_exact(part).map(|()| true)
}

/// One run of the file, read beside the others through the one descriptor.
struct Section<'a> {
    file: &'a File,
    rest: Range<u64>,
}

impl Read for Section<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = (self.rest.end - self.rest.start).min(buffer.len() as u64) as usize;
        self.file.seek(SeekFrom::Start(self.rest.start))?;
        self.file.read_exact(&mut buffer[..len])?;
        self.rest.start += len as u64;
        Ok(len)
    }
}
