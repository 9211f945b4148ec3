//! Keys, values and their order.

use kv_core::{Result, Value};

use crate::{context::Sides, support::*};

pub(crate) fn a_put_is_read_back(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "fig=ripe")?;
    let tx = reader.begin_read()?;
    assert_eq!(read(&tx.bucket("fruit"), "fig")?, "ripe");
    assert!(tx.bucket("fruit").contains("fig")?);
    Ok(())
}

pub(crate) fn a_missing_key_is_none(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "fig=ripe")?;
    let tx = reader.begin_read()?;
    for key in ["", "fi", "fig\0", "figs", "Fig", "zucchini"] {
        assert_eq!(read(&tx.bucket("fruit"), key)?, ABSENT, "under {key:?}");
        assert!(!tx.bucket("fruit").contains(key)?);
    }
    Ok(())
}

pub(crate) fn a_put_replaces_the_value(Sides { writer, reader }: &Sides) -> Result<()> {
    for value in ["green", "ripe-and-sweet", "dry", "wet", ""] {
        writer.put("fruit", "fig", value)?;
        assert_eq!(stored(reader, "fruit")?, format!("fig={value}"));
    }
    Ok(())
}

pub(crate) fn a_deleted_key_is_absent_not_empty(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "fig=ripe kiwi=hard")?;
    writer.delete("fruit", "fig")?;
    assert_eq!(reader.get("fruit", "fig")?, None);
    assert_eq!(stored(reader, "fruit")?, "kiwi=hard");
    Ok(())
}

pub(crate) fn deleting_an_absent_key_changes_nothing(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    store(writer, "fruit", "fig=ripe kiwi=hard")?;
    for key in ["", "fi", "grape", "plum"] {
        writer.delete("fruit", key)?;
    }
    assert_eq!(stored(reader, "fruit")?, "fig=ripe kiwi=hard");
    Ok(())
}

pub(crate) fn a_deleted_key_can_be_put_again(Sides { writer, reader }: &Sides) -> Result<()> {
    for value in ["first", "second", "third"] {
        writer.put("fruit", "fig", "older")?;
        writer.put("fruit", "fig", value)?;
        assert_eq!(stored(reader, "fruit")?, format!("fig={value}"));
        writer.delete("fruit", "fig")?;
        assert_eq!(stored(reader, "fruit")?, "");
    }
    Ok(())
}

pub(crate) fn an_empty_value_is_present(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "fig= kiwi=hard")?;
    assert_eq!(reader.get("fruit", "fig")?, Some(Vec::new()));
    let tx = reader.begin_read()?;
    let fruit = tx.bucket("fruit");
    assert!(fruit.contains("fig")?);
    assert_eq!(fruit.get_many(["fig"])?, [Some(Value::copied(b""))]);
    assert_eq!(entries(fruit.query())?, "fig= kiwi=hard");
    assert_eq!(entries(fruit.query().rev())?, "kiwi=hard fig=");
    assert_eq!(fruit.query().count()?, 2);
    Ok(())
}

pub(crate) fn the_empty_key_is_ordinary(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "=nameless fig=ripe")?;
    assert_eq!(reader.get("fruit", "")?, Some(b"nameless".to_vec()));
    assert_eq!(stored(reader, "fruit")?, "=nameless fig=ripe");
    assert_eq!(reader.view(|tx| entries(tx.bucket("fruit").query().rev()))?, "fig=ripe =nameless");
    writer.delete("fruit", "")?;
    assert_eq!(stored(reader, "fruit")?, "fig=ripe");
    Ok(())
}

/// Stores the keys in a shuffled order, and expects them back in the order given.
fn assert_order(Sides { writer, reader }: &Sides, mut ordered: Vec<Vec<u8>>) -> Result<()> {
    let mut shuffled = ordered.clone();
    fastrand::Rng::with_seed(0).shuffle(&mut shuffled);
    write_each(writer, "keys", 0..shuffled.len() as u32, |bucket, at| {
        bucket.put(&shuffled[at as usize], &shuffled[at as usize])
    })?;
    let pairs = |keys: &[Vec<u8>]| keys.iter().map(|key| (key.clone(), key.clone())).collect();
    let ascending: Vec<_> = pairs(&ordered);
    assert_eq!(reader.query("keys", |all| all)?, ascending);
    ordered.reverse();
    assert_eq!(reader.query("keys", |all| all.rev())?, pairs(&ordered));
    Ok(())
}

