//! The contract through a client, and what each read costs on the network.

use std::{sync::Barrier, thread};

use kv_conformance::Subject;
use kv_remote::{Database, Error, Result, Server, serve};

use crate::support::{ANY_PORT, Raw, connect, eventually, filled};

fn through_a_server(db: &Database) -> Result<(Database, Server)> {
    let server = Server::builder(db).max_snapshots(512).listen(ANY_PORT)?;
    Ok((connect(&server)?, server))
}

mod of_memory {
    use super::*;
    kv_conformance::suite!(Subject::new(kv_core::Memory).read_through(through_a_server), read_only);
}

mod of_lmdb {
    use super::*;
    kv_conformance::suite!(
        Subject::new(kv_lmdb::Lmdb::default()).read_through(through_a_server),
        read_only
    );
}

/// Returns the round trips and the bytes that `read` takes.
fn cost<T>(server: &Server, read: impl FnOnce() -> Result<T>) -> (u64, u64) {
    let before = server.stats();
    read().unwrap();
    let after = server.stats();
    (after.requests - before.requests, after.bytes_sent - before.bytes_sent)
}

#[test]
fn the_server_does_the_selecting_and_counting() -> Result<()> {
    let (client, server) = through_a_server(&filled(2000, 100))?;
    let tx = client.begin_read()?;
    let bucket = tx.bucket("b");
    assert!(bucket.exists()?);
    let rows = |query: kv_remote::Query<'_>| cost(&server, || query.walk(|_, _| Ok(true)));
    let (page, head, row) = (2, 2 + 5 + 4, 2 + 5 + 4 + 100);

    assert_eq!(rows(bucket.query().rev().limit(40)), (1, page + 40 * row));
    assert_eq!(rows(bucket.query().prefix([0, 0, 0, 9])), (1, page + row));
    assert_eq!(rows(bucket.query().from([0, 0, 1, 0]).match_bits(29)), (1, page + 8 * row));
    let keys = bucket.query().limit(500).no_values();
    assert_eq!(cost(&server, || keys.walk(|_, _| Ok(true))), (1, page + 500 * head));
    assert_eq!(cost(&server, || bucket.query().count()), (1, 9));
    assert_eq!(cost(&server, || bucket.query().estimate()), (1, 18));
    assert_eq!(cost(&server, || bucket.get_many((0..5000u32).map(u32::to_be_bytes))).0, 1);
    assert_eq!(cost(&server, || client.get("b", [0; 4])).0, 1);

    assert_eq!(rows(bucket.query()).0, 5, "pages of 16, 64, 256, 1,024 and the rest");
    assert_eq!(rows(bucket.query().prefetch(150)).0, 14);
    Ok(())
}

#[test]
fn more_keys_than_a_request_holds_and_more_values_than_a_frame() -> Result<()> {
    let db = Database::in_memory();
    let entry = |n: usize| (format!("{n:01800}"), vec![n as u8; if n == 7 { 3 << 20 } else { n }]);
    db.update(|tx| (0..1500).map(entry).try_for_each(|(k, v)| tx.bucket("b").put(k, v)))?;
    let (client, _server) = through_a_server(&db)?;
    let tx = client.begin_read()?;
    let values = tx.bucket("b").get_many((0..1501).map(|n| entry(n).0))?;
    assert!((0..1500).all(|n| values[n].as_deref() == Some(&entry(n).1)) && values[1500].is_none());
    Ok(())
}

#[test]
fn scans_that_read_ahead_share_a_connection_with_other_reads() -> Result<()> {
    let (client, server) = through_a_server(&filled(600, 10_000))?;
    let tx = client.begin_read()?;
    let bucket = tx.bucket("b");
    let mut rng = fastrand::Rng::with_seed(8);
    let start = |from: u32| (from, bucket.query().from(from.to_be_bytes()).into_iter());
    let mut scans = [start(0), start(0), start(0)];
    for _ in 0..6000 {
        let (scan, n) = (&mut scans[rng.usize(..3)], rng.u32(..600));
        match rng.u8(..) {
            0 => *scan = start(n),
            1..4 => assert_eq!(bucket.get(n.to_be_bytes())?.unwrap(), [n as u8; 10_000]),
            _ if scan.0 == 600 => assert!(scan.1.next().is_none()),
            _ => {
                let (key, value) = scan.1.next().unwrap()?;
                assert!(key == scan.0.to_be_bytes() && value == [scan.0 as u8; 10_000]);
                scan.0 += 1;
            }
        }
    }
    drop(scans);
    assert!(bucket.query().into_iter().nth(100).is_some());
    drop(tx);
    eventually(|| server.stats().snapshots == 0);
    assert_eq!(client.view(|tx| tx.bucket("b").query().count())?, 600);
    Ok(())
}

#[test]
fn one_transaction_after_another_uses_one_connection() -> Result<()> {
    let server = Server::builder(&filled(1, 1)).max_connections(1).listen(ANY_PORT)?;
    let client = connect(&server)?;
    for _ in 0..20 {
        assert!(client.view(|tx| tx.bucket("b").contains([0; 4]))?);
    }
    eventually(|| server.stats().snapshots == 0);
    assert_eq!(server.stats().connections, 1);
    Ok(())
}

#[test]
fn two_hundred_clients_hold_their_own_snapshots_at_once() -> Result<()> {
    let db = Database::in_memory();
    let server = serve(&db, ANY_PORT)?;
    let begin = |n: u8| db.put("b", "n", [n]).and_then(|()| connect(&server)?.begin_read());
    let transactions = (0..200).map(begin).collect::<Result<Vec<_>>>()?;
    assert_eq!(server.stats().snapshots, 200);
    let barrier = &Barrier::new(200);
    thread::scope(|scope| {
        for (tx, n) in transactions.into_iter().zip(0..) {
            scope.spawn(move || {
                barrier.wait();
                (0..10).for_each(|_| assert_eq!(tx.bucket("b").get("n").unwrap().unwrap(), [n]));
            });
        }
    });
    eventually(|| server.stats().connections == 0);
    Ok(())
}

#[test]
fn nothing_can_be_written_and_unknown_requests_are_declined() -> Result<()> {
    let (client, server) = through_a_server(&filled(1, 1))?;
    assert!(matches!(client.put("b", "k", "v"), Err(Error::ReadOnly)));
    assert!(matches!(client.begin_write(), Err(Error::ReadOnly)));
    let mut raw = Raw::begin(&server);
    for unknown in [0].into_iter().chain(10..=255) {
        assert_eq!(raw.call(&[unknown, 1, 2, 3]), b"\x09there is no such request");
    }
    assert_eq!((raw.call(&[9]), server.stats().snapshots), (vec![0], 1), "it goes on as it was");
    Ok(())
}
