//! redb's types, multimaps, old file formats and locks.

use std::cmp::Ordering;
use std::num::{NonZeroI32, NonZeroU8};

use kv_core::key::encode;
use redb::{
    ConcurrencyMode, Database, Legacy, MultimapTableDefinition, TableDefinition, TypeName,
    WriteTransaction,
};

use crate::import::{assert_refused, import, pair, pairs, summary};
use crate::support::{Contents, Rows, Shell};

type Outcome = Result<(), redb::Error>;

pub(crate) fn write_redb(shell: &Shell, write: impl FnOnce(&WriteTransaction) -> Outcome) {
    let source = Database::create(shell.path("source")).unwrap();
    let tx = source.begin_write().unwrap();
    write(&tx).unwrap();
    tx.commit().unwrap();
}

fn rows_of(contents: &Contents, bucket: &str) -> Rows {
    Rows::from_iter(contents[bucket.as_bytes()].rows.clone())
}

#[test]
fn each_built_in_key_type_arrives_as_the_key_module_encodes_it() {
    macro_rules! check {
        ($($stored:ty => $read:ty: $keys:expr;)*) => {
            let shell = Shell::new();
            write_redb(&shell, |tx| {
                $(for key in $keys {
                    let (name, other) = (stringify!($stored), concat!("*", stringify!($stored)));
                    let table = TableDefinition::<$stored, $stored>::new(name);
                    tx.open_table(table)?.insert(&key, &key)?;
                    let multimap = MultimapTableDefinition::<u8, $stored>::new(other);
                    tx.open_multimap_table(multimap)?.insert(0, &key)?;
                })*
                Ok(())
            });
            let told = summary(&shell, "redb", "").replace(' ', "");
            let found = import(&shell, "redb", "");
            $(
                let (name, expected) = (stringify!($stored), $keys.map(|key| encode(&key)));
                assert_eq!(rows_of(&found, name), expected.clone().map(|it| pair(&it, &it)));
                let values = pairs::<u8, $read>(&shell, &format!("*{name}"));
                assert!(values.iter().map(|(_, value)| encode(value)).eq(expected), "{name}");
                let advice = concat!("key::decode::<", stringify!($read), ">").replace(' ', "");
                assert!(told.contains(&advice), "{name}");
            )*
        };
    }
    let long = "é".repeat(150);
    check! {
        u8 => u8: [0_u8, 255];
        u16 => u16: [1_u16, 256];
        u32 => u32: [1_u32, 256];
        u64 => u64: [1_u64, 256, u64::MAX];
        u128 => u128: [1_u128, 1 << 100];
        i8 => i8: [-128_i8, -1, 0, 127];
        i16 => i16: [-256_i16, -1, 1];
        i32 => i32: [i32::MIN, -1, 256];
        i64 => i64: [i64::MIN, 0, i64::MAX];
        i128 => i128: [-1_i128 << 100, -1, 1];
        bool => bool: [false, true];
        char => char: ['a', 'Ā', '😀'];
        () => (): [()];
        [u8; 32] => [u8; 32]: [[0_u8; 32], [7; 32]];
        &[u8; 2] => [u8; 2]: [b"ab", b"ba"];
        [i16; 2] => [i16; 2]: [[-1_i16, 256], [1, 0]];
        [&str; 2] => [String; 2]: [["", "z"], ["a", "\0"]];
        Option<u16> => Option<u16>: [None, Some(1_u16), Some(256)];
        Option<&str> => Option<String>: [None, Some(""), Some("a")];
        Option<Legacy<&str>> => Option<String>: [None, Some(""), Some("a")];
        Option<&[u8]> => Option<Vec<u8>>: [None, Some(&b"\xff"[..])];
        Option<Option<bool>> => Option<Option<bool>>: [None, Some(None), Some(Some(false))];
        Option<(char,)> => Option<(char,)>: [None, Some(('a',))];
        (u32, i8) => (u32, i8): [(1_u32, 1_i8), (256, -1)];
        (&str, u16, &[u8]) => (String, u16, Vec<u8>): [("a", 9_u16, &b"\0"[..]), (&*long, 1, &[][..])];
        (u8, (String, ()), bool) => (u8, (String, ()), bool): [(1_u8, (long.clone(), ()), true)];
    }
}

