//! Cursors, and what they and iterators see of later writes.

use kv_core::{Database, Error, Result, Search, Value};

use crate::{context::Sides, probe::Probed, support::*};

/// Returns the key that a move landed on, or [`ABSENT`].
fn key(landing: Result<Option<(Value<'_>, Value<'_>)>>) -> Result<String> {
    Ok(landing?.map_or(ABSENT.to_owned(), |(key, _)| text(&key)))
}

pub(crate) fn a_new_cursor_steps_onto_either_end(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "b d f")?;
    let tx = reader.begin_read()?;
    let cursor = || tx.bucket("letters").query().cursor();
    assert_eq!(cursor().current(), None);
    assert_eq!([key(cursor().next())?, key(cursor().first())?], ["b", "b"]);
    assert_eq!([key(cursor().prev())?, key(cursor().last())?], ["f", "f"]);
    Ok(())
}

pub(crate) fn a_cursor_turns_round_anywhere(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "b d f")?;
    let tx = reader.begin_read()?;
    let mut cursor = tx.bucket("letters").query().cursor();
    let mut path = Vec::new();
    for way in ">><>><<".chars() {
        path.push(key(if way == '>' { cursor.next() } else { cursor.prev() })?);
    }
    assert_eq!(path, ["b", "d", "b", "d", "f", "d", "b"]);
    Ok(())
}

pub(crate) fn a_cursor_comes_back_from_past_an_end(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "b d")?;
    let tx = reader.begin_read()?;
    let mut cursor = tx.bucket("letters").query().cursor();
    cursor.last()?;
    assert_eq!([key(cursor.next())?, key(cursor.next())?], [ABSENT; 2]);
    assert_eq!(cursor.current(), None);
    assert_eq!([key(cursor.prev())?, key(cursor.prev())?], ["d", "b"]);
    assert_eq!([key(cursor.prev())?, key(cursor.prev())?], [ABSENT; 2]);
    assert_eq!(key(cursor.next())?, "b");
    assert_eq!([key(cursor.seek("z"))?, key(cursor.prev())?], [ABSENT, "d"]);
    Ok(())
}

pub(crate) fn seeks_land_on_the_nearest_key(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "b d f")?;
    let tx = reader.begin_read()?;
    let mut cursor = tx.bucket("letters").query().cursor();
    for (target, at_or_after, after, before) in [
        ("", "b", "b", ABSENT),
        ("b", "b", "d", ABSENT),
        ("c", "d", "d", "b"),
        ("d", "d", "f", "b"),
        ("f", "f", ABSENT, "d"),
        ("g", ABSENT, ABSENT, "f"),
    ] {
        assert_eq!(key(cursor.seek(target))?, at_or_after, "seek {target:?}");
        assert_eq!(key(cursor.seek_after(target))?, after, "seek_after {target:?}");
        assert_eq!(key(cursor.seek_before(target))?, before, "seek_before {target:?}");
    }
    Ok(())
}

pub(crate) fn one_seek_follows_another_in_any_order(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    write_each(writer, "even", 0..500, |bucket, n| bucket.put(numbered(n * 2), numbered(n)))?;
    let (tx, mut rng) = (reader.begin_read()?, fastrand::Rng::with_seed(0));
    let mut forward = tx.bucket("even").query().cursor();
    let mut backward = tx.bucket("even").query().rev().cursor();
    let value = |landing: Option<(_, Value<'_>)>| landing.map(|it| number(&it.1)).transpose();
    for target in (0..100).map(|_| rng.u32(2..996)) {
        assert_eq!(value(forward.seek(numbered(target))?)?, Some(target.div_ceil(2)));
        assert_eq!(value(forward.next()?)?, Some(target.div_ceil(2) + 1));
        assert_eq!(value(backward.seek(numbered(target))?)?, Some(target / 2));
        assert_eq!(value(backward.next()?)?, Some(target / 2 - 1));
    }
    Ok(())
}

pub(crate) fn search_prefers_the_key_then_the_one_before(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    store(writer, "letters", "b d")?;
    let tx = reader.begin_read()?;
    let mut cursor = tx.bucket("letters").query().cursor();
    for (target, found, landing) in [
        ("d", Search::Exact, "d"),
        ("c", Search::Before, "b"),
        ("z", Search::Before, "d"),
        ("a", Search::After, "b"),
    ] {
        assert_eq!(cursor.search(target)?, found, "search {target:?}");
        assert_eq!(key(Ok(cursor.current()))?, landing, "search {target:?}");
    }
    assert_eq!(tx.bucket("nothing").query().cursor().search("b")?, Search::Empty);
    Ok(())
}

pub(crate) fn a_reversed_cursor_mirrors_every_move(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "b d f")?;
    let tx = reader.begin_read()?;
    let mut cursor = tx.bucket("letters").query().rev().cursor();
    assert_eq!([key(cursor.first())?, key(cursor.next())?, key(cursor.last())?], ["f", "d", "b"]);
    assert_eq!([key(cursor.seek("e"))?, key(cursor.prev())?], ["d", "f"]);
    assert_eq!([key(cursor.seek_after("d"))?, key(cursor.seek_before("d"))?], ["b", "f"]);
    assert_eq!((cursor.search("c")?, key(Ok(cursor.current()))?), (Search::Before, "d".into()));
    Ok(())
}

