//! Selections, and the ways to read them.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use kv_core::{Database, Error, Query, Result};

use crate::{context::Sides, probe::Probed, support::*};

/// Stores keys in `"keys"`, between two buckets whose keys a scan must never show.
fn store_between_neighbours(db: &Database, keys: &[&[u8]]) -> Result<()> {
    for bucket in ["before", "keys", "later"] {
        let keys: &[&[u8]] = if bucket == "keys" { keys } else { &[b"", b"c", b"\xff\xff\xff"] };
        db.update(|tx| keys.iter().try_for_each(|key| tx.bucket(bucket).put(key, bucket)))?;
    }
    Ok(())
}

const LETTERS: &[&[u8]] = &[b"b", b"d", b"f", b"h"];

/// Asserts what a selection holds by every use that reads it.
#[track_caller]
fn assert_selects(query: Query<'_>, expected: &str) -> Result<()> {
    assert_eq!(keys(query.clone())?, expected, "iterating {query:?}");
    assert_eq!(keys(query.clone().no_values())?, expected, "without values, {query:?}");
    let mut walked = Vec::new();
    query.clone().walk(|key, _| {
        walked.push(text(key));
        Ok(true)
    })?;
    assert_eq!(walked.join(" "), expected, "walking {query:?}");
    let mut cursor = query.clone().cursor();
    let stepped = std::iter::from_fn(|| cursor.next().transpose()).take(walked.len() + 1);
    assert_eq!(keys(stepped)?, expected, "stepping through {query:?}");
    assert_eq!(query.clone().count()?, walked.len() as u64, "counting {query:?}");
    let first = query.clone().first()?.map(|(key, _)| text(&key));
    assert_eq!(first.as_ref(), walked.first(), "the first of {query:?}");
    Ok(())
}

#[track_caller]
fn assert_selects_both_ways(query: Query<'_>, expected: &str) -> Result<()> {
    assert_selects(query.clone(), expected)?;
    assert_selects(query.rev(), &expected.rsplit(' ').collect::<Vec<_>>().join(" "))
}

pub(crate) fn from_is_inclusive_and_to_is_exclusive(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    store_between_neighbours(writer, LETTERS)?;
    let tx = reader.begin_read()?;
    let all = || tx.bucket("keys").query();
    assert_selects_both_ways(all().from("d"), "d f h")?;
    assert_selects_both_ways(all().to("f"), "b d")?;
    assert_selects_both_ways(all().from("d").to("h"), "d f")?;
    assert_selects_both_ways(all().from("c").to("g"), "d f")?;
    assert_selects_both_ways(all().after("d").through("h"), "f h")?;
    assert_selects_both_ways(all().key("d"), "d")?;
    assert_selects_both_ways(all().key("e"), "")
}

pub(crate) fn every_pair_of_bounds_selects_what_lies_between(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    use std::ops::RangeBounds;

    store_between_neighbours(writer, LETTERS)?;
    let tx = reader.begin_read()?;
    let points = ["", "b", "e", "h", "i"].into_iter();
    let bounds: Vec<Bound<&str>> =
        points.flat_map(|key| [Included(key), Excluded(key)]).chain([Unbounded]).collect();
    for (&lower, &upper) in bounds.iter().flat_map(|low| bounds.iter().map(move |up| (low, up))) {
        let within = ["b", "d", "f", "h"].into_iter().filter(|key| (lower, upper).contains(key));
        let query = tx.bucket("keys").query().bounds(lower, upper);
        assert_selects_both_ways(query, &within.collect::<Vec<_>>().join(" "))?;
    }
    Ok(())
}

pub(crate) fn an_empty_or_inverted_range_selects_nothing(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    store_between_neighbours(writer, LETTERS)?;
    let tx = reader.begin_read()?;
    let all = || tx.bucket("keys").query();
    assert_selects_both_ways(all().from("d").to("d"), "")?;
    assert_selects_both_ways(all().from("h").to("b"), "")?;
    assert_selects_both_ways(all().after("d").through("d"), "")?;
    assert_selects_both_ways(all().to(""), "")?;
    assert_selects_both_ways(all().prefix("b").prefix("d"), "")
}