#[test]
fn strings_stay_plain_and_other_values_are_encoded() {
    let shell = Shell::new();
    let (lists, numbers) = (vec![vec![0_u8; 70_000], vec![]], vec![(-1.5_f32, Some("a")); 300]);
    write_redb(&shell, |tx| {
        tx.open_table(TableDefinition::<&str, u64>::new("counts"))?.insert("fig", 7)?;
        tx.open_table(TableDefinition::<u64, &[u8]>::new("ids"))?.insert(7, &b"fig"[..])?;
        tx.open_table(TableDefinition::<&str, Vec<u8>>::new("bytes"))?.insert("", &lists[0])?;
        tx.open_table(TableDefinition::<(), Vec<Vec<u8>>>::new("lists"))?.insert((), &lists)?;
        tx.open_table(TableDefinition::<(), Vec<(f32, Option<&str>)>>::new("numbers"))?
            .insert((), &numbers)?;
        tx.open_table(TableDefinition::<(), f64>::new("zero"))?.insert((), -0.0)?;
        let non_zero = TableDefinition::<Option<NonZeroI32>, Vec<NonZeroU8>>::new("non-zero");
        tx.open_table(non_zero)?.insert(None, vec![NonZeroU8::MAX])?;
        tx.open_table(non_zero)?.insert(NonZeroI32::new(-1), vec![])?;
        Ok(())
    });
    let (told, found) = (summary(&shell, "redb", ""), import(&shell, "redb", ""));
    assert_eq!(rows_of(&found, "counts"), [pair(b"fig", &encode(&7_u64))]);
    assert_eq!(rows_of(&found, "ids"), [pair(&encode(&7_u64), b"fig")]);
    assert!(rows_of(&found, "bytes") == [pair(b"", &lists[0])]);
    assert!(rows_of(&found, "lists") == [pair(b"", &encode(&lists))]);
    assert!(rows_of(&found, "numbers") == [pair(b"", &encode(&numbers))]);
    assert_eq!(rows_of(&found, "zero"), [pair(b"", &encode(&0.0_f64))]);
    let non_zero = [(None, vec![255_u8]), (Some(-1), vec![])];
    assert_eq!(rows_of(&found, "non-zero"), non_zero.map(|row| (encode(&row.0), row.1)));
    assert!(told.contains(
        "\"counts\": read its keys as plain bytes, and its values with key::decode::<u64>"
    ));
    assert!(told.contains("\"zero\" had -0.0") && told.matches("warning").count() == 1, "{told}");
}

/// A user's type that sorts by its second byte, and takes the name of one of redb's.
#[derive(Debug)]
struct Impostor<const WIDTH: usize = 2>;

impl<const WIDTH: usize> redb::Value for Impostor<WIDTH> {
    type SelfType<'a> = &'a [u8];
    type AsBytes<'a> = &'a [u8];

    fn fixed_width() -> Option<usize> {
        Some(WIDTH)
    }

    fn from_bytes<'a>(data: &'a [u8]) -> &'a [u8]
    where
        Self: 'a,
    {
        data
    }

    fn as_bytes<'a, 'b: 'a>(value: &'a &'b [u8]) -> &'a [u8] {
        value
    }

    fn type_name() -> TypeName {
        TypeName::new(if WIDTH == 2 { "u16" } else { "uuid::Uuid" })
    }
}

impl redb::Key for Impostor {
    fn compare(a: &[u8], b: &[u8]) -> Ordering {
        a[1].cmp(&b[1])
    }
}

#[test]
fn a_users_type_keeps_its_bytes() {
    let (shell, [ab, ba]) = (Shell::new(), [&b"ab"[..], b"ba"]);
    write_redb(&shell, |tx| {
        tx.open_table(TableDefinition::<u8, Option<Impostor>>::new("values"))?
            .insert(1, Some(ab))?;
        tx.open_multimap_table(MultimapTableDefinition::<u8, Impostor>::new("tags"))?
            .insert(1, ab)?;
        let mut keys = tx.open_table(TableDefinition::<Impostor, ()>::new("keys"))?;
        Ok([ab, ba].into_iter().try_for_each(|key| keys.insert(key, ()).map(drop))?)
    });
    assert_refused(&shell, "redb", "", &["\"keys\" has a key order", "--reorder"]);
    let told = summary(&shell, "redb", "--reorder");
    assert!(told.contains("its values are the bytes that redb stored for Option<u16>"), "{told}");
    let found = import(&shell, "redb", "--reorder");
    assert_eq!(rows_of(&found, "keys"), [pair(ab, b""), pair(ba, b"")]);
    assert_eq!(rows_of(&found, "values"), [pair(&[1], b"\x01ab")]);
    assert_eq!(pairs::<u8, Vec<u8>>(&shell, "tags"), [(1, ab.into())]);
}

