//! Tests that count what the history holds and what scans step over.

use std::cell::Cell;

use kv_core::{
    Durability, Result,
    engine::{Batch, Direction, Engine, KeyRange, OpenOptions, ScanHints, Snapshot, Write},
};
use tempfile::TempDir;

use super::{Sled, handle::Handle};

thread_local! {
    /// The keys that this thread's scans have come to and not shown.
    pub(super) static PASSED: Cell<usize> = const { Cell::new(0) };
}

struct Fixture {
    handle: Handle,
    _directory: TempDir,
}

impl Fixture {
    fn new() -> Result<Self> {
        let (directory, mut options) = (tempfile::tempdir()?, OpenOptions::default());
        (options.path, options.create) = (directory.path().into(), true);
        Ok(Self { handle: Handle::open(&Sled::default(), &options)?, _directory: directory })
    }

    fn set(&self, key: u32, value: Option<u32>) -> Result<()> {
        let (key, value) = (key.to_be_bytes(), value.map(u32::to_be_bytes));
        let writes = [Write { key: &key, value: value.as_ref().map(|value| &value[..]) }];
        self.handle.commit(&Batch::new(&[], &writes), Durability::Relaxed)
    }

    /// Commits beside a short reader.
    fn set_while_read(&self, key: u32, value: Option<u32>) -> Result<()> {
        self.handle.snapshot().and_then(|_reader| self.set(key, value))
    }

    fn notes(&self) -> usize {
        self.handle.shared.history.notes()
    }
}

/// Returns the entry at one end, and the steps that it took to find.
fn first(snapshot: &dyn Snapshot, direction: Direction) -> Result<(Option<(u32, u32)>, usize)> {
    let number = |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | u32::from(byte));
    let everything = KeyRange { start: &[0], end: &[0xff] };
    let mut scan = snapshot.scan(everything, direction, ScanHints::default())?;
    PASSED.set(0);
    Ok((scan.step()?.then(|| (number(scan.key()), number(scan.value()))), PASSED.get() + 1))
}

#[test]
fn a_hot_key_keeps_one_version_for_each_live_snapshot() -> Result<()> {
    let (db, mut long) = (Fixture::new()?, Vec::new());
    for round in 0..1000 {
        db.set_while_read(7, Some(round))?;
        assert_eq!(db.notes(), long.len());
        if round % 250 == 0 {
            long.push((db.handle.snapshot()?, round));
        }
    }
    for ended in [1, 2, 0, 0] {
        for (reader, value) in &long {
            assert_eq!(first(&**reader, Direction::Forward)?.0, Some((7, *value)));
        }
        long.remove(ended);
        assert_eq!(db.notes(), long.len());
    }
    Ok(())
}

#[test]
fn overlapping_readers_leave_no_backlog() -> Result<()> {
    let db = Fixture::new()?;
    let mut _older = db.handle.snapshot()?;
    for round in 0..100 {
        let younger = db.handle.snapshot()?;
        db.set(round, Some(0))?;
        _older = younger;
        assert_eq!(db.notes(), 1);
    }
    Ok(())
}

#[test]
fn a_queue_leaves_neither_notes_nor_empty_leaves_behind() -> Result<()> {
    const LENGTH: u32 = 100;
    for has_long_reader in [false, true] {
        let db = Fixture::new()?;
        (0..LENGTH).try_for_each(|key| db.set(key, Some(key)))?;
        let long = has_long_reader.then(|| db.handle.snapshot()).transpose()?;
        for head in 0..10_000 {
            db.set(head + LENGTH, Some(0))?;
            let (found, steps) = first(&*db.handle.snapshot()?, Direction::Forward)?;
            assert_eq!((found.map(|(key, _)| key), steps), (Some(head), 1));
            db.set_while_read(head, None)?;
            assert!(db.notes() <= 2 * LENGTH as usize, "{} notes at {head}", db.notes());
        }
        if let Some(long) = long {
            assert_eq!(first(&*long, Direction::Forward)?, (Some((0, 0)), 1));
        }
        let tree: &sled::Tree = &db.handle.shared.store.db;
        let leaves = format!("{tree:?}").matches("Leaf(").count();
        assert!((1..LENGTH as usize / 4).contains(&leaves), "{leaves} leaves");
    }
    Ok(())
}

#[test]
fn a_scan_takes_no_step_for_what_only_older_snapshots_see() -> Result<()> {
    let db = Fixture::new()?;
    (0..1000).try_for_each(|key| db.set(key, Some(key)))?;
    let _older = db.handle.snapshot()?;
    (0..1000).filter(|&key| key != 500).try_for_each(|key| db.set(key, None))?;
    let younger = db.handle.snapshot()?;
    db.set(500, None)?;
    for direction in [Direction::Forward, Direction::Backward] {
        assert_eq!(first(&*younger, direction)?, (Some((500, 500)), 1));
    }
    Ok(())
}

#[test]
fn a_snapshot_steps_over_later_keys_only_once() -> Result<()> {
    let db = Fixture::new()?;
    db.set(5000, Some(1))?;
    let reader = db.handle.snapshot()?;
    for round in 0..10 {
        let added = round * 200..(round + 1) * 200;
        added.flat_map(|n| [n, 6000 + n]).try_for_each(|key| db.set(key, Some(0)))?;
        for direction in [Direction::Forward, Direction::Backward] {
            let (found, steps) = first(&*reader, direction)?;
            assert_eq!(found, Some((5000, 1)));
            assert!(steps <= if round == 0 { 201 } else { 2 }, "{steps} steps in round {round}");
        }
    }
    Ok(())
}