pub(crate) fn a_prefix_selects_its_extensions(Sides { writer, reader }: &Sides) -> Result<()> {
    store_between_neighbours(writer, &[b"a", b"aa", b"ab", b"ab\0", b"abz", b"ac", b"b"])?;
    let tx = reader.begin_read()?;
    let all = || tx.bucket("keys").query();
    assert_selects_both_ways(all().prefix("ab"), r"ab ab\x00 abz")?;
    assert_selects_both_ways(all().prefix(""), r"a aa ab ab\x00 abz ac b")?;
    assert_selects_both_ways(all().prefix("abc"), "")
}

pub(crate) fn a_prefix_may_end_in_0xff(Sides { writer, reader }: &Sides) -> Result<()> {
    let keys: &[&[u8]] =
        &[b"a\xfe", b"a\xff", b"a\xff\xff", b"b", b"b\0", b"\xff", b"\xff\xff\x01"];
    store_between_neighbours(writer, keys)?;
    let tx = reader.begin_read()?;
    let all = || tx.bucket("keys").query();
    assert_selects_both_ways(all().prefix(b"a\xff"), r"a\xff a\xff\xff")?;
    assert_selects_both_ways(all().prefix(b"\xff"), r"\xff \xff\xff\x01")?;
    assert_selects_both_ways(all().prefix(b"\xff\xff"), r"\xff\xff\x01")?;
    assert_selects_both_ways(all().prefix(b"\xff\xff\xff"), "")
}

pub(crate) fn selections_intersect_in_any_order(Sides { writer, reader }: &Sides) -> Result<()> {
    store_between_neighbours(writer, &[b"a", b"ba", b"bb", b"bc", b"c"])?;
    let tx = reader.begin_read()?;
    let all = || tx.bucket("keys").query();
    assert_selects_both_ways(all().prefix("b").from("bb"), "bb bc")?;
    assert_selects_both_ways(all().from("bb").prefix("b"), "bb bc")?;
    assert_selects_both_ways(all().from("bb").from("a").to("bc").to("z"), "bb")?;
    assert_selects_both_ways(all().rev().from("a").to("z").prefix("b").rev(), "ba bb bc")
}

pub(crate) fn scans_stop_at_the_edges_of_their_bucket(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    store_between_neighbours(writer, &[b"\0", b"m", b"\xff"])?;
    let tx = reader.begin_read()?;
    assert_selects_both_ways(tx.bucket("keys").query(), r"\x00 m \xff")?;
    assert_selects_both_ways(tx.bucket("keys").query().after(b"\xff"), "")?;
    assert_selects_both_ways(tx.bucket("keys").query().to("\0"), "")?;
    for outermost in ["before", "later"] {
        assert_selects_both_ways(tx.bucket(outermost).query(), r" c \xff\xff\xff")?;
    }
    writer.update(|tx| tx.bucket("keys").clear())?;
    reader.view(|tx| assert_selects_both_ways(tx.bucket("keys").query(), ""))
}

pub(crate) fn offset_and_limit_count_in_the_direction_of_the_query(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    store_between_neighbours(writer, LETTERS)?;
    let tx = reader.begin_read()?;
    let all = || tx.bucket("keys").query();
    assert_selects(all().limit(2), "b d")?;
    assert_selects(all().limit(2).rev(), "h f")?;
    assert_selects(all().limit(2).offset(1), "d f")?;
    assert_selects(all().rev().to("h").offset(1), "d b")?;
    assert_selects(all().limit(1).limit(3), "b")?;
    assert_selects(all().offset(3).offset(1), "d f h")?;
    assert_selects(all().offset(3).limit(usize::MAX), "h")?;
    assert_selects_both_ways(all().limit(0), "")?;
    assert_selects_both_ways(all().offset(4), "")?;
    assert_selects_both_ways(all().offset(usize::MAX).limit(usize::MAX), "")
}

