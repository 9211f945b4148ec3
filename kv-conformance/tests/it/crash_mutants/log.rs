//! A small persistent engine, sound but for one chosen flaw: a log that is replayed into memory.

use std::{
    fs::{self, File},
    io::{self, Write as _},
    mem,
    path::PathBuf,
    thread,
};

use kv_core::{
    Durability, Error, Memory, Result,
    engine::{Backend, Batch, Engine, KeyRange, OpenOptions, Snapshot, Write},
};
use parking_lot::Mutex;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Flaw {
    None,
    AcknowledgesBeforeWriting,
    TearsBatches,
    RecoversInPlace,
    SkipsSync,
    SyncsBeforeWriting,
    SkipsSyncOfLargeCommits,
    SkipsSyncOfDirectory,
    FlushesNothing,
    SwallowsWriteErrors,
    StartsAfresh,
    LeaksDescriptors,
    LeaksThreads,
}

const RANGE: &[u8] = b"r";
const PUT: &[u8] = b"p";
const DELETE: &[u8] = b"d";

impl Backend for Flaw {
    fn name(&self) -> &str {
        "log"
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        let path = options.path.join("log");
        if !(options.create || path.exists() || *self == Self::StartsAfresh) {
            return Err(Error::corrupt("the log is missing"));
        }
        let file = File::options().append(true).create(true).open(&path)?;
        let (bytes, memory) = (fs::read(&path)?, Memory.open(options)?);
        let mut rest = &bytes[..];
        while let Some(record) = take_field(&mut rest) {
            replay(&*memory, record)?;
        }
        let whole = &bytes[..bytes.len() - rest.len()];
        match self {
            _ if options.read_only => {}
            Self::RecoversInPlace => {
                let mut emptied = File::create(&path)?;
                whole
                    .chunks(whole.len() / 16 + 1)
                    .try_for_each(|piece| emptied.write_all(piece))?;
            }
            _ => file.set_len(whole.len() as u64)?,
        }
        match self {
            Self::LeaksDescriptors => mem::forget(file.try_clone()?),
            Self::LeaksThreads => drop(thread::spawn(thread::park)),
            _ => {}
        }
        let tail = Mutex::new(Tail { file, held_back: Vec::new() });
        Ok(Box::new(Log { flaw: *self, path, memory, tail }))
    }
}

struct Log {
    flaw: Flaw,
    path: PathBuf,
    memory: Box<dyn Engine>,
    tail: Mutex<Tail>,
}

struct Tail {
    file: File,
    held_back: Vec<u8>,
}

impl Log {
    fn append(&self, tail: &mut Tail, batch: &Batch<'_>, mut sync: bool) -> io::Result<()> {
        let mut bytes = record(batch);
        match self.flaw {
            Flaw::AcknowledgesBeforeWriting => mem::swap(&mut bytes, &mut tail.held_back),
            Flaw::TearsBatches => {
                let (first, second) = batch.writes.split_at(batch.writes.len() / 2);
                tail.file.write_all(&record(&Batch::new(batch.deleted_ranges, first)))?;
                bytes = record(&Batch::new(&[], second));
            }
            Flaw::SkipsSync => sync = false,
            Flaw::SkipsSyncOfLargeCommits => sync &= bytes.len() < 1 << 20,
            Flaw::SyncsBeforeWriting => {
                tail.file.sync_data()?;
                sync = false;
            }
            Flaw::SkipsSyncOfDirectory => {
                let copy = self.path.with_extension("new");
                fs::copy(&self.path, &copy)?;
                fs::rename(copy, &self.path)?;
                tail.file = File::options().append(true).open(&self.path)?;
            }
            _ => {}
        }
        tail.file.write_all(&bytes)?;
        if sync { tail.file.sync_data() } else { Ok(()) }
    }
}

impl Engine for Log {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        self.memory.snapshot()
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        let mut tail = self.tail.lock();
        let len = tail.file.metadata()?.len();
        if let Err(error) = self.append(&mut tail, batch, durability == Durability::Sync) {
            tail.file.set_len(len)?;
            let hidden = self.flaw == Flaw::SwallowsWriteErrors && tail.held_back.is_empty();
            if !hidden {
                return Err(Error::io_or_full("cannot write the log", error));
            }
            // Once is enough, and lets the case come to an end.
            tail.held_back.push(0);
        }
        self.memory.commit(batch, durability)
    }

    fn flush(&self) -> Result<()> {
        if self.flaw != Flaw::FlushesNothing {
            self.tail.lock().file.sync_data()?;
        }
        Ok(())
    }
}

fn record(batch: &Batch<'_>) -> Vec<u8> {
    let ranges = batch.deleted_ranges.iter().map(|range| [RANGE, range.start, range.end]);
    let writes = batch.writes.iter().map(|write| match write.value {
        Some(value) => [PUT, write.key, value],
        None => [DELETE, write.key, &[]],
    });
    field(&ranges.chain(writes).flatten().map(field).collect::<Vec<_>>().concat())
}

fn replay(memory: &dyn Engine, mut record: &[u8]) -> Result<()> {
    let (mut ranges, mut writes) = (Vec::new(), Vec::new());
    while let [Some(kind), Some(key), Some(value)] = [(); 3].map(|()| take_field(&mut record)) {
        match kind {
            RANGE => ranges.push(KeyRange { start: key, end: value }),
            _ => writes.push(Write { key, value: (kind == PUT).then_some(value) }),
        }
    }
    memory.commit(&Batch::new(&ranges, &writes), Durability::Relaxed)
}

fn field(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
}

fn take_field<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (len, tail) = rest.split_first_chunk()?;
    let (field, tail) = tail.split_at_checked(u32::from_be_bytes(*len) as usize)?;
    *rest = tail;
    Some(field)
}
