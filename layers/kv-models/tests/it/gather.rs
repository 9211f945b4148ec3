use kv_core::{Database, Result};
use kv_models::documents::{Casts, Column, ColumnType, Documents, Format, Table, Values};

/// The field `x` of rows 0 to 11. Row 12 lacks it, and row 13 has no document.
const CELLS: [&str; 12] = [
    "null",
    "true",
    "7",
    "-7",
    "300",
    "2.5",
    "1e300",
    r#""8""#,
    r#""true""#,
    "[1]",
    "18446744073709551617",
    r#"{"$binary":{"base64":"QQ==","subType":"00"}}"#,
];

fn table(kinds: &[ColumnType], casts: Casts) -> Table {
    let (db, docs) = (Database::in_memory(), Documents::new("docs"));
    let rows = CELLS.iter().map(|cell| format!(r#"{{"x":{cell}}}"#)).chain(["{}".into()]);
    db.update(|tx| docs.import(tx, Format::Json, (0..).zip(rows))).unwrap();
    let mut table = Table::new(&Vec::from_iter(kinds.iter().map(|&k| ("x", k))), casts).unwrap();
    db.view(|tx| docs.gather_into(tx, 0..14, &mut table)).unwrap();
    table
}

/// For each row: `v`alid as it was, `c`onverted, `x` for a collision, or `-` for none of those.
fn flags(column: &Column) -> String {
    let flag = |row| match [&column.validity, &column.conversions, &column.collisions]
        .map(|b| b.get(row))
    {
        [true, false, false] => 'v',
        [true, true, false] => 'c',
        [false, false, true] => 'x',
        [false, false, false] => '-',
        other => panic!("row {row} has the flags {other:?}"),
    };
    (0..column.validity.iter().len()).map(flag).collect()
}

#[test]
fn flags_follow_the_value_and_the_type() {
    use ColumnType::*;
    for (kind, checked, wrapping) in [
        (Bool, "-vcccccxcxcxx-", "-vvcvccxcxcxx-"),
        (I8, "-cvvxcxcxxxxx-", "-ccvccccxxcxx-"),
        (U8, "-cvxxcxcxxxxx-", "-cvcvcccxxcxx-"),
        (F32, "-ccccvxcxxvxx-", "-ccccvvcxxvxx-"),
        (F64, "-ccccvvcxxvxx-", "-ccccvvcxxvxx-"),
        (String, "-ccccccvvxcxx-", "-ccccccvvxcxx-"),
        (Binary, "-ccccccvvxcvx-", "-ccccccvvxcvx-"),
    ] {
        assert_eq!(flags(&table(&[kind], Casts::Checked).columns()[0]), checked, "{kind:?}");
        assert_eq!(flags(&table(&[kind], Casts::Wrapping).columns()[0]), wrapping, "{kind:?}");
    }
}

#[test]
fn an_integer_just_below_the_range_collides() -> Result<()> {
    let (db, docs) = (Database::in_memory(), Documents::new("docs"));
    let rows = [(1, "[-9223372036854775808]"), (2, "[-9223372036854775809]")];
    db.update(|tx| docs.import(tx, Format::Json, rows))?;
    let table = db.view(|tx| docs.gather(tx, [1, 2], &[("/0", ColumnType::I64)]))?;
    assert_eq!(flags(&table.columns()[0]), "vx");
    Ok(())
}

#[test]
fn cells_are_in_arrows_layout() {
    let checked = table(&[ColumnType::U8, ColumnType::Bool, ColumnType::Binary], Casts::Checked);
    let [bytes, bools, strings] = checked.columns() else { panic!() };
    assert_eq!(bytes.values, Values::U8(vec![0, 1, 7, 0, 0, 2, 0, 8, 0, 0, 0, 0, 0, 0]));
    assert_eq!(bytes.validity.as_bytes(), [0b1010_0110, 0]);
    assert!(matches!(&bools.values, Values::Bool(bits) if bits.as_bytes() == [0b0111_1110, 0b101]));
    let Values::Binary(strings) = &strings.values else { panic!() };
    assert_eq!(strings.offsets()[..7], [0, 0, 4, 5, 7, 10, 13]);
    assert!(strings.as_bytes().starts_with(b"true7-73002.5"));
    assert_eq!(strings.get(10), Some(&b"18446744073709551617"[..]));
    assert_eq!((strings.iter().len(), strings.get(14)), (14, None));

    let wrapped = table(&[ColumnType::U8], Casts::Wrapping);
    assert!(
        matches!(&wrapped.columns()[0].values, Values::U8(cells) if cells[2..5] == [7, 249, 44])
    );
}

#[test]
fn a_range_has_only_rows_that_exist_and_a_failure_adds_none() -> Result<()> {
    let (db, docs) = (Database::in_memory(), Documents::new("docs"));
    db.update(|tx| docs.import(tx, Format::Json, [(-5, "[1]"), (3, "[2]"), (9, "[3]")]))?;
    db.put("docs", kv_core::key::encode(&10i64), [0xee])?;

    let tx = db.begin_read()?;
    let columns = [("/0", ColumnType::I64), ("/0", ColumnType::String)];
    let mut table = docs.gather_range(&tx, ..9, &columns)?;
    assert_eq!(table.columns()[0].values, Values::I64(vec![1, 2]));
    let before = table.clone();
    assert!(docs.gather_into(&tx, [9, 10], &mut table).is_err());
    assert_eq!((table.ids(), table.columns()), (&[-5, 3][..], before.columns()));
    Ok(())
}

#[cfg(feature = "arrow")]
#[test]
fn a_table_becomes_a_record_batch() -> Result<()> {
    use arrow_array::{cast::AsArray, types::Int16Type};

    let kinds = [ColumnType::I16, ColumnType::String, ColumnType::Bool];
    let batch = table(&kinds, Casts::Checked).into_record_batch()?;
    assert_eq!((batch.num_rows(), batch.schema().field(0).name().as_str()), (14, "x"));
    let numbers = batch.column(0).as_primitive::<Int16Type>();
    assert!(numbers.iter().take(4).eq([None, Some(1), Some(7), Some(-7)]));
    assert!(batch.column(1).as_string::<i32>().iter().take(2).eq([None, Some("true")]));
    assert!(batch.column(2).as_boolean().iter().take(2).eq([None, Some(true)]));
    assert_eq!(table(&[], Casts::Checked).into_record_batch()?.num_rows(), 14);
    Ok(())
}
