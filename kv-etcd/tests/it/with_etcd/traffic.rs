//! How much travels for a read.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use kv_etcd::{Cached, CancelToken, Database, Error, Etcd, ReadTx, Result};
use rstest::rstest;

use super::{SHARED, behind, commits::open, server::PATIENCE};
use crate::mock::refusal;

/// The size of each answer.
type Answers = Arc<Mutex<Vec<usize>>>;

/// The least that a handle can be told of the cluster, so that values near it are still small.
const REQUEST_BYTES: usize = 128 << 10;
const LARGE: usize = 80_000;

/// Opens a bucket of `small` rows and then `large` ones, through a gateway that refuses to pass on
/// an answer above `limit`, as that of etcd 3.4.16 does.
fn metered(small: u16, large: u16, limit: usize) -> Result<(Database, Answers)> {
    let answers = Answers::default();
    let sizes = Arc::clone(&answers);
    let (address, direct) = behind(move |request| {
        let answer = SHARED.forward(request);
        sizes.lock().unwrap().push(answer.len());
        let too_large = "grpc: received message larger than max (5000000 vs. 4194304)";
        Some(if answer.len() > limit { refusal(8, too_large) } else { answer })
    });
    let etcd = Etcd::default().timeout(PATIENCE).max_request_bytes(REQUEST_BYTES);
    let writer = Database::builder(etcd.clone()).open(direct)?;
    for keys in Vec::from_iter(0..small).chunks(150) {
        writer
            .update(|tx| keys.iter().try_for_each(|n| tx.bucket("b").put(n.to_be_bytes(), "")))?;
    }
    (small..small + large).try_for_each(|n| writer.put("b", n.to_be_bytes(), vec![7; LARGE]))?;
    Ok((Database::builder(Cached::new(etcd, 1 << 20)).open(address)?, answers))
}

#[rstest]
fn no_answer_holds_more_than_sixteen_requests_can_write(
    #[values(usize::MAX, 400_000)] limit: usize,
) -> Result<()> {
    let (db, answers) = metered(3000, 60, limit)?;
    let keys = Vec::from_iter((0..3060u16).map(u16::to_be_bytes));
    let (tx, mut most) = (db.begin_read()?, Vec::new());
    let mut measure = || most.push(answers.lock().unwrap().drain(..).max().unwrap());
    let all = || tx.bucket("b").query();
    for (query, is_reversed) in [
        (all(), false),
        (all().rev(), true),
        (all().prefetch(9999), false),
        (all().limit(9999), false),
    ] {
        let mut rows = query.into_iter().collect::<Result<Vec<_>>>()?;
        if is_reversed {
            rows.reverse();
        }
        assert!(rows.iter().map(|(key, _)| &**key).eq(keys.iter().map(|key| &key[..])));
        assert_eq!(rows.iter().map(|(_, value)| value.len()).sum::<usize>(), 60 * LARGE);
        measure();
    }
    let values = tx.bucket("b").get_many(&keys[2990..])?;
    assert_eq!(values.iter().flatten().map(|value| value.len()).sum::<usize>(), 60 * LARGE);
    measure();
    assert!(most.iter().all(|&bytes| bytes <= 16 * REQUEST_BYTES * 4 / 3), "{most:?}");
    Ok(())
}

#[test]
fn small_rows_that_were_written_together_travel_together() -> Result<()> {
    let (db, answers) = metered(3000, 0, usize::MAX)?;
    assert_eq!(db.query("b", |all| all)?.len() + db.query("b", |all| all.rev())?.len(), 6000);
    let requests = answers.lock().unwrap().len();
    assert!(requests < 60, "{requests}");
    Ok(())
}

#[test]
fn a_long_range_is_listed_in_equal_parts() -> Result<()> {
    let (db, answers) = metered(32_000, 0, usize::MAX)?;
    assert!(db.begin_read()?.bucket("b").query().cursor().last()?.is_some());
    let requests = answers.lock().unwrap().len();
    assert!(requests < 80, "{requests}");
    Ok(())
}

