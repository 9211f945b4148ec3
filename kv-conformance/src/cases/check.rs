//! `Database::check` counts what is there, and finds damage to the bookkeeping.
//!
//! The raw keys are those of storage format 1, for a database with one bucket.

use kv_core::{
    Error, Result,
    engine::{Batch, Write},
};

use crate::{
    context::{Context, Sides},
    probe::Probed,
    support::*,
};

const DATA: &[u8] = b"\x10";
const SAMPLES: &[u8] = b"\x03\x01\x10";

/// Returns the stored form of a key that has a sample, or of one that has none.
fn raw_key(prefix: &[u8], sampled: bool) -> Vec<u8> {
    let key = (0..).map(numbered).find(|key| is_sampled(key) == sampled).unwrap_or_default();
    [prefix, &key].concat()
}

/// Asserts that `check` passes, and after one raw write fails with a message that has `words`.
#[track_caller]
fn assert_finds(cx: &Context, key: &[u8], value: Option<&[u8]>, words: &str) -> Result<()> {
    let cx = cx.fresh()?;
    let probed = Probed::open(&cx)?;
    for sampled in [true, false] {
        probed.db.put("numbers", raw_key(b"", sampled), "four")?;
    }
    probed.db.check()?;
    probed.commit_raw(&Batch::new(&[], &[Write { key, value }]))?;
    probed.db.put("numbers", "so that no snapshot is reused", "")?;
    assert_fails!(probed.db.check(), error @ Error::Corrupt { .. } if error.to_string().contains(words));
    Ok(())
}

pub(crate) fn it_counts_buckets_keys_and_bytes(Sides { writer, reader }: &Sides) -> Result<()> {
    let counts = || reader.check().map(|it| (it.buckets, it.keys, it.bytes, it.unreclaimed));
    assert_eq!(counts()?, (0, 0, 0, 0));
    fill(writer, "numbers", 0..1000)?;
    fill(writer, "dropped", 0..200)?;
    store(writer, "fruit", "fig=ripe")?;
    writer.update(|tx| tx.create_bucket("empty").and(tx.drop_bucket("dropped")))?;
    // A read-only client cannot finish the reclaiming itself.
    writer.check()?;
    assert_eq!(counts()?, (3, 1001, 8007, 0));
    Ok(())
}

pub(crate) fn it_finds_a_missing_sample(cx: &Context) -> Result<()> {
    assert_finds(cx, &raw_key(SAMPLES, true), None, "lacks its sample")
}

pub(crate) fn it_finds_a_sample_that_should_not_be_there(cx: &Context) -> Result<()> {
    assert_finds(cx, &raw_key(DATA, true), None, "has a sample")?;
    assert_finds(cx, &raw_key(SAMPLES, false), Some(&numbered(4)), "has a sample")
}

pub(crate) fn it_finds_a_sample_of_another_size(cx: &Context) -> Result<()> {
    assert_finds(cx, &raw_key(DATA, true), Some(b"longer"), "another size")?;
    assert_finds(cx, &raw_key(SAMPLES, true), Some(b"?"), "sample")
}

pub(crate) fn it_finds_keys_that_belong_to_no_bucket(cx: &Context) -> Result<()> {
    assert_finds(cx, b"\x42stray", Some(b""), "no bucket")?;
    assert_finds(cx, b"\x03\x01\x42stray", Some(&numbered(0)), "no bucket")
}

pub(crate) fn it_finds_a_damaged_catalog(cx: &Context) -> Result<()> {
    assert_finds(cx, b"\x01other", Some(&0u64.to_be_bytes()), "twice")?;
    assert_finds(cx, b"\x01other", Some(&(1u64 << 40).to_be_bytes()), "never given out")?;
    assert_finds(cx, b"\x01other", Some(b"short"), "catalog")
}

pub(crate) fn it_passes_on_what_the_engine_finds(Probed { db, probe }: &Probed) -> Result<()> {
    store(db, "fruit", "fig=ripe")?;
    probe.fail_scans_after(1);
    assert_fails!(db.check(), Error::Io { .. });
    probe.heal();
    probe.fail_checks(Error::corrupt("on purpose"));
    assert_fails!(db.check(), Error::Corrupt { .. });
    Ok(())
}

pub(crate) fn it_runs_beside_readers_and_writers(Sides { writer, reader }: &Sides) -> Result<()> {
    store(writer, "fruit", "fig=ripe")?;
    let (reading, writing) = (reader.begin_read()?, writer.begin_write()?);
    writing.bucket("fruit").put("kiwi", "hard")?;
    assert_eq!(reader.check()?.keys, 1);
    writing.commit()?;
    assert_eq!(reader.check()?.keys, 2);
    assert_eq!(entries(reading.bucket("fruit").query())?, "fig=ripe");
    Ok(())
}
