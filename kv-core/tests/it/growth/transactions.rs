//! Work inside one transaction.

use kv_core::{BucketMut, Database, Result, WriteTx};

use super::assert_linear;

/// Asserts that a transaction and its commit grow linearly with the size that `work` is given.
#[track_caller]
fn assert_update_linear(n: usize, work: impl Fn(&WriteTx, usize) -> Result<()>) {
    assert_linear(n, |n| Database::in_memory().update(|tx| work(tx, n)).unwrap());
}

fn fill(bucket: BucketMut<'_>, n: usize) -> Result<()> {
    (0..n).try_for_each(|at| bucket.put(at.to_be_bytes(), ""))
}

#[test]
fn puts_and_their_commit() {
    assert_update_linear(200, |tx, n| fill(tx.bucket("b"), n));
}

#[test]
fn popping_the_transactions_own_puts() {
    assert_update_linear(100, |tx, n| {
        let queue = tx.bucket("queue");
        fill(queue, n)?;
        while let Some((key, _)) = queue.query().first()? {
            queue.delete(key)?;
        }
        Ok(())
    });
}

#[test]
fn popping_from_the_back_by_ranges_of_one_key() {
    assert_update_linear(50, |tx, n| {
        let queue = tx.bucket("queue");
        fill(queue, n)?;
        while let Some((key, _)) = queue.query().rev().first()? {
            queue.query().key(key).delete()?;
        }
        Ok(())
    });
}

/// Calls `nested` with `n` new buckets, and rolls every third call back.
fn nest_in_new_buckets(tx: &WriteTx, n: usize) -> Result<()> {
    for at in 0..n {
        let savepoint = tx.savepoint();
        tx.nested(|tx| tx.bucket(at.to_be_bytes()).put("key", ""))?;
        if at % 3 == 0 { savepoint.rollback()? } else { savepoint.release() }
    }
    Ok(())
}

#[test]
fn nesting_with_a_new_bucket_each_time() {
    assert_update_linear(150, nest_in_new_buckets);
}

#[test]
fn nesting_under_an_outer_savepoint() {
    assert_update_linear(150, |tx, n| tx.nested(|tx| nest_in_new_buckets(tx, n)));
}

/// Nests `n` savepoints with `work` under each, scans, and releases them innermost first.
fn nest_deeply(tx: &WriteTx, n: usize, work: impl Fn(usize) -> Result<()>) -> Result<()> {
    let mut savepoints = Vec::new();
    for at in 0..n {
        savepoints.push(tx.savepoint());
        work(at)?;
    }
    tx.bucket("b").query().first()?;
    savepoints.into_iter().rev().for_each(|savepoint| savepoint.release());
    Ok(())
}

#[test]
fn deep_nesting_with_a_bucket_at_each_level() {
    assert_update_linear(150, |tx, n| {
        nest_deeply(tx, n, |at| tx.bucket(at.to_be_bytes()).put("key", ""))
    });
}

#[test]
fn deep_nesting_with_one_scan_at_the_bottom() {
    assert_update_linear(400, |tx, n| {
        nest_deeply(tx, n, |at| tx.bucket("b").put(at.to_be_bytes(), ""))
    });
}

#[cfg(feature = "async")]
#[test]
fn many_open_streams() {
    use futures_lite::{StreamExt, future::block_on};
    use kv_core::asynchronous::AsyncDatabase;

    async fn open_and_read(n: usize) -> Result<()> {
        let db = Database::in_memory().to_async();
        let tx = AsyncDatabase::begin_write(&db).await?;
        tx.put(b"b", b"key", b"").await?;
        let mut streams = Vec::new();
        for _ in 0..n {
            streams.push(tx.scan(b"b", &|all| all).await?);
        }
        for mut stream in streams {
            assert!(stream.try_next().await?.is_some());
        }
        Ok(())
    }
    assert_linear(700, |n| block_on(open_and_read(n)).unwrap());
}