#[test]
fn a_uuid_counts_as_built_in() {
    let (shell, id) = (Shell::new(), [7; 16]);
    write_redb(&shell, |tx| {
        let table = TableDefinition::<(), (Impostor<16>, u16)>::new("ids");
        Ok(tx.open_table(table)?.insert((), (&id[..], 1)).map(drop)?)
    });
    assert!(summary(&shell, "redb", "").contains("key::decode::<(uuid::Uuid, u16)>"));
    assert_eq!(rows_of(&import(&shell, "redb", ""), "ids"), [pair(b"", &encode(&(id, 1_u16)))]);
}

fn unpack(fixture: &[u8]) -> Shell {
    let shell = Shell::new();
    let mut file = std::fs::File::create(shell.path("source")).unwrap();
    std::io::copy(&mut flate2::read::GzDecoder::new(fixture), &mut file).unwrap();
    shell
}

#[test]
fn files_of_redb_1_2_and_3_import() {
    let fixtures: [&[u8]; 3] = [
        include_bytes!("../fixtures/redb-1.gz"),
        include_bytes!("../fixtures/redb-2.gz"),
        include_bytes!("../fixtures/redb-3.gz"),
    ];
    for fixture in fixtures {
        let shell = unpack(fixture);
        let (found, key) = (import(&shell, "redb", ""), ("fig", 7_u32));
        assert_eq!(
            rows_of(&found, "ids"),
            Rows::from_iter((0..600_u64).map(|n| pair(&encode(&n), b"id")))
        );
        assert_eq!(rows_of(&found, "pairs"), [(encode(&key), encode(&Some("ripe")))]);
        assert_eq!(rows_of(&found, "nested"), [pair(&[1], &encode(&Some(key)))]);
        assert_eq!(rows_of(&found, "either"), [pair(&[1], &encode(&Some(("fig", "ripe"))))]);
        let tags = (0..600).map(|n| ("many".into(), n)).chain([("one".into(), 1)]);
        assert_eq!(pairs::<String, u64>(&shell, "tags"), Vec::from_iter(tags));
    }
}

#[test]
fn old_tuples_in_a_file_of_the_new_format_are_never_misread() {
    let shell = unpack(include_bytes!("../fixtures/redb-2-upgraded.gz"));
    let told = summary(&shell, "redb", "");
    assert!(told.contains("the bytes that redb stored for Option<(&str,&str)>"), "{told}");
    let found = import(&shell, "redb", "");
    assert_eq!(rows_of(&found, "nested"), [pair(&[1], &encode(&Some(("fig", 7_u32))))]);
    assert_eq!(rows_of(&found, "either"), [pair(&[1], b"\x01\x03\0\0\0figripe")]);
}

#[test]
fn a_writer_is_refused_whatever_its_lock_and_a_reader_is_not() -> Outcome {
    let shell = Shell::new();
    write_redb(&shell, |_| Ok(()));
    for mode in [
        ConcurrencyMode::ExclusiveWriter,
        ConcurrencyMode::SingleWriter,
        ConcurrencyMode::MultiWriter,
    ] {
        let mut builder = Database::builder();
        let writer = builder.set_concurrency_mode(mode).open(shell.path("source"))?;
        assert_refused(&shell, "redb", "", &["another program is writing it"]);
        drop(writer);
        let _reader = builder.open_read_only(shell.path("source"))?;
        assert!(summary(&shell, "redb", "").contains("0 rows"));
    }
    // This is the lock of redb 4.2 and earlier.
    let writer = std::fs::File::open(shell.path("source"))?;
    writer.lock()?;
    assert_refused(&shell, "redb", "", &["another program is writing it"]);
    Ok(())
}
