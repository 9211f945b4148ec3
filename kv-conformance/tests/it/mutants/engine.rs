//! A small service engine with many writers and low limits, which is sound but for one defect.

use std::{
    collections::BTreeMap,
    ops::Bound::{self, Excluded, Included, Unbounded},
    sync::{Arc, OnceLock},
    thread,
    time::Duration,
};

use kv_core::{Durability, Error, Limits, Result, Value, engine::*};
use parking_lot::Mutex;

use super::Defect::{self, *};

/// Where the defects that strike only large batches and long scans begin.
const PAGE: usize = 200;

/// From the key as it is compared, to the key and the value.
type Map = BTreeMap<Vec<u8>, (Vec<u8>, Arc<[u8]>)>;

#[derive(Clone, Default)]
struct Version {
    map: Arc<Map>,
    number: u64,
}

#[derive(Default)]
struct Data {
    latest: Version,
    /// What is left when a handle closes, under the defects that lose commits.
    durable: Option<Arc<Map>>,
    last_changed: BTreeMap<Vec<u8>, u64>,
}

#[derive(Clone)]
struct Mutant {
    defect: Defect,
    data: Arc<Mutex<Data>>,
    /// Cloned by each snapshot, to count them.
    readers: Arc<()>,
}

/// The backend. Its addresses are the numbers that [`Service::add_database`] gives.
#[derive(Clone)]
pub(super) struct Service(Defect, Arc<Mutex<Vec<Arc<Mutex<Data>>>>>);

impl Service {
    pub(super) fn new(defect: Defect) -> Self {
        Self(defect, Arc::default())
    }

    pub(super) fn add_database(&self) -> String {
        let mut databases = self.1.lock();
        databases.push(Arc::default());
        (databases.len() - 1).to_string()
    }
}

impl Backend for Service {
    fn name(&self) -> &str {
        "mutant"
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities::new(Storage::Service, Sharing::ManyWriters)
    }

    fn limits(&self) -> Limits {
        let mut limits = Limits::MAX;
        (limits.value, limits.transaction_bytes, limits.transaction_writes) =
            (1 << 20, 2 << 20, 500);
        limits
    }

    fn open(&self, options: &OpenOptions) -> Result<Box<dyn Engine>> {
        let number: usize = options.address()?.parse().map_err(Error::custom)?;
        let data = Arc::clone(&self.1.lock()[number]);
        Ok(Box::new(Mutant { defect: self.0, data, readers: Arc::default() }))
    }
}

impl Mutant {
    fn has(&self, defect: Defect) -> bool {
        self.defect == defect
    }

    /// The first byte is left alone, so that the defects strike users' keys and not the format's.
    fn compared(&self, key: &[u8]) -> Vec<u8> {
        let mut key = key.to_vec();
        match self.defect {
            SignedByteOrder => key[1..].iter_mut().for_each(|byte| *byte ^= 0x80),
            CaseInsensitiveKeys => key[1..].make_ascii_lowercase(),
            KeysCutAt511Bytes => key.truncate(511),
            TrailingZerosIgnored => {
                key.truncate(key.iter().rposition(|it| *it != 0).unwrap_or(0) + 1)
            }
            _ => {}
        }
        key
    }

    fn holds(&self, data: &Data, condition: &Condition<'_>) -> bool {
        let changed = |key: &[u8], since| data.last_changed.get(key).is_some_and(|it| *it > since);
        match *condition {
            Condition::Holds { key: [0x10..=0xef, ..], value: None }
                if self.has(AbsenceUnchecked) =>
            {
                true
            }
            Condition::Holds { key, value } => {
                data.latest.map.get(&self.compared(key)).map(|(_, value)| &**value) == value
            }
            Condition::KeyUnchanged { key, since } => {
                self.has(KeysUnchecked) || !changed(key, since)
            }
            Condition::RangeUnchanged { .. } if self.has(RangesUnchecked) => true,
            Condition::RangeUnchanged { since, .. } if self.has(RangesCheckedTooWidely) => {
                data.latest.number == since
            }
            Condition::RangeUnchanged { range, since } => {
                let unseen =
                    |key| self.has(DeletesEscapeRanges) && !data.latest.map.contains_key(key);
                let mut keys = data.last_changed.range::<[u8], _>(range.bounds());
                keys.all(|(key, version)| *version <= since || unseen(key))
            }
        }
    }

