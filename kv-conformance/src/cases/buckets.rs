//! Buckets, their names and their metadata.

use kv_core::{Database, Error, Layout, Result};

use crate::{context::Sides, support::*};

fn metadata(db: &Database, bucket: &str) -> Result<String> {
    db.view(|tx| Ok(text(&tx.bucket(bucket).metadata()?)))
}

pub(crate) fn a_missing_bucket_reads_as_empty(Sides { reader, .. }: &Sides) -> Result<()> {
    let tx = reader.begin_read()?;
    let fruit = tx.bucket("fruit");
    assert_eq!([read(&fruit, "fig")?, entries(fruit.query())?], [ABSENT, ""]);
    assert_eq!(fruit.query().cursor().last()?, None);
    assert!(!fruit.exists()? && fruit.metadata()?.is_empty() && tx.bucket_names()?.is_empty());
    Ok(())
}

pub(crate) fn a_bucket_appears_with_its_first_put(Sides { writer, reader }: &Sides) -> Result<()> {
    writer.update(|tx| {
        tx.bucket("read").get("fig")?;
        tx.bucket("deleted-from").delete("fig")?;
        tx.bucket("cleared").clear()?;
        tx.bucket("put-to").put("fig", "")
    })?;
    assert_eq!(bucket_names(reader)?, "put-to");
    writer.delete("put-to", "fig")?;
    assert!(reader.view(|tx| tx.bucket("put-to").exists())?);
    Ok(())
}

pub(crate) fn creating_a_bucket_keeps_one_that_exists(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    store(writer, "fruit", "fig=ripe")?;
    writer.update(|tx| tx.bucket("fruit").set_metadata("sweet"))?;
    writer.update(|tx| ["nuts", "fruit", "nuts"].iter().try_for_each(|it| tx.create_bucket(it)))?;
    assert_eq!(bucket_names(reader)?, "fruit nuts");
    assert_eq!([stored(reader, "fruit")?, metadata(reader, "fruit")?], ["fig=ripe", "sweet"]);
    assert_eq!(stored(reader, "nuts")?, "");
    Ok(())
}

pub(crate) fn one_name_may_be_a_prefix_of_another(Sides { writer, reader }: &Sides) -> Result<()> {
    // Name and key run together into the same bytes each time.
    let pairs = [("", "abc"), ("a", "bc"), ("ab", "c"), ("abc", "")];
    pairs.iter().try_for_each(|(name, key)| writer.put(name, key, name))?;
    for (name, key) in pairs {
        assert_eq!(stored(reader, name)?, format!("{key}={name}"));
    }
    writer.update(|tx| tx.bucket("a").clear().and(tx.drop_bucket("")))?;
    assert_eq!([stored(reader, "ab")?, stored(reader, "abc")?], ["c=ab", "=abc"]);
    Ok(())
}

pub(crate) fn names_are_any_bytes_and_are_listed_in_order(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    let names: [&[u8]; 8] = [b"", b"\0", b"../x", b"A", b"a", b"a\0b", b"default", b"\xff\xff"];
    names.iter().rev().try_for_each(|name| writer.put(name, "name", name))?;
    assert_eq!(reader.view(|tx| tx.bucket_names())?, names);
    for name in names {
        assert_eq!(reader.get(name, "name")?.as_deref(), Some(name));
    }
    Ok(())
}

/// There are enough of them for their ids to outgrow one byte.
pub(crate) fn hundreds_of_buckets_stay_apart(Sides { writer, reader }: &Sides) -> Result<()> {
    let numbers: Vec<u32> = (0..300).collect();
    for chunk in numbers.chunks((writes_that_fit(writer, 1000) as usize / 8).max(1)) {
        writer.update(|tx| {
            chunk.iter().try_for_each(|n| put_all(&tx.bucket(numbered(*n)), &format!("={n} z={n}")))
        })?;
    }
    let tx = reader.begin_read()?;
    assert_eq!(tx.bucket_names()?.len(), numbers.len());
    for n in numbers {
        assert_eq!(entries(tx.bucket(numbered(n)).query())?, format!("={n} z={n}"));
        assert_eq!(entries(tx.bucket(numbered(n)).query().rev())?, format!("z={n} ={n}"));
    }
    Ok(())
}

