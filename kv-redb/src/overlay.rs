//! A file that redb may write to, and that does not change.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::Arc;

use parking_lot::RwLock;
use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};

const BLOCK: usize = 4096;

/// Reads a file, and keeps in memory the blocks that are written. It takes no lock.
#[derive(Debug)]
pub(crate) struct Overlay {
    file: Arc<FileBackend>,
    changes: RwLock<Changes>,
}

#[derive(Debug)]
struct Changes {
    len: u64,
    /// The least that `len` has been. Past it, what was not written is zero.
    file_len: u64,
    /// By their offsets.
    blocks: BTreeMap<u64, Box<[u8; BLOCK]>>,
}

impl Overlay {
    pub(crate) fn new(file: Arc<FileBackend>, len: u64) -> Self {
        let changes = Changes { len, file_len: len, blocks: BTreeMap::new() };
        Self { file, changes: RwLock::new(changes) }
    }

    fn read_file(&self, file_len: u64, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let stored = file_len.saturating_sub(offset).min(out.len() as u64);
        let (stored, beyond) = out.split_at_mut(stored as usize);
        beyond.fill(0);
        self.file.read(offset, stored)
    }
}

impl StorageBackend for Overlay {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.changes.read().len)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let changes = self.changes.read();
        let span = offset..offset.saturating_add(out.len() as u64);
        if span.end > changes.len {
            return Err(io::Error::from(ErrorKind::UnexpectedEof).into());
        }
        self.read_file(changes.file_len, offset, out)?;
        for (&start, block) in changes.blocks.range(block_of(offset)..span.end) {
            let (in_block, in_span) = overlap(start, &span);
            out[in_span].copy_from_slice(&block[in_block]);
        }
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        let changes = &mut *self.changes.write();
        let span = offset..offset.saturating_add(data.len() as u64);
        for start in (block_of(offset)..span.end).step_by(BLOCK) {
            let block = match changes.blocks.entry(start) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => {
                    let mut block = Box::new([0; BLOCK]);
                    self.read_file(changes.file_len, start, &mut *block)?;
                    entry.insert(block)
                }
            };
            let (in_block, in_span) = overlap(start, &span);
            block[in_block].copy_from_slice(&data[in_span]);
        }
        changes.len = changes.len.max(span.end);
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        let mut changes = self.changes.write();
        changes.len = len;
        changes.file_len = changes.file_len.min(len);
        changes.blocks.retain(|&start, _| start < len);
        if let Some(last) = changes.blocks.get_mut(&block_of(len)) {
            last[(len - block_of(len)) as usize..].fill(0);
        }
        Ok(())
    }

    /// Nothing is ever to reach the disk.
    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }
}

fn block_of(offset: u64) -> u64 {
    offset - offset % BLOCK as u64
}

/// Returns what the block at `start` shares with `span`, as a range of each.
fn overlap(start: u64, span: &Range<u64>) -> (Range<usize>, Range<usize>) {
    let (from, to) = (start.max(span.start), span.end.min(start + BLOCK as u64));
    let relative_to = |base| (from - base) as usize..(to - base) as usize;
    (relative_to(start), relative_to(span.start))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn behaves_as_a_file_and_leaves_the_real_one_alone() {
        let mut rng = fastrand::Rng::with_seed(1);
        let original: Vec<u8> = (0..5 * BLOCK + 7).map(|_| rng.u8(..)).collect();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &original).unwrap();

        let backend = Arc::new(FileBackend::new(file.reopen().unwrap()));
        for _ in 0..50 {
            let overlay = Overlay::new(Arc::clone(&backend), original.len() as u64);
            let mut model = original.clone();
            for _ in 0..30 {
                let start = rng.usize(..6 * BLOCK);
                let span = start..start + rng.usize(1..2 * BLOCK);
                let mut bytes = vec![rng.u8(1..); span.len()];
                match rng.u8(..8) {
                    0 => {
                        overlay.set_len(start as u64).unwrap();
                        model.resize(start, 0);
                    }
                    1 | 2 => {
                        overlay.write(start as u64, &bytes).unwrap();
                        model.resize(model.len().max(span.end), 0);
                        model[span].copy_from_slice(&bytes);
                    }
                    _ => {
                        let read = overlay.read(start as u64, &mut bytes);
                        assert_eq!(read.ok().map(|()| &*bytes), model.get(span));
                    }
                }
                assert_eq!(overlay.len().unwrap(), model.len() as u64);
            }
        }
        assert_eq!(std::fs::read(&file).unwrap(), original);
    }
}
