//! Pins every byte that docs/format/kv-structures.md describes.

use std::time::{Duration, SystemTime};

use kv_core::{Database, Result, WriteTx};
use kv_structures::{
    Bag, Counter, Leaderboard, Multimap, PriorityQueue, RankedSet, Rect, Set, SpatialIndex,
    eav::{Attribute, EntityStore, Kind},
    tuples::NStore,
    versions::{Changes, CommitId, VnStore},
};

/// Returns the metadata of the bucket "b", and its entries as `key=value` in hexadecimal.
fn stored<T>(write: impl FnOnce(&WriteTx) -> Result<T>) -> (String, Vec<String>) {
    let hex = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    let tx = Database::in_memory().begin_write().unwrap();
    write(&tx).unwrap();
    let entries = tx.bucket("b").query().into_iter().map(Result::unwrap);
    let entries = entries.map(|(key, value)| format!("{}={}", hex(&key), hex(&value))).collect();
    (String::from_utf8(tx.bucket("b").metadata().unwrap().to_vec()).unwrap(), entries)
}

#[track_caller]
fn check<T>(metadata: &str, entries: &[&str], write: impl FnOnce(&WriteTx) -> Result<T>) {
    let entries = entries.iter().map(|entry| entry.replace(' ', "")).collect();
    assert_eq!(stored(write), (format!("kv-structures.{metadata}"), entries));
}

#[test]
fn counter() {
    let (metadata, entries) = stored(|tx| Counter::new("b", "n").add(tx, 1 << 62));
    assert_eq!((metadata.as_str(), entries.len()), ("kv-structures.counter/1\ni64", 2));
    assert_eq!(entries[0], "6e0000=");
    let (name, value) = (&entries[1][..6], &entries[1][6 + 32..]);
    assert_eq!((name, value), ("6e0000", "=80000000000000004000000000000000"));
}

#[test]
fn collections() {
    check("set/1\nu8", &["07="], |tx| Set::<u8>::new("b").insert(tx, 7));
    check("bag/1\nu8", &["07=0000000000000002"], |tx| Bag::<u8>::new("b").insert(tx, 7, 2));
    check("multimap/1\n(u8,u8)", &["07 08="], |tx| Multimap::<u8, u8>::new("b").insert(tx, 7, 8));
    check("queue/1\n(u8,u8)", &["07 0000000000000000=09", "07 0000000000000001=08"], |tx| {
        [9, 8].iter().try_for_each(|item| PriorityQueue::<u8, u8>::new("b").push(tx, 7, item))
    });
}

#[test]
fn rankings() {
    let entries = [
        "00 00000000=",
        "00 00000d7d=",
        "01=0000000000000001",
        "01 00000d7d=0000000000000001",
        "02=0000000000000001",
        "02 00000d7d=0000000000000001",
        "03=0000000000000001",
        "03 00000d7d=0000000000000001",
        "04=0000000000000002",
        "05=0000000000000002",
    ];
    check("ranked-set/1\nu32", &entries, |tx| {
        [0, 0x00000d7d]
            .iter()
            .try_for_each(|it| RankedSet::<u32>::new("b").insert(tx, it).map(drop))
    });
    let entries = [
        "00 7ffffffffffffffd 07=",
        "01=0000000000000001",
        "02=0000000000000001",
        "03=0000000000000001",
        "04=0000000000000001",
        "05=0000000000000001",
        "f0 07=8000000000000002",
    ];
    check("leaderboard/1\nu8", &entries, |tx| Leaderboard::<u8>::new("b").set(tx, 7, 2));
}

#[test]
fn spatial() {
    // The box is as high as the globe, so its pieces stop at the first level: cells 1 and 0.
    let rect = "c056800000000000 3fa97fffffffffff 3fa97fffffffffff c056800000000000";
    let keys = [
        "00 0000000000000001 3fa97fffffffffff 01 07",
        "00 0555555555555556 c066800000000000 00 07",
        "01 07",
    ];
    let entries = keys.map(|key| format!("{key}={rect}"));
    check("spatial/1\nu8", &entries.each_ref().map(String::as_str), |tx| {
        SpatialIndex::<u8>::new("b").insert(tx, 7, Rect::new(90.0, -90.0, -90.0, 90.0)?)
    });
}

#[test]
fn tuples() {
    let nested = "00 70 01 208000000000000001 01 30bff0000000000000 01 50ff0000 00=";
    check("nstore/1\n1", &[nested], |tx| NStore::new("b", 1)?.insert(tx, [(1, 1.0, vec![255u8])]));
    let orders = ["abcd", "bcda", "cadb", "dabc", "bdac", "cdba"].iter().zip(0..);
    let item = |letter: u8| format!("40{letter:02x}0000");
    let keys =
        Vec::from_iter(orders.map(|(order, index)| {
            format!("0{index}{}=", String::from_iter(order.bytes().map(item)))
        }));
    check("nstore/1\n4", &Vec::from_iter(keys.iter().map(String::as_str)), |tx| {
        NStore::new("b", 4)?.insert(tx, ["a", "b", "c", "d"])
    });
}

#[test]
fn versions() {
    let entries = [
        "00 1001 fffffffffffffffe=0000000000000001 01",
        "f0 6d0000=0000000000000001 01",
        "f1 0000000000000001=0000000000000000 00 0000000000000001 0000000000000000 0000000000000009 680000",
        "f2 0000000000000001 00 1001=",
        "f3 0000000000000001 0000000000000009 0000000000000001=",
    ];
    check("vnstore/1\n1", &entries, |tx| {
        let (store, time) =
            (VnStore::new("b", 1)?, SystemTime::UNIX_EPOCH + Duration::from_micros(9));
        store.create_branch(tx, "m", CommitId::ROOT)?;
        store.commit(tx, "m", &Changes::new("h").insert([true]).at(time))
    });
}

#[test]
fn entities() {
    let entries = [
        "00 600000000000000001 40610000 1001=",
        "01 40610000 1001 600000000000000001=",
        "02 1001 600000000000000001 40610000=",
        "f0 610000=10 00 01",
        "f1 0000000000000001=",
        "f2=0000000000000001",
    ];
    check("eav/1\n3", &entries, |tx| {
        let store = EntityStore::new("b");
        store.define(tx, "a", Attribute::one(Kind::Bool).unique())?;
        store.insert(tx, store.create_entity(tx)?, "a", true)
    });
}