#[test]
fn keys_alone_travel_together_however_many_commits_wrote_them() -> Result<()> {
    let (db, answers) = metered(0, 0, usize::MAX)?;
    (0..500u16).try_for_each(|n| db.put("b", n.to_be_bytes(), ""))?;
    answers.lock().unwrap().clear();
    let tx = db.begin_read()?;
    let mut cursor = tx.bucket("b").query().rev().offset(499).cursor();
    assert_eq!(cursor.first()?.map(|(key, _)| key.to_vec()), Some(vec![0, 0]));
    let requests = answers.lock().unwrap().len();
    assert!(requests < 20, "{requests}");
    Ok(())
}

#[test]
fn counting_downloads_no_value() -> Result<()> {
    let (db, answers) = metered(200, 4, usize::MAX)?;
    let assert_travelled = |what: &str, most: usize| {
        let bytes: usize = answers.lock().unwrap().drain(..).sum();
        assert!(bytes < most, "{what}: {bytes}");
    };
    let count = |tx: &ReadTx| tx.bucket("b").query().count();
    let options = db.transaction().timeout(Duration::from_secs(600));
    for options in [options.clone(), options.read_latest(), db.transaction()] {
        assert_eq!(options.clone().cancel_token(&CancelToken::new()).view(count)?, 204);
        assert_eq!(options.transact(|tx| count(tx))?, 204);
        assert_travelled("plain", 8000);
    }
    let tx = db.begin_optimistic()?;
    let bucket = tx.bucket("b");
    bucket.query().to([0, 10]).delete()?;
    bucket.put([0, 5], "").and(bucket.put([0, 50], "")).and(bucket.delete([0, 60]))?;
    assert_eq!(count(&tx)?, 194);
    assert_travelled("over a few writes", 8000);

    (0..100).try_for_each(|n| bucket.put([9, n], ""))?;
    assert_eq!(count(&tx)?, 294);
    assert_travelled("over many writes", LARGE);
    assert_eq!(bucket.query().offset(4).limit(200).count()?, 200);
    assert_travelled("a window", LARGE);
    assert!(bucket.query().offset(195).cursor().first()?.is_some());
    bucket.query().from([0, 199]).limit(5).delete()?;
    assert_travelled("a window's bounds", LARGE);
    drop(tx);

    db.update(|tx| tx.drop_bucket("b"))?;
    db.close()?;
    assert_travelled("reclaiming", LARGE);
    Ok(())
}

#[test]
fn a_count_agrees_with_a_scan_over_any_writes() -> Result<()> {
    let (db, mut rng) = (open(&super::fresh_address())?, fastrand::Rng::with_seed(5));
    db.update(|tx| (0..16).step_by(2).try_for_each(|n| tx.bucket("b").put([n], "")))?;
    for round in 0..12 {
        let tx = db.begin_optimistic()?;
        let (bucket, mut key) = (tx.bucket("b"), || vec![rng.u8(..16); rng.usize(..3)]);
        for step in 0..9 {
            match (round + step) % 4 {
                0 => bucket.query().from(key()).to(key()).delete(),
                1 => bucket.delete(key()),
                _ => bucket.put(key(), ""),
            }?;
            for query in [bucket.query(), bucket.query().from(key()).through(key()).offset(1)] {
                assert_eq!(query.clone().count()?, query.into_iter().count() as u64, "{round}");
            }
        }
    }
    Ok(())
}

#[test]
fn a_count_watches_what_it_counted_and_no_more() -> Result<()> {
    let db = open(&super::fresh_address())?;
    db.update(|tx| (0..9).try_for_each(|n| tx.bucket("b").put([n], "")))?;
    let (all, first) = (db.begin_optimistic()?, db.begin_optimistic()?);
    all.bucket("b").put([1], "")?;
    assert_eq!(all.bucket("b").query().count()? + first.bucket("b").query().limit(3).count()?, 12);
    db.delete("b", [7])?;
    assert!(matches!(all.commit(), Err(Error::Conflict)) && !first.would_conflict()?);
    Ok(())
}
