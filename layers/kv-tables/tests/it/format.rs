//! The stored bytes, as `docs/format/kv-tables.md` gives them. They must never change.

use kv_core::{Database, Result, WriteTx};
use kv_tables::{Files, Index, Map, MultiIndex, Name, Table};

// The names "a" to "e".
const A: &[u8] = b"\x30\0\0\0\0\0\0\0";
const B: &[u8] = b"\x38\0\0\0\0\0\0\0";
const C: &[u8] = b"\x40\0\0\0\0\0\0\0";
const D: &[u8] = b"\x48\0\0\0\0\0\0\0";
const E: &[u8] = b"\x50\0\0\0\0\0\0\0";

type Parts<'a> = &'a [&'a [u8]];

#[track_caller]
fn stores(fill: impl FnOnce(&WriteTx) -> Result<()>, metadata: &[u8], entries: &[(Parts, Parts)]) {
    let tx = Database::in_memory().begin_write().unwrap();
    fill(&tx).unwrap();
    let bucket = tx.bucket("it");
    assert_eq!(bucket.metadata().unwrap(), metadata);
    let stored = bucket.query().into_iter().map(|entry| entry.unwrap());
    assert_eq!(
        Vec::from_iter(stored.map(|(key, value)| (key.into_vec(), value.into_vec()))),
        Vec::from_iter(entries.iter().map(|(key, value)| (key.concat(), value.concat())))
    );
}

fn number(value: u64) -> [u8; 8] {
    value.to_be_bytes()
}

#[test]
fn a_map() {
    stores(
        |tx| Map::<String, (u32, i8)>::open(tx, "it")?.put(tx, "k", &(300, -1)),
        b"kv-tables.map/1\nstr\0\0postcard((u32,i8))\0\0\0",
        &[(&[b"k\0\0"], &[b"\xac\x02\xff"])],
    );
}

#[test]
fn a_table() {
    let fill = |tx: &WriteTx| {
        Table::builder("it", "a", |row: &(u8, u8)| u16::from(row.0))
            .index(Index::unique("c", |row: &(u8, u8)| row.1))
            .index(Index::new("b", |row: &(u8, u8)| row.1))
            .open(tx)?
            .insert(tx, &(7, 9))
    };
    let schema: Parts =
        &[b"u16\0\0postcard((u8,u8))\0\0", &[1], B, b"\0u8\0\0", &[1], C, b"\x01u8\0\0", &[0]];
    stores(
        fill,
        b"kv-tables.tables/1\n",
        &[
            (&[&[0], A], schema),
            (&[&[1], A, &[0; 8], &[0, 7]], &[&[7, 9]]),
            (&[&[1], A, B, &[9], &[0, 7]], &[&[0, 7]]),
            (&[&[1], A, C, &[9]], &[&[0, 7]]),
        ],
    );
}

#[test]
fn a_multi_index_table() {
    let fill = |tx: &WriteTx| {
        MultiIndex::builder("it", Name::new("d"), "a", |row: &u64| *row)
            .index(Index::new("b", |row: &u64| row + 2))
            .open(tx)?
            .scope(Name::new("e"))
            .emplace(tx, &7)
    };
    stores(
        fill,
        b"kv-tables.multi-index/1\n",
        &[
            (&[D, &[0], A], &[b"u64\0\0postcard(u64)\0\0\x01", B, b"\0u64\0\0\0"]),
            (&[D, &[1], A, &[0; 8], E, &number(7)], &[&[7]]),
            (&[D, &[1], A, B, E, &number(9), &number(7)], &[&number(7)]),
        ],
    );
}

#[test]
fn files() {
    let fill = |tx: &WriteTx| {
        Files::new("it").create_dir(tx, "d")?;
        Files::new("it").write(tx, "d/f", [7; 8130])
    };
    stores(
        fill,
        b"kv-tables.files/1\n",
        &[
            (&[&[0]], &[&number(2)]),
            (&[&[1], &number(0), b"d"], &[&[0], &number(1)]),
            (&[&[1], &number(1), b"f"], &[&[1], &number(2)]),
            (&[&[2], &number(2)], &[&number(8130)]),
            (&[&[3], &number(2), &number(0)], &[&[7; 8128]]),
            (&[&[3], &number(2), &number(1)], &[&[7; 2]]),
        ],
    );
}