pub(crate) fn bytes_sort_unsigned(sides: &Sides) -> Result<()> {
    assert_order(sides, (0..=u8::MAX).map(|byte| vec![byte]).collect())
}

pub(crate) fn a_key_sorts_before_its_extensions(sides: &Sides) -> Result<()> {
    let keys: [&[u8]; 12] = [
        b"",
        b"\0",
        b"\0\0",
        b"\0a",
        b"a",
        b"a\0",
        b"a\0b",
        b"a ",
        b"aaaa",
        b"b",
        b"\xff",
        b"\xff\xff",
    ];
    assert_order(sides, keys.map(Vec::from).into())
}

pub(crate) fn keys_are_neither_text_nor_numbers(sides: &Sides) -> Result<()> {
    let keys = ["01", "1", "1.0", "10", "2", "A", "B", "a", "e\u{301}", "f", "\u{e9}"];
    assert_order(sides, keys.map(Vec::from).into())
}

pub(crate) fn long_keys_differ_in_their_last_byte(sides: &Sides) -> Result<()> {
    let stem = vec![b'k'; sides.writer.limits().key - 1];
    assert_order(sides, [0, 1, 0x80, 0xff].map(|last| [&stem[..], &[last]].concat()).into())
}

pub(crate) fn values_of_every_size_come_back_whole(Sides { writer, reader }: &Sides) -> Result<()> {
    let around_powers = (0..=21).flat_map(|power| [(1 << power) - 1, 1 << power, (1 << power) + 1]);
    let limits = writer.limits();
    let largest = (limits.value as u64).min(limits.transaction_bytes / 2);
    let sizes: Vec<u32> = around_powers.filter(|size| u64::from(*size) <= largest).collect();
    let value = |size: u32| noise(size as usize, size.into());
    for &size in &sizes {
        writer.put("blobs", numbered(size), value(size))?;
    }
    let tx = reader.begin_read()?;
    let mut scanned = tx.bucket("blobs").query().into_iter();
    for size in sizes.into_iter().collect::<std::collections::BTreeSet<_>>() {
        let expected = Some(Value::from(value(size)));
        assert!(tx.bucket("blobs").get(numbered(size))? == expected, "get of {size} bytes");
        assert!(scanned.next().transpose()?.map(|it| it.1) == expected, "scan of {size} bytes");
    }
    Ok(())
}

pub(crate) fn get_many_answers_in_the_order_asked(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "apple=1 fig=2 plum=3")?;
    let tx = reader.begin_read()?;
    let values = tx.bucket("fruit").get_many(["plum", "kiwi", "apple", "plum", "", "fig"])?;
    let expected = [Some("3"), None, Some("1"), Some("3"), None, Some("2")];
    assert_eq!(values, expected.map(|value| value.map(|it| Value::copied(it.as_bytes()))));
    assert!(tx.bucket("fruit").get_many([""; 0])?.is_empty());
    assert_eq!(tx.bucket("nuts").get_many(["fig", "plum"])?, [None, None]);
    Ok(())
}

pub(crate) fn get_many_takes_thousands_of_keys(Sides { writer, reader }: &Sides) -> Result<()> {
    fill(writer, "numbers", 500..1500)?;
    let tx = reader.begin_read()?;
    let values = tx.bucket("numbers").get_many((0..2000).rev().map(numbered))?;
    assert_eq!(values.len(), 2000);
    for (n, value) in (0..2000).rev().zip(values) {
        assert_eq!(
            value.as_deref().map(number).transpose()?,
            (500..1500).contains(&n).then_some(n)
        );
    }
    Ok(())
}

pub(crate) fn values_stay_valid_until_the_transaction_ends(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    let write =
        |round| write_each(writer, "blobs", 0..100, |it, n| it.put(numbered(n), [round; 200]));
    write(0)?;
    let tx = reader.begin_read()?;
    let got = tx.bucket("blobs").get(numbered(7))?;
    let scanned = tx.bucket("blobs").query().into_iter().collect::<Result<Vec<_>>>()?;
    (1..6).try_for_each(write)?;
    writer.update(|tx| tx.drop_bucket("blobs"))?;
    assert_eq!(got.as_deref(), Some(&[0; 200][..]));
    assert_eq!(scanned.len(), 100);
    for (n, (key, value)) in (0..).zip(scanned) {
        assert!(key == numbered(n) && value == [0; 200], "entry {n} is now {key:?} = {value:?}");
    }
    Ok(())
}
