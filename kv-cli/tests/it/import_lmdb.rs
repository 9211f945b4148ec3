//! LMDB's duplicates, and its other orders of keys.

use heed::DatabaseFlags as Flags;
use kv_core::key;
use kv_structures::Multimap;

use crate::import::{import, pair, pairs, summary};
use crate::support::{Rows, Shell, rows, write_lmdb};

// heed deprecates its names for these.
pub(crate) const INTEGER_KEY: Flags = Flags::from_bits_retain(0x08);
const INTEGER_DUP: Flags = Flags::from_bits_retain(0x20);

/// One value, a small leaf of them, and a tree with branches.
fn duplicates() -> Vec<(u32, u64)> {
    let values = |(key, count)| (0..count).map(move |value| (key, value * 255));
    [(1, 1), (255, 5), (256, 3000)].into_iter().flat_map(values).collect()
}

#[test]
fn duplicates_become_multimaps_in_their_order() {
    let shell = Shell::new();
    let stored = |to_bytes: fn(u32, u64) -> (Vec<u8>, Vec<u8>)| -> Rows {
        duplicates().into_iter().map(|(key, value)| to_bytes(key, value)).collect()
    };
    let big = stored(|key, value| pair(&key.to_be_bytes(), &value.to_be_bytes()));
    let little = stored(|key, value| pair(&key.to_le_bytes(), &value.to_le_bytes()));
    let integers = Flags::DUP_SORT | INTEGER_KEY | INTEGER_DUP;
    let databases = [
        (Some("bytes"), Flags::DUP_SORT, big.clone()),
        (Some("empty"), integers, vec![]),
        (Some("fixed"), Flags::DUP_SORT | Flags::DUP_FIXED, big.clone()),
        (Some("fixed-integers"), integers | Flags::DUP_FIXED, little.clone()),
        (Some("integers"), integers, little.clone()),
        (Some("reversed"), Flags::DUP_SORT | Flags::REVERSE_KEY | Flags::REVERSE_DUP, little),
    ];
    write_lmdb(&shell.path("source"), &databases);
    let told = summary(&shell, "lmdb", "");
    assert!(told.contains("\"integers\": open it as Multimap<u32, u64>\n"), "{told}");
    assert!(told.contains("Multimap<Vec<u8>, Vec<u8>>; its keys are reversed"), "{told}");

    import(&shell, "lmdb", "");
    for name in ["bytes", "fixed", "reversed"] {
        assert!(pairs::<Vec<u8>, Vec<u8>>(&shell, name) == big, "{name}");
    }
    for name in ["fixed-integers", "integers"] {
        assert!(pairs::<u32, u64>(&shell, name) == duplicates(), "{name}");
    }
    assert_eq!(pairs::<u64, u32>(&shell, "empty"), []);
    let (db, map) =
        (kv_any::open(shell.path("db")).unwrap(), Multimap::<u32, u64>::new("integers"));
    assert!(db.update(|tx| Ok(map.insert(tx, 1, 9)? && !map.insert(tx, 1, 0)?)).unwrap());
}

#[test]
fn the_unnamed_database_may_have_duplicates() {
    let shell = Shell::new();
    let stored = vec![pair(b"k", b"1"), pair(b"k", b"2")];
    write_lmdb(&shell.path("source"), &[(None, Flags::DUP_SORT, stored.clone())]);
    import(&shell, "lmdb", "");
    assert_eq!(pairs::<Vec<u8>, Vec<u8>>(&shell, "default"), stored);
}

#[test]
fn integer_and_reversed_keys_keep_their_order() {
    let shell = Shell::new();
    // The rows before 256 are too large to wait in memory.
    let numbered = |key: fn(u64) -> Vec<u8>| {
        Rows::from_iter((0..300).map(|n| (key(n), vec![n as u8; 20_000])))
    };
    let databases = [
        (Some("narrow"), INTEGER_KEY, numbered(|n| (n as u32).to_le_bytes().into())),
        (Some("reversed"), Flags::REVERSE_KEY, vec![pair(b"ab", b"2"), pair(b"cba", b"1")]),
        (Some("wide"), INTEGER_KEY, numbered(|n| n.to_le_bytes().into())),
    ];
    write_lmdb(&shell.path("source"), &databases);
    assert!(
        summary(&shell, "lmdb", "").contains("\"wide\": read its keys with key::decode::<u64>")
    );
    let found = import(&shell, "lmdb", "").into_values().map(|bucket| Rows::from_iter(bucket.rows));
    let reversed = vec![pair(b"abc", b"1"), pair(b"ba", b"2")];
    assert!(found.eq([
        numbered(|n| key::encode(&(n as u32))),
        reversed,
        numbered(|n| key::encode(&n))
    ]));
}

#[test]
fn keys_keep_their_bytes_with_reorder_or_if_they_are_in_bytewise_order() {
    for (second, options, expected) in [
        ("b\0\0\0", "", ["a\0\0\0", "b\0\0\0"]),
        ("b\0\0\0", "--encode-keys", ["\0\0\0a", "\0\0\0b"]),
        ("\0b\0\0", "--reorder", ["a\0\0\0", "\0b\0\0"]),
    ] {
        let (shell, stored) =
            (Shell::new(), vec![pair(b"a\0\0\0", b""), pair(second.as_bytes(), b"")]);
        write_lmdb(&shell.path("source"), &[(Some("ids"), INTEGER_KEY, stored)]);
        assert_eq!(summary(&shell, "lmdb", options).contains("--encode-keys"), options.is_empty());
        assert_eq!(import(&shell, "lmdb", options), rows(&expected.map(|key| ["ids", key, ""])));
    }
}