    fn delete_ranges(&self, data: &mut Data, ranges: &[KeyRange<'_>]) {
        for range in ranges.iter().take(if self.has(OnlyOneRangeDeleted) { 1 } else { usize::MAX })
        {
            let (start, end) = (self.compared(range.start), self.compared(range.end));
            let within =
                |key: &&Vec<u8>| **key < end || (self.has(RangeDeleteTakesItsEnd) && **key == end);
            let keys = data.latest.map.range(start..).map(|(key, _)| key).take_while(within);
            let most = if self.has(RangeDeleteStopsEarly) { PAGE } else { usize::MAX };
            let keys: Vec<_> = keys.take(most).cloned().collect();
            keys.iter().for_each(|key| self.set(data, key, None));
        }
    }

    fn write(&self, data: &mut Data, writes: &[Write<'_>]) {
        for write in writes.iter().take(if self.has(LongBatchCutShort) { PAGE } else { usize::MAX })
        {
            let old = data.latest.map.get(&self.compared(write.key)).map(|it| Arc::clone(&it.1));
            let value = match (self.defect, write.value, old) {
                (EmptyValueLost, Some([]), _) => None,
                (DeleteStoredAsEmpty, None, _) => Some(Vec::new()),
                (LargeValueCut, Some(value), _) => Some(value[..value.len().min(65_535)].to_vec()),
                (OverwriteKeepsTheTail, Some(value), Some(old)) if old.len() > value.len() => {
                    Some([value, &old[value.len()..]].concat())
                }
                (_, value, _) => value.map(<[u8]>::to_vec),
            };
            self.set(data, write.key, value);
        }
    }

    fn set(&self, data: &mut Data, key: &[u8], value: Option<Vec<u8>>) {
        let (map, present) = (Arc::make_mut(&mut data.latest.map), value.is_some());
        let old = match value {
            Some(value) => map.insert(self.compared(key), (key.to_vec(), value.into())),
            None => map.remove(&self.compared(key)),
        };
        if present || old.is_some() {
            data.last_changed.insert(key.to_vec(), data.latest.number);
        }
    }
}

impl Engine for Mutant {
    fn snapshot(&self) -> Result<Box<dyn Snapshot>> {
        if self.has(FewReaders) && Arc::strong_count(&self.readers) > 10 {
            return Err(Error::io("cannot read", "every reader slot is taken"));
        }
        let snapshot = MutantSnapshot { engine: self.clone(), version: OnceLock::new() };
        if !self.has(SnapshotTakenAtFirstRead) {
            snapshot.version();
        }
        Ok(Box::new(snapshot))
    }

    fn commit(&self, batch: &Batch<'_>, durability: Durability) -> Result<()> {
        self.commit_if(batch, &[], durability).map(drop)
    }

    fn commit_if(
        &self,
        batch: &Batch<'_>,
        conditions: &[Condition<'_>],
        durability: Durability,
    ) -> Result<u64> {
        let mut data = self.data.lock();
        if !conditions.iter().all(|condition| self.holds(&data, condition)) {
            return Err(Error::Conflict);
        }
        let size = || data.latest.map.values().map(|(_, value)| value.len()).sum::<usize>();
        if self.has(FixedMapSize) && size() > 1 << 20 {
            return Err(Error::full("the map is full"));
        }
        if batch.writes.is_empty() && batch.deleted_ranges.is_empty() {
            return Ok(data.latest.number);
        }
        match (self.defect, durability) {
            (LastCommitDropped, _) => data.durable = Some(Arc::clone(&data.latest.map)),
            (FlushDoesNothing, Durability::Sync) => data.durable = None,
            (FlushDoesNothing, _) if data.durable.is_none() => {
                data.durable = Some(Arc::clone(&data.latest.map))
            }
            _ => {}
        }
        let let_others_in = |defect, data: &mut _| {
            if self.has(defect) {
                parking_lot::MutexGuard::unlocked(data, || thread::sleep(Duration::from_millis(2)));
            }
        };
        let_others_in(GapAfterTheChecks, &mut data);
        data.latest.number += 1;
        self.delete_ranges(&mut data, batch.deleted_ranges);
        let_others_in(TornBatch, &mut data);
        self.write(&mut data, batch.writes);
        if self.has(RangeDeletesComeLast) {
            self.delete_ranges(&mut data, batch.deleted_ranges);
        }
        Ok(data.latest.number)
    }

    fn flush(&self) -> Result<()> {
        Ok(())
    }

    fn close(self: Box<Self>) -> Result<()> {
        let mut data = self.data.lock();
        if let Some(durable) = data.durable.take() {
            data.latest.map = durable;
        }
        Ok(())
    }
}

struct MutantSnapshot {
    engine: Mutant,
    version: OnceLock<Version>,
}

impl MutantSnapshot {
    fn pinned(&self) -> &Version {
        self.version.get_or_init(|| self.engine.data.lock().latest.clone())
    }

    fn map(&self, live: bool) -> Arc<Map> {
        if live { self.engine.data.lock().latest.map.clone() } else { self.pinned().map.clone() }
    }
}

impl Snapshot for MutantSnapshot {
    fn get(&self, key: &[u8]) -> Result<Option<Value<'_>>> {
        let (map, key) = (self.map(self.engine.has(LiveGets)), self.engine.compared(key));
        let matches = |found: &[u8]| {
            found == key || (self.engine.has(GetMatchesAPrefix) && found.starts_with(&key))
        };
        let nearest = map.range::<[u8], _>((Included(&key[..]), Unbounded)).next();
        Ok(nearest.filter(|(found, _)| matches(found)).map(|(_, (_, value))| value.clone().into()))
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Value<'_>>>> {
        let mut keys = keys.to_vec();
        keys.dedup_by(|a, b| a == b && self.engine.has(GetManyDropsRepeats));
        keys.into_iter().map(|key| self.get(key)).collect()
    }

    fn scan(
        &self,
        range: KeyRange<'_>,
        way: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'_> + '_>> {
        let (start, end) = (self.engine.compared(range.start), self.engine.compared(range.end));
        let range = match (self.engine.defect, way) {
            (InclusiveEnd, Direction::Forward)
            | (BackwardScanStartsOnItsEnd, Direction::Backward) => (Included(start), Included(end)),
            (ExclusiveStart, _) => (Excluded(start), Excluded(end)),
            (BackwardScanIgnoresItsStart, Direction::Backward) => (Unbounded, Excluded(end)),
            _ => (Included(start), Excluded(end)),
        };
        let (unread, current) = (range.clone(), Default::default());
        Ok(Box::new(MutantScan { snapshot: self, way, hints, range, unread, current, steps: 0 }))
    }

    fn walk(
        &self,
        range: KeyRange<'_>,
        way: Direction,
        hints: ScanHints,
        visit: &mut dyn FnMut(&[u8], &[u8]) -> bool,
    ) -> Result<()> {
        let mut scan = self.scan(range, way, hints)?;
        while scan.step()?
            && (visit(scan.key(), scan.value()) || self.engine.has(WalkCannotBeStopped))
        {}
        Ok(())
    }

    fn version(&self) -> u64 {
        self.pinned().number
    }
}

type Range = (Bound<Vec<u8>>, Bound<Vec<u8>>);

struct MutantScan<'a> {
    snapshot: &'a MutantSnapshot,
    way: Direction,
    hints: ScanHints,
    range: Range,
    unread: Range,
    current: (Vec<u8>, Arc<[u8]>),
    steps: usize,
}

impl MutantScan<'_> {
    fn continue_from(&mut self, bound: Bound<Vec<u8>>) {
        match self.way {
            Direction::Forward => self.unread.0 = bound,
            Direction::Backward => self.unread.1 = bound,
        }
    }
}

impl<'a> Scan<'a> for MutantScan<'a> {
    fn step(&mut self) -> Result<bool> {
        use std::ops::RangeBounds;

        self.steps += 1;
        let defect = self.snapshot.engine.defect;
        match defect {
            ScanErrorSwallowed if self.steps > PAGE => return Ok(false),
            EntryRepeatedBetweenPages if self.steps == PAGE => return Ok(true),
            LimitHintEndsTheScan if self.hints.limit.is_some_and(|it| self.steps as u64 > it) => {
                return Ok(false);
            }
            _ => {}
        }
        let map = self
            .snapshot
            .map(defect == LiveScans || (defect == LiveLaterPages && self.steps > PAGE));
        let next = match self.way {
            Direction::Forward => map.range((self.unread.0.clone(), Unbounded)).next(),
            Direction::Backward => map.range((Unbounded, self.unread.1.clone())).next_back(),
        };
        let Some((key, entry)) = next.filter(|(key, _)| self.range.contains(*key)) else {
            return Ok(false);
        };
        self.current = entry.clone();
        self.continue_from(Excluded(key.clone()));
        Ok(true)
    }

    fn key(&self) -> &[u8] {
        &self.current.0
    }

    fn value(&self) -> &[u8] {
        let hidden = self.hints.no_values && self.snapshot.engine.has(NoValuesHidesLengths);
        if hidden { &[] } else { &self.current.1 }
    }

    fn try_seek(&mut self, key: &[u8]) -> Result<bool> {
        let engine = &self.snapshot.engine;
        let is_behind = (key < self.key()) == (self.way == Direction::Forward);
        match engine.defect {
            SeekNeverGoesBack if is_behind => {}
            SeekSkipsAnExactMatch => self.continue_from(Excluded(engine.compared(key))),
            _ => self.continue_from(Included(engine.compared(key))),
        }
        Ok(true)
    }
}
