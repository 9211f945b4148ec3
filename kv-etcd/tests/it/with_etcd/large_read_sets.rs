//! Transactions that read more than one list of etcd's can compare.

use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicU16, Ordering::SeqCst},
};

use kv_etcd::{Database, Error, Etcd, Result, WriteTx};
use rstest::rstest;

use super::{SHARED, Server, behind, commits::open, fresh_address, server::PATIENCE};

fn even_keys(count: u16) -> impl Iterator<Item = [u8; 2]> {
    (0..count).map(|n| (2 * n).to_be_bytes())
}

fn fill(db: &Database, count: u16) -> Result<()> {
    let mut load = db.begin_load()?;
    even_keys(count).try_for_each(|key| load.put("b", key, ""))?;
    load.commit().map(drop)
}

fn read_and_write(db: &Database, reads: u16, writes: u16) -> Result<WriteTx> {
    let tx = db.begin_optimistic()?;
    tx.bucket("b").get_many(even_keys(reads))?;
    even_keys(writes).try_for_each(|key| tx.bucket("out").put(key, ""))?;
    Ok(tx)
}

/// Returns a handle before each of whose commits another process takes a `step`.
fn beside_a_steady_writer(
    keys: u16,
    step: fn(&Database, u16) -> Result<()>,
) -> Result<(Database, Database)> {
    let (other, steps) = (Arc::new(OnceLock::new()), AtomicU16::new(0));
    let writer = Arc::clone(&other);
    let (address, direct) = behind(move |request| {
        if let Some(other) = writer.get().filter(|_| request.contains("request_put")) {
            step(other, steps.fetch_add(1, SeqCst)).unwrap();
        }
        Some(SHARED.forward(request))
    });
    let (db, direct) = (open(&address)?, open(&direct)?);
    fill(&direct, keys)?;
    Ok((db, other.get_or_init(|| direct).clone()))
}

#[rstest]
fn a_writer_between_the_keys_read_is_no_conflict(
    #[values((70, 1), (31, 200), (5000, 1792))] sizes: (u16, u16),
) -> Result<()> {
    let (db, other) = beside_a_steady_writer(sizes.0, |other, _| other.put("b", [0, 1], ""))?;
    read_and_write(&db, sizes.0, sizes.1)?.commit()?;
    assert_eq!(other.view(|tx| tx.bucket("out").query().count())?, u64::from(sizes.1));
    Ok(())
}

#[rstest]
fn a_deleter_conflicts_only_inside_the_range_scanned(
    #[values(false, true)] strays_inside: bool,
) -> Result<()> {
    let (db, other) = match strays_inside {
        false => beside_a_steady_writer(400, |other, _| other.delete("b", [9])),
        // By then the scan has been verified twice.
        true => beside_a_steady_writer(400, |other, step| {
            other.delete("b", if step == 2 { [2, 0] } else { [9, 0] })
        }),
    }?;
    let tx = read_and_write(&db, 0, 1)?;
    tx.bucket("b").query().to([3]).count()?;
    match tx.commit() {
        Err(Error::Conflict) => assert!(strays_inside),
        outcome => assert!(outcome? > 0 && !strays_inside),
    }
    assert_eq!(other.get("out", [0, 0])?.is_none(), strays_inside);
    Ok(())
}

/// With the least limit of operations, 300 reads are more than a request can compare.
#[rstest]
fn a_change_to_any_key_read_is_a_conflict(
    #[values((128, 2000), (16, 20), (16, 300))] sizes: (usize, u16),
) -> Result<()> {
    let ((ops, reads), address) = (sizes, fresh_address());
    let db =
        Database::builder(Etcd::default().timeout(PATIENCE).max_txn_ops(ops)).open(&address)?;
    let other = open(&address)?;
    fill(&other, reads)?;
    for (round, n) in [0, reads - 1, reads / 2, reads / 3, 0].into_iter().enumerate() {
        let (tx, key) = (read_and_write(&db, reads, 20)?, (2 * n).to_be_bytes());
        if round % 2 == 0 && round < 4 { other.delete("b", key) } else { other.put("b", key, "") }?;
        assert!(tx.would_conflict()? && matches!(tx.commit(), Err(Error::Conflict)), "{round}");
    }
    assert_eq!(other.view(|tx| tx.bucket_names())?, [b"b"]);
    read_and_write(&db, reads, 20)?.commit().map(drop)
}

#[test]
fn every_member_refuses_a_commit_whose_nested_compare_fails() -> Result<()> {
    let servers = Server::start_three();
    let db = open(&servers[0].address("app"))?;
    fill(&db, 200)?;
    let tx = read_and_write(&db, 200, 200)?;
    db.delete("b", 398u16.to_be_bytes())?;
    assert!(matches!(tx.commit(), Err(Error::Conflict)));
    for server in &servers {
        assert_eq!(open(&server.address("app"))?.check()?.keys, 199);
    }
    Ok(())
}