pub(crate) fn clear_keeps_the_bucket_and_its_metadata(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    writer.update(|tx| tx.bucket("fruit").set_metadata("sweet"))?;
    for key in [&b""[..], b"fig", &vec![0xff; writer.limits().key]] {
        writer.put("fruit", key, "ripe")?;
    }
    writer.update(|tx| tx.bucket("fruit").clear())?;
    assert_eq!([bucket_names(reader)?, metadata(reader, "fruit")?], ["fruit", "sweet"]);
    assert_eq!(stored(reader, "fruit")?, "");
    Ok(())
}

pub(crate) fn a_dropped_bucket_comes_back_empty(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "fig=ripe")?;
    writer.update(|tx| tx.bucket("fruit").set_metadata("sweet"))?;
    assert!(reader.get("fruit", "fig")?.is_some());
    assert!(writer.update(|tx| tx.drop_bucket("fruit"))?);
    assert!(!writer.update(|tx| tx.drop_bucket("fruit"))?);
    assert_eq!([bucket_names(reader)?, stored(reader, "fruit")?], ["", ""]);
    store(writer, "fruit", "kiwi=hard")?;
    assert_eq!(reader.get("fruit", "fig")?, None);
    assert_eq!([stored(reader, "fruit")?, metadata(reader, "fruit")?], ["kiwi=hard", ""]);
    Ok(())
}

pub(crate) fn a_rename_takes_keys_and_metadata_along(
    Sides { writer, reader }: &Sides,
) -> Result<()> {
    store(writer, "draft", "fig=ripe")?;
    assert!(reader.get("draft", "fig")?.is_some());
    writer.update(|tx| {
        tx.bucket("draft").set_metadata("sweet")?;
        tx.bucket("draft").put("kiwi", "hard")?;
        tx.rename_bucket("draft", "fruit")
    })?;
    assert_eq!([bucket_names(reader)?, metadata(reader, "fruit")?], ["fruit", "sweet"]);
    assert_eq!(stored(reader, "fruit")?, "fig=ripe kiwi=hard");
    assert_eq!(reader.get("draft", "fig")?, None);
    Ok(())
}

pub(crate) fn a_rename_needs_a_bucket_and_a_free_name(db: &Database) -> Result<()> {
    store(db, "fruit", "fig=ripe")?;
    db.update(|tx| {
        tx.create_bucket("nuts")?;
        assert_fails!(tx.rename_bucket("no", "x"), Error::BucketNotFound { bucket } if bucket == b"no");
        for taken in ["nuts", "fruit"] {
            let outcome = tx.rename_bucket("fruit", taken);
            assert_fails!(outcome, Error::BucketExists { bucket, .. } if bucket == taken.as_bytes());
        }
        Ok(())
    })?;
    assert_eq!([bucket_names(db)?, stored(db, "fruit")?], ["fruit nuts", "fig=ripe"]);
    Ok(())
}

pub(crate) fn two_buckets_swap_names_in_one_transaction(db: &Database) -> Result<()> {
    store(db, "left", "was=left")?;
    store(db, "right", "was=right")?;
    db.update(|tx| {
        let left = tx.bucket("left");
        for (from, to) in [("left", "spare"), ("right", "left"), ("spare", "right")] {
            tx.rename_bucket(from, to)?;
        }
        assert_eq!(read(&left, "was")?, "right", "a handle goes by name");
        left.put("new", "")
    })?;
    assert_eq!(bucket_names(db)?, "left right");
    assert_eq!([stored(db, "left")?, stored(db, "right")?], ["new= was=right", "was=left"]);
    Ok(())
}

