//! What calls on LMDB allocate. The counts are of this thread alone.

use std::ops::Range;

use allocation_counter::measure;
use kv_core::{Bucket, Database, Result};

const KEYS: u64 = 5000;

/// A 24-byte key. Their order is unlike that of their numbers.
fn key(number: u64) -> [u8; 24] {
    let mut key = [7; 24];
    key[..8].copy_from_slice(&number.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_be_bytes());
    key
}

fn put_all(db: &Database, mut numbers: Range<u64>) -> Result<()> {
    db.update(|tx| {
        let bucket = tx.bucket("b");
        numbers.try_for_each(|number| bucket.put(key(number), [1; 150]))
    })
}

fn loaded() -> Result<Database> {
    let db = Database::builder(kv_any::backend("lmdb")?).open_temporary()?;
    put_all(&db, 0..KEYS)?;
    Ok(db)
}

/// Counts the allocations of `body`.
fn count<T>(body: impl FnOnce() -> Result<T>) -> Result<u64> {
    let mut outcome = None;
    let count = measure(|| outcome = Some(body())).count_total;
    outcome.transpose()?;
    Ok(count)
}

/// Gets as many absent keys as present ones, after a first get that may look up the bucket.
fn count_gets(bucket: Bucket<'_>) -> Result<u64> {
    bucket.get(key(2 * KEYS))?;
    count(|| {
        (0..2 * KEYS).try_for_each(|number| {
            assert_eq!(bucket.get(key(number))?.map(|it| it.len()), (number < KEYS).then_some(150));
            Ok(())
        })
    })
}

#[test]
fn the_counter_sees_allocations() -> Result<()> {
    assert_eq!(count(|| Ok(std::hint::black_box(vec![1u8; 10])))?, 1);
    Ok(())
}

#[test]
fn a_get_allocates_nothing() -> Result<()> {
    let db = loaded()?;
    assert_eq!(db.view(|tx| count_gets(tx.bucket("b")))?, 0);
    Ok(())
}

#[test]
fn a_get_among_buffered_writes_allocates_nothing() -> Result<()> {
    let db = loaded()?;
    let tx = db.begin_write()?;
    let bucket = tx.bucket("b");
    (0..KEYS).step_by(2).try_for_each(|number| bucket.put(key(number), [2; 150]))?;
    assert_eq!(count_gets(*bucket)?, 0);
    Ok(())
}

#[test]
fn a_step_of_a_walk_allocates_nothing() -> Result<()> {
    let db = loaded()?;
    let tx = db.begin_read()?;
    let walk = |backward: bool, steps: u64| {
        let query = tx.bucket("b").query();
        let (query, mut taken) = (if backward { query.rev() } else { query }, 0);
        let allocations = count(|| {
            query.walk(|_, _| {
                taken += 1;
                Ok(taken < steps)
            })
        });
        assert_eq!(taken, steps);
        allocations
    };
    walk(false, 1)?;
    for backward in [false, true] {
        assert_eq!(walk(backward, KEYS)?, walk(backward, 1)?);
    }
    Ok(())
}

#[test]
fn puts_and_their_commit_allocate_less_than_a_block_for_every_hundred() -> Result<()> {
    let db = loaded()?;
    for puts in [20_000, 80_000] {
        let allocations = count(|| put_all(&db, puts..2 * puts))?;
        assert!(allocations < puts / 100, "{puts} puts made {allocations} allocations");
    }
    Ok(())
}