pub(crate) fn match_bits_keeps_keys_that_start_as_the_start_key(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    store_between_neighbours(
        writer,
        &[b"a", b"a/", b"a0", b"a7z", b"a8", b"a?", b"a@", b"b", b"\xff"],
    )?;
    let tx = reader.begin_read()?;
    let from = |key: &[u8]| tx.bucket("keys").query().from(key);
    assert_selects_both_ways(from(b"a0").match_bits(12), "a0 a7z a8 a?")?;
    assert_selects_both_ways(from(b"a0").match_bits(13), "a0 a7z")?;
    assert_selects_both_ways(from(b"a7").match_bits(12), "a7z a8 a?")?;
    assert_selects_both_ways(from(b"a7").match_bits(16), "a7z")?;
    assert_selects_both_ways(from(b"a?").match_bits(8), "a? a@")?;
    assert_selects_both_ways(from(b"a@").match_bits(0), r"a@ b \xff")?;
    assert_selects_both_ways(from(b"\xf0").match_bits(4), r"\xff")?;
    assert_fails!(from(b"a").match_bits(9).count(), Error::InvalidInput { .. });
    assert_fails!(keys(from(b"a").match_bits(9)), Error::InvalidInput { .. });
    Ok(())
}

pub(crate) fn match_bits_leaves_out_shorter_keys(Sides { writer, reader }: &Sides) -> Result<()> {
    store_between_neighbours(writer, &[b"a", b"a\xf0", b"a\xff", b"b", b"b\0"])?;
    let tx = reader.begin_read()?;
    let from = |key: &[u8]| tx.bucket("keys").query().from(key);
    assert_selects_both_ways(from(b"a\xf0").match_bits(12), r"a\xf0 a\xff")?;
    assert_selects_both_ways(from(b"b\0").match_bits(9), r"b\x00")
}

pub(crate) fn no_values_gives_the_length_of_each_value(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    let lengths = [0, 1, 300, writer.limits().value.min(70_000)];
    (0..).zip(lengths).try_for_each(|(n, len)| writer.put("blobs", numbered(n), vec![7; len]))?;
    let tx = reader.begin_read()?;
    let query = tx.bucket("blobs").query().no_values();
    let found = query.clone().into_iter().map(|entry| Ok(entry?.1)).collect::<Result<Vec<_>>>()?;
    assert_eq!(found, lengths);
    assert_eq!(query.cursor().last()?.map(|(_, len)| len), Some(lengths[3]));
    Ok(())
}

pub(crate) fn walk_stops_on_false_and_on_an_error(Sides { writer, reader }: &Sides) -> Result<()> {
    store_between_neighbours(writer, LETTERS)?;
    let tx = reader.begin_read()?;
    let mut seen = String::new();
    let mut walk = |at_d: Result<bool>| {
        tx.bucket("keys").query().walk(|key, _| {
            seen += &text(key);
            if key == b"d" { at_d.clone() } else { Ok(true) }
        })
    };
    walk(Ok(false))?;
    assert_fails!(walk(Err(refusal())), Error::Custom(_));
    assert_eq!(seen, "bdbd");
    Ok(())
}

pub(crate) fn a_long_scan_is_whole_whatever_the_prefetch(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    const COUNT: u32 = 5000;
    fill(writer, "numbers", 0..COUNT)?;
    let tx = reader.begin_read()?;
    let all = || tx.bucket("numbers").query();
    let assert_yields = |query: Query<'_>, expected: &mut dyn Iterator<Item = u32>| {
        for entry in query.clone() {
            let (key, value) = entry?;
            assert_eq!((Some(number(&key)?), &key), (expected.next(), &value), "in {query:?}");
        }
        assert_eq!(expected.next(), None, "{query:?} ended early");
        Ok::<_, Error>(())
    };
    for query in [all(), all().prefetch(100), all().prefetch(usize::MAX)] {
        assert_yields(query.clone(), &mut (0..COUNT))?;
        assert_yields(query.rev(), &mut (0..COUNT).rev())?;
    }
    for prefetch in [0, 1, 7] {
        assert_yields(all().prefetch(prefetch).to(numbered(50)), &mut (0..50))?;
        assert_yields(all().prefetch(prefetch).rev().limit(50), &mut (COUNT - 50..COUNT).rev())?;
    }
    assert_eq!(all().count()?, u64::from(COUNT));
    assert_eq!(all().offset(10).limit(3000).count()?, 3000);
    Ok(())
}