pub(crate) fn a_bucket_is_dropped_and_refilled_in_one_transaction(db: &Database) -> Result<()> {
    store(db, "fruit", "fig=stored")?;
    db.update(|tx| {
        tx.bucket("fruit").put("kiwi", "before")?;
        tx.drop_bucket("fruit")?;
        assert!(tx.bucket_names()?.is_empty());
        tx.bucket("fruit").put("plum", "after")
    })?;
    assert_eq!(stored(db, "fruit")?, "plum=after");
    Ok(())
}

pub(crate) fn changes_to_the_catalog_roll_back(db: &Database) -> Result<()> {
    store(db, "fruit", "fig=ripe")?;
    store(db, "nuts", "pecan=")?;
    let tx = db.begin_write()?;
    tx.create_bucket("seeds")?;
    tx.drop_bucket("nuts")?;
    tx.bucket("fruit").set_metadata("sour")?;
    tx.rename_bucket("fruit", "berries")?;
    assert_eq!(tx.bucket_names()?, [&b"berries"[..], b"seeds"]);
    tx.rollback();
    assert_eq!([bucket_names(db)?, stored(db, "nuts")?], ["fruit nuts", "pecan="]);
    assert_eq!(metadata(db, "fruit")?, "");
    Ok(())
}

pub(crate) fn metadata_lies_outside_the_keys(Sides { writer, reader }: &Sides) -> Result<()> {
    for content in ["first", "second", ""] {
        writer.update(|tx| tx.bucket("fruit").set_metadata(content))?;
        assert_eq!([bucket_names(reader)?, metadata(reader, "fruit")?], ["fruit", content]);
        assert_eq!(stored(reader, "fruit")?, "");
    }
    Ok(())
}

pub(crate) fn a_bucket_cannot_be_opened_as_the_wrong_layout(db: &Database) -> Result<()> {
    const QUEUE: Layout = Layout::new("case.queue", 1);
    store(db, "plain", "fig=ripe")?;
    db.update(|tx| tx.bucket("jobs").claim(QUEUE, "fifo").map(drop))?;
    let tx = db.begin_write()?;
    assert_eq!(tx.bucket("jobs").claim(QUEUE, "lifo")?, "fifo");
    assert_eq!(tx.bucket("unused").settings(QUEUE)?, None);
    for other in [Layout::new("case.queue", 10), Layout::new("case.set", 1)] {
        assert_fails!(tx.bucket("jobs").settings(other), Error::WrongLayout { .. });
    }
    assert_fails!(tx.bucket("plain").claim(QUEUE, ""), Error::WrongLayout { .. });
    Ok(())
}

pub(crate) fn a_claim_conflicts_with_plain_keys_but_not_with_itself(db: &Database) -> Result<()> {
    let (old, new) = (Layout::new("case.kind", 1), Layout::new("case.kind", 2));
    db.update(|tx| tx.create_bucket("empty"))?;
    for bucket in ["missing", "empty"] {
        let tx = db.begin_optimistic()?;
        tx.bucket(bucket).claim(old, "")?;
        db.put(bucket, "plain", "")?;
        assert_fails!(tx.commit(), Error::Conflict);
    }

    let (tx, twin) = (db.begin_optimistic()?, db.begin_optimistic()?);
    [&tx, &twin].iter().try_for_each(|tx| tx.bucket("shared").claim(old, "").map(drop))?;
    tx.commit().and(twin.commit())?;

    let tx = db.begin_optimistic()?;
    tx.bucket("shared").set_metadata("")?;
    tx.bucket("shared").claim(new, "")?;
    let savepoint = tx.savepoint();
    tx.bucket("second").claim(old, "")?;
    savepoint.rollback()?;
    tx.bucket("second").claim(new, "")?;
    tx.commit()?;
    assert_eq!(
        [metadata(db, "shared")?, metadata(db, "second")?],
        [text(&new.metadata("")), text(&new.metadata(""))]
    );
    Ok(())
}
