//! Deleting a selection.

use kv_core::{Database, Error, Limits, Query, Result, mode::Writable};

use crate::{
    context::{Context, Rivals, Sides},
    support::*,
};

/// Asserts what is left of `a b c d e`, inside the deleting transaction and after it.
#[track_caller]
fn assert_leaves(
    Sides { writer, reader }: &Sides,
    select: impl Fn(Query<'_, Writable>) -> Query<'_, Writable>,
    expected: &str,
) -> Result<()> {
    store(writer, "letters", "a b c d e")?;
    writer.update(|tx| {
        select(tx.bucket("letters").query()).delete()?;
        assert_eq!(keys(tx.bucket("letters").query())?, expected, "before the commit");
        Ok(())
    })?;
    assert_eq!(reader.view(|tx| keys(tx.bucket("letters").query()))?, expected);
    Ok(())
}

pub(crate) fn the_start_goes_and_the_end_stays(sides: &Sides) -> Result<()> {
    assert_leaves(sides, |all| all.from("b").to("d"), "a d e")?;
    assert_leaves(sides, |all| all.after("b").through("d"), "a b e")?;
    assert_leaves(sides, |all| all.to("c").rev(), "c d e")?;
    assert_leaves(sides, |all| all.from("c"), "a b")?;
    assert_leaves(sides, |all| all.prefix("c"), "a b d e")
}

pub(crate) fn an_empty_or_inverted_range_deletes_nothing(sides: &Sides) -> Result<()> {
    assert_leaves(sides, |all| all.from("c").to("c"), "a b c d e")?;
    assert_leaves(sides, |all| all.from("d").to("b"), "a b c d e")?;
    assert_leaves(sides, |all| all.from("x").to("z"), "a b c d e")?;
    assert_leaves(sides, |all| all.limit(0), "a b c d e")
}

pub(crate) fn offset_and_limit_narrow_a_delete(sides: &Sides) -> Result<()> {
    assert_leaves(sides, |all| all.limit(2), "c d e")?;
    assert_leaves(sides, |all| all.rev().limit(2), "a b c")?;
    assert_leaves(sides, |all| all.offset(1).limit(2), "a d e")?;
    assert_leaves(sides, |all| all.rev().offset(2), "d e")
}

pub(crate) fn other_buckets_are_left_alone(sides: &Sides) -> Result<()> {
    for bucket in ["before", "letters", "later"] {
        store(&sides.writer, bucket, "=edge")?;
    }
    assert_leaves(sides, |all| all, "")?;
    assert_eq!([stored(&sides.reader, "before")?, stored(&sides.reader, "later")?], ["=edge"; 2]);
    Ok(())
}

pub(crate) fn earlier_writes_go_and_later_ones_stay(db: &Database) -> Result<()> {
    store(db, "letters", "a=stored b=stored c=stored")?;
    db.update(|tx| {
        let letters = tx.bucket("letters");
        put_all(&letters, "b=earlier d=earlier")?;
        letters.query().from("b").delete()?;
        assert_eq!([read(&letters, "b")?, read(&letters, "c")?], [ABSENT; 2]);
        put_all(&letters, "c=later e=later")
    })?;
    assert_eq!(stored(db, "letters")?, "a=stored c=later e=later");
    Ok(())
}

pub(crate) fn ranges_may_overlap_touch_or_lie_apart(db: &Database) -> Result<()> {
    store(db, "letters", "a b c d e f g h i j k")?;
    db.update(|tx| {
        let ranges = [("i", "k"), ("b", "d"), ("c", "e"), ("e", "f"), ("g", "h")];
        ranges
            .iter()
            .try_for_each(|(from, to)| tx.bucket("letters").query().from(from).to(to).delete())
    })?;
    assert_eq!(db.view(|tx| keys(tx.bucket("letters").query()))?, "a f h k");
    Ok(())
}

pub(crate) fn thousands_of_keys_go_at_once(Sides { writer, reader }: &Sides) -> Result<()> {
    fill(writer, "numbers", 0..5000)?;
    let before = reader.begin_read()?;
    writer
        .update(|tx| tx.bucket("numbers").query().from(numbered(10)).to(numbered(4990)).delete())?;
    let after = reader.begin_read()?;
    assert_eq!(after.bucket("numbers").query().count()?, 20);
    assert_eq!(read(&after.bucket("numbers"), numbered(2500))?, ABSENT);
    assert_eq!(before.bucket("numbers").query().count()?, 5000);
    assert!(before.bucket("numbers").contains(numbered(2500))?);
    Ok(())
}

pub(crate) fn an_unwatched_limit_or_offset_deletes_only_the_keys_seen(
    Rivals { db, rival }: &Rivals,
) -> Result<()> {
    type Select = fn(Query<'_, Writable>) -> Query<'_, Writable>;
    let selections: [(Select, &str); 6] = [
        (|all| all.limit(1), "1 3 4 5 6 7"),
        (|all| all.limit(2), "1 3 5 6 7"),
        (|all| all.limit(9), "1 3 5 7"),
        (|all| all.rev().limit(2), "1 2 3 5 7"),
        (|all| all.offset(1), "1 2 3 5 7"),
        (|all| all.rev().offset(1).limit(1), "1 2 3 5 6 7"),
    ];
    for read_latest in [false, true] {
        for (select, expected) in selections {
            db.update(|tx| tx.bucket("digits").clear())?;
            store(db, "digits", "2 4 6")?;
            let builder = db.transaction();
            let builder = if read_latest { builder.read_latest() } else { builder };
            let tx = builder.begin_optimistic()?;
            select(tx.bucket("digits").unwatched().query()).delete()?;
            store(rival, "digits", "1 3 5 7")?;
            tx.commit()?;
            assert_eq!(db.view(|tx| keys(tx.bucket("digits").query()))?, expected);
        }
    }
    Ok(())
}

pub(crate) fn an_unwatched_delete_that_is_too_large_changes_nothing(cx: &Context) -> Result<()> {
    let mut limits = Limits::default();
    limits.transaction_writes = 3;
    let db = cx.open_with(cx.builder().limits(limits))?;
    store(&db, "letters", "a b c")?;
    store(&db, "letters", "d e")?;
    let tx = db.begin_optimistic()?;
    let letters = tx.bucket("letters").unwatched();
    assert_fails!(letters.query().limit(4).delete(), Error::TooLarge { .. });
    assert_eq!(keys(letters.query())?, "a b c d e");
    letters.query().limit(3).delete()?;
    tx.commit()?;
    assert_eq!(stored(&db, "letters")?, "d= e=");
    Ok(())
}