pub(crate) fn a_scan_crosses_a_long_run_of_deleted_keys(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    fill(writer, "numbers", 0..2000)?;
    write_each(writer, "numbers", 1..1000, |bucket, n| bucket.delete(numbered(n)))?;
    writer.update(|tx| {
        tx.bucket("numbers").query().from(numbered(1000)).to(numbered(1999)).delete()
    })?;
    let ends = format!("{} {}", text(&numbered(0)), text(&numbered(1999)));
    reader.view(|tx| assert_selects_both_ways(tx.bucket("numbers").query(), &ends))
}

pub(crate) fn bounds_may_be_longer_than_any_key(Sides { writer, reader }: &Sides) -> Result<()> {
    let longest = vec![b'k'; writer.limits().key];
    store_between_neighbours(writer, &[b"a", &longest, b"z"])?;
    let (tx, beyond, longest) = (reader.begin_read()?, vec![b'k'; 10_000], text(&longest));
    let all = || tx.bucket("keys").query();
    assert_selects_both_ways(all().to(&beyond), &format!("a {longest}"))?;
    assert_selects_both_ways(all().from(&beyond), "z")?;
    assert_selects_both_ways(all().prefix(&beyond), "")?;
    assert_selects_both_ways(all().key(&longest), &longest)?;
    assert_selects_both_ways(all().after(&longest), "z")
}

pub(crate) fn many_scans_are_open_at_once(Sides { writer, reader }: &Sides) -> Result<()> {
    fill(writer, "numbers", 0..100)?;
    let tx = reader.begin_read()?;
    let numbers = tx.bucket("numbers");
    let mut scans: Vec<_> =
        (0..40).map(|n| numbers.query().from(numbered(n)).into_iter()).collect();
    for step in 0..5 {
        for (start, scan) in (0..).zip(&mut scans) {
            let key = scan.next().transpose()?.map(|(key, _)| number(&key)).transpose()?;
            assert_eq!(key, Some(start + step));
            assert!(numbers.contains(numbered(99 - start))?);
        }
    }
    Ok(())
}

pub(crate) fn a_scan_error_never_looks_like_the_end(Probed { db, probe }: &Probed) -> Result<()> {
    fill(db, "numbers", 0..20)?;
    let uses: [fn(Query<'_>) -> Result<()>; 7] = [
        |query| keys(query).map(drop),
        |query| keys(query.rev().no_values()).map(drop),
        |query| query.walk(|_, _| Ok(true)),
        |query| query.count().map(drop),
        |query| query.estimate().map(drop),
        |query| query.sample(3).map(drop),
        |query| query.offset(15).first().map(drop),
    ];
    let (reading, writing) = (db.begin_read()?, db.begin_write()?);
    writing.bucket("numbers").put("own", "write")?;
    for tx in [&reading, &*writing] {
        for (use_query, steps) in uses.iter().flat_map(|it| [(it, 0), (it, 10)]) {
            probe.fail_scans_after(steps);
            assert_fails!(use_query(tx.bucket("numbers").query()), Error::Io { .. });
        }
        probe.fail_scans_after(5);
        let items: Vec<_> = tx.bucket("numbers").query().into_iter().take(30).collect();
        assert_eq!(items.iter().position(Result::is_err), Some(items.len() - 1));
        probe.fail_scans_after(0);
        assert_fails!(tx.bucket_names(), Error::Io { .. });
    }
    Ok(())
}