pub(crate) fn a_cursor_keeps_to_its_selection(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "a b c d e")?;
    let tx = reader.begin_read()?;
    let all = || tx.bucket("letters").query();
    for mut cursor in [all().from("b").to("e").cursor(), all().offset(1).limit(3).cursor()] {
        assert_eq!([key(cursor.seek("a"))?, key(cursor.prev())?], ["b", ABSENT]);
        assert_eq!([key(cursor.seek_before("z"))?, key(cursor.next())?], ["d", ABSENT]);
        assert_eq!([key(cursor.seek("e"))?, key(cursor.seek_before("b"))?], [ABSENT; 2]);
    }
    Ok(())
}

pub(crate) fn a_clone_moves_by_itself(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "b d f")?;
    let tx = reader.begin_read()?;
    let mut cursor = tx.bucket("letters").query().cursor();
    cursor.seek("d")?;
    let mut clone = cursor.clone();
    assert_eq!(key(Ok(clone.current()))?, "d");
    assert_eq!([key(clone.prev())?, key(cursor.next())?, key(clone.next())?], ["b", "f", "d"]);
    Ok(())
}

pub(crate) fn a_cursor_does_not_see_later_commits(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "letters", "b d f")?;
    let tx = reader.begin_read()?;
    let mut cursor = tx.bucket("letters").query().cursor();
    cursor.first()?;
    store(writer, "letters", "a c g")?;
    writer.delete("letters", "d")?;
    assert_eq!([key(cursor.next())?, key(cursor.last())?, key(cursor.first())?], ["d", "f", "b"]);
    Ok(())
}

pub(crate) fn cursors_and_iterators_see_the_state_at_their_creation(db: &Database) -> Result<()> {
    store(db, "letters", "b=stored d=stored")?;
    let tx = db.begin_write()?;
    let letters = tx.bucket("letters");
    letters.put("c", "own")?;
    let (cursor, iterator) = (letters.query().cursor(), letters.query().into_iter());
    let assert_stable = || {
        let mut cursor = cursor.clone();
        let seen = entries(std::iter::from_fn(|| cursor.prev().transpose()).take(9))?;
        assert_eq!(seen, "d=stored c=own b=stored");
        Ok::<_, Error>(())
    };
    put_all(&letters, "a=later b=later c=later")?;
    letters.delete("d")?;
    assert_stable()?;
    letters.clear()?;
    assert_stable()?;
    tx.drop_bucket("letters")?;
    assert_stable()?;
    assert_eq!(entries(iterator)?, "b=stored c=own d=stored");
    Ok(())
}

pub(crate) fn a_loop_can_write_to_the_bucket_that_it_reads(db: &Database) -> Result<()> {
    store(db, "letters", "a=1 b=2")?;
    db.update(|tx| {
        let letters = tx.bucket("letters");
        for entry in letters.query().limit(10) {
            let (key, value) = entry?;
            letters.delete(&key)?;
            letters.put([b"x", &*key].concat(), value)?;
        }
        letters.query().limit(10).walk(|key, value| {
            letters.put([b"y", key].concat(), value)?;
            Ok(true)
        })
    })?;
    assert_eq!(stored(db, "letters")?, "xa=1 xb=2 yxa=1 yxb=2");
    Ok(())
}

pub(crate) fn a_failed_move_leaves_the_cursor_where_it_was(
    Probed { db, probe }: &Probed,
) -> Result<()> {
    store(db, "letters", "b d f")?;
    let tx = db.begin_read()?;
    let mut cursor = tx.bucket("letters").query().cursor();
    cursor.seek("d")?;
    probe.fail_scans_after(0);
    for outcome in [cursor.next(), cursor.prev(), cursor.first(), cursor.seek("f")] {
        assert_fails!(outcome, Error::Io { .. });
    }
    probe.fail_scans_after(1);
    assert_fails!(cursor.search("a"), Error::Io { .. });
    probe.heal();
    assert_eq!([key(Ok(cursor.current()))?, key(cursor.next())?], ["d", "f"]);
    Ok(())
}
