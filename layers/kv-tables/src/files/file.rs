//! Open files: a position over a run of chunks.
//!
//! A chunk may be short or absent; what it lacks reads as zeros. None holds a byte past the
//! file's size, so growing a file never brings old bytes back.

use std::{
    fmt,
    io::{self, Read, Seek, SeekFrom, Write},
};

use kv_core::{Bucket, BucketMut, Error, Limits, Result, WriteTx, key::KeyBuf};

use super::{
    path,
    records::{self, Id},
};
use crate::PathProblem;

/// Just under 8 KiB, so that a chunk, its key and an engine's header fill two pages.
const CHUNK: u64 = 8128;
const MAX_SIZE: u64 = i64::MAX as u64;

/// A file that is open for [`Read`] and [`Seek`], until its transaction ends.
///
/// It sees the transaction's writes at once, and follows a rename. Once the file is removed, calls
/// fail with [`PathProblem::NotFound`]. `?` turns its [`io::Error`]s back into [`Error`]s.
///
/// Do not use it after a savepoint has undone the file's creation: the next file that is made
/// would take its place.
pub struct File<'tx> {
    bucket: Bucket<'tx>,
    id: Id,
    /// The path that it was opened by, for errors.
    path: String,
    position: u64,
}

impl<'tx> File<'tx> {
    pub(super) fn new(bucket: Bucket<'tx>, id: Id, path: &str) -> Self {
        Self { bucket, id, path: path.to_owned(), position: 0 }
    }

    /// Returns the file's size in bytes.
    pub fn size(&self) -> Result<u64> {
        let size = records::read(&self.bucket, records::size_key(self.id))?;
        size.ok_or_else(|| path::error(&self.path, PathProblem::NotFound))
    }

    /// Fills `buffer` from the position on. It must not reach past the end.
    pub(super) fn fill(&self, buffer: &mut [u8]) -> Result<()> {
        let mut rest = buffer;
        for (index, start, len) in pieces(self.position, rest.len()) {
            let (piece, later) = rest.split_at_mut(len);
            let chunk = self.bucket.get(records::chunk_key(self.id, index))?;
            let stored = chunk.as_deref().and_then(|chunk| chunk.get(start..)).unwrap_or_default();
            let (present, absent) = piece.split_at_mut(stored.len().min(len));
            present.copy_from_slice(&stored[..present.len()]);
            absent.fill(0);
            rest = later;
        }
        Ok(())
    }
}

/// Cuts `len` bytes from `position` into pieces: a chunk's index, a start in it, and a length.
fn pieces(mut position: u64, len: usize) -> impl Iterator<Item = (u64, usize, usize)> {
    let end = position + len as u64;
    std::iter::from_fn(move || {
        let (index, start) = (position / CHUNK, position % CHUNK);
        let len = (CHUNK - start).min(end - position);
        position += len;
        (len > 0).then_some((index, start as usize, len as usize))
    })
}

impl Read for File<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.size()?.saturating_sub(self.position).min(buffer.len() as u64);
        self.fill(&mut buffer[..len as usize])?;
        self.position += len;
        Ok(len as usize)
    }
}

impl Seek for File<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => self.size()?.checked_add_signed(offset),
        };
        self.position = position.filter(|&position| position <= MAX_SIZE).ok_or_else(|| {
            let error = Error::invalid_input("cannot seek below 0 or above 2^63 - 1");
            io::Error::new(io::ErrorKind::InvalidInput, error)
        })?;
        Ok(self.position)
    }
}

/// A [`File`] that is also open for [`Write`]. Writing past the end leaves a gap of zeros, which
/// takes no room.
///
/// Each write goes whole into the transaction, so there is nothing to flush. It also stores again
/// each 8 KB chunk that it touches: put a [`BufWriter`](io::BufWriter) before many small writes.
pub struct FileMut<'tx> {
    file: File<'tx>,
    tx: &'tx WriteTx,
    bucket: BucketMut<'tx>,
}

impl<'tx> FileMut<'tx> {
    pub(super) fn new(tx: &'tx WriteTx, bucket: BucketMut<'tx>, id: Id, path: &str) -> Self {
        Self { file: File::new(*bucket, id, path), tx, bucket }
    }

    /// Returns the file's size in bytes.
    pub fn size(&self) -> Result<u64> {
        self.file.size()
    }

    /// Cuts the file to `size` bytes, or extends it with zeros. The position stays.
    ///
    /// # Errors
    /// [`Error::TooLarge`] above 2⁶³ − 1.
    pub fn set_len(&self, size: u64) -> Result<()> {
        let (id, bucket) = (self.file.id, self.bucket);
        self.tx.nested(|_| {
            if size < self.size()? {
                let first_gone = records::chunk_key(id, size.div_ceil(CHUNK));
                bucket.query().prefix(records::chunks_prefix(id)).from(first_gone).delete()?;
                let (last, kept) = (records::chunk_key(id, size / CHUNK), (size % CHUNK) as usize);
                if let Some(chunk) = bucket.get(&last)?.filter(|chunk| chunk.len() > kept) {
                    bucket.put(last, &chunk[..kept])?;
                }
            }
            self.store_size(size)
        })
    }

    fn store_size(&self, size: u64) -> Result<()> {
        Limits::check("file", size, MAX_SIZE)?;
        self.bucket.put(records::size_key(self.file.id), KeyBuf::of(&size))
    }

    pub(super) fn write_whole(&mut self, bytes: &[u8]) -> Result<()> {
        let (size, end) = (self.size()?, self.file.position + bytes.len() as u64);
        self.tx.nested(|_| {
            if end > size && !bytes.is_empty() {
                self.store_size(end)?;
            }
            let mut rest = bytes;
            pieces(self.file.position, bytes.len()).try_for_each(|(index, start, len)| {
                let piece;
                (piece, rest) = rest.split_at(len);
                self.write_piece(index, start, piece, size)
            })
        })?;
        self.file.position = end;
        Ok(())
    }

    fn write_piece(&self, index: u64, start: usize, piece: &[u8], old_size: u64) -> Result<()> {
        let key = records::chunk_key(self.file.id, index);
        let old_len = old_size.saturating_sub(index * CHUNK).min(CHUNK);
        if start == 0 && piece.len() as u64 >= old_len {
            return self.bucket.put(key, piece);
        }
        let mut chunk = self.bucket.get(&key)?.map(Vec::from).unwrap_or_default();
        let end = start + piece.len();
        chunk.resize(chunk.len().max(end), 0);
        chunk[start..end].copy_from_slice(piece);
        self.bucket.put(key, chunk)
    }
}

impl Write for FileMut<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_whole(bytes)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for FileMut<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read(buffer)
    }
}

impl Seek for FileMut<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}

impl fmt::Debug for File<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("File").field("path", &self.path).field("position", &self.position).finish()
    }
}

impl fmt::Debug for FileMut<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("FileMut").field(&self.file).finish()
    }
}
