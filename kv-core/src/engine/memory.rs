//! The in-memory engine.

use std::sync::Arc;

use imbl::OrdMap;
use parking_lot::RwLock;

use crate::{
    base::{Durability, Result, Value},
    engine::{
        Backend, Batch, Capabilities, Direction, Engine, KeyRange, OpenOptions, Scan, ScanHints,
        Sharing, Snapshot, Storage,
    },
};

/// A tree that shares its nodes with its clones, so that a snapshot costs O(1).
type Map = OrdMap<Arc<[u8]>, Arc<[u8]>>;

/// The backend of [`Database::in_memory`](crate::Database::in_memory), for use with
/// [`Database::builder`](crate::Database::builder). Each opening gives a new, empty database.
#[derive(Clone, Copy, Debug, Default)]
pub struct Memory;

impl Backend for Memory {
    fn name(&self) -> &str {
        "memory"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::new(Storage::Memory, Sharing::OneHandle)
    }

    fn open(&self, _: &OpenOptions) -> Result<Box<dyn Engine>> {
        Ok(Box::new(MemoryEngine::default()))
    }
}

#[derive(Default)]
pub(crate) struct MemoryEngine(RwLock<Map>);

impl Engine for MemoryEngine {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        Ok(Box::new(MemorySnapshot(self.0.read().clone())))
    }

    fn commit(&self, batch: &Batch<'_>, _: Durability) -> Result<()> {
        let before = self.0.read().clone();
        let mut after = before.clone();
        for range in batch.deleted_ranges {
            for (key, _) in before.range::<_, [u8]>(range.bounds()) {
                after.remove(key);
            }
        }
        for write in batch.writes {
            match write.value {
                Some(value) => after.insert(write.key.into(), value.into()),
                None => after.remove(write.key),
            };
        }
        // `before` outlives the swap, so the old nodes are freed outside the lock.
        *self.0.write() = after;
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        Ok(())
    }
}

struct MemorySnapshot(Map);

impl Snapshot for MemorySnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        Ok(self.0.get(key).map(|value| Value::borrowed(value)))
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        _: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        let bounds = Arc::<[u8]>::from(range.start)..Arc::from(range.end);
        let entries = self.0.range(bounds).map(|(key, value)| (&**key, &**value));
        Ok(match direction {
            Direction::Forward => Box::new(MemoryScan { entries, current: (&[], &[]) }),
            Direction::Backward => {
                Box::new(MemoryScan { entries: entries.rev(), current: (&[], &[]) })
            }
        })
    }
}

struct MemoryScan<'a, I> {
    entries: I,
    current: (&'a [u8], &'a [u8]),
}

impl<'a, I: Iterator<Item = (&'a [u8], &'a [u8])>> Scan<'a> for MemoryScan<'a, I> {
    fn step(&mut self) -> Result<bool> {
        Ok(self.entries.next().map(|entry| self.current = entry).is_some())
    }

    fn key(&self) -> &[u8] {
        self.current.0
    }

    fn value(&self) -> &[u8] {
        self.current.1
    }

    fn keep_key(&self) -> Value<'a> {
        Value::borrowed(self.current.0)
    }

    fn take_value(&mut self) -> Value<'a> {
        Value::borrowed(self.current.1)
    }
}
