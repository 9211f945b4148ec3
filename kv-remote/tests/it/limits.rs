//! Clients that misbehave, and servers that are full.

use std::{
    io::Write,
    thread,
    time::{Duration, Instant},
};

use kv_remote::{Error, Result, Server, serve};

use crate::support::{ANY_PORT, HELLO, Raw, assert_unavailable, connect, eventually, filled};

const SHORT: Duration = Duration::from_millis(500);

#[test]
fn a_bad_or_vanished_client_loses_its_snapshot_and_disturbs_no_other() -> Result<()> {
    let server = serve(&filled(10, 1), ANY_PORT)?;
    let bystander = connect(&server)?.begin_read()?;
    let too_long = [&b"\x04\0\x07\x79"[..], &[1; 1913]].concat();
    for (request, reason) in [
        (&b""[..], "ends inside a field"),
        (b"\x02\0", "left over"),
        (HELLO, "only once"),
        (b"\x04\0\0\0", "empty or too long"),
        (&too_long, "empty or too long"),
        (b"\x07\0\0\x01b\0\x01a", "does not start below its end"),
        (b"\x07\0\0\x01a\0\x01a", "does not start below its end"),
        (b"\x05\0\0\x01a\0\x01b\0\0\0\0\0\0", "limit of 0"),
    ] {
        let mut raw = Raw::begin(&server);
        let answer = raw.call(request);
        assert!(answer[0] == 1 && String::from_utf8_lossy(&answer).contains(reason), "{reason}");
        eventually(|| server.stats().connections == 1);
    }

    let mut oversized = Raw::begin(&server);
    oversized.0.write_all(&((1u32 << 20) + 1).to_be_bytes())?;
    assert_eq!(oversized.receive(), b"\x01a frame has 1048577 bytes, and the limit is 1048576");
    let mut stranger = Raw::connect(&server);
    stranger.0.write_all(&4097u32.to_be_bytes())?;
    assert_eq!(stranger.receive(), b"\x01a frame has 4097 bytes, and the limit is 4096");
    Raw::begin(&server).0.write_all(b"\0\0\0\x09half")?;

    eventually(|| (server.stats().connections, server.stats().snapshots) == (1, 1));
    assert_eq!(bystander.bucket("b").query().count()?, 10);
    Ok(())
}

#[test]
fn a_request_that_makes_no_sense_leaves_the_transaction_usable() -> Result<()> {
    let server = serve(&filled(1, 1), ANY_PORT)?;
    let mut raw = Raw::begin(&server);
    let get = |name: &[u8]| {
        [b"\x04\x01", &(name.len() as u16).to_be_bytes()[..], name, b"\0\x04\0\0\0\0"].concat()
    };
    assert_eq!(raw.call(b"\x07\0\0\x01\x01\0\x01\x02")[0], 5, "an estimate of no bucket");
    assert_eq!(raw.call(&get(&[b'n'; 256]))[0], 5);
    assert_eq!(raw.call(&get(b"b")), b"\0\0\0\0\x01\0");
    (1..4096u16).for_each(|name| assert_eq!(raw.call(&get(&name.to_be_bytes()))[0], 0));
    assert_eq!(raw.call(&get(b"one too many"))[0], 5);
    assert_eq!(raw.call(&get(b"b")), b"\0\0\0\0\x01\0");
    Ok(())
}

#[test]
fn the_server_answers_with_the_highest_version_that_both_speak() -> Result<()> {
    let server = serve(&filled(1, 1), ANY_PORT)?;
    assert_eq!(Raw::connect(&server).call(b"\x01KVRP\0\x09\0\0more")[..3], [0, 0, 1]);
    assert_eq!(Raw::connect(&server).call(b"\x01KVRP\0\0\0\0")[0], 2);
    assert_eq!(Raw::connect(&server).call(&[2])[0], 1);
    Ok(())
}

#[test]
fn silent_trickling_and_deaf_clients_are_dropped() -> Result<()> {
    let server = Server::builder(&filled(1, 1 << 20)).idle_timeout(SHORT).listen(ANY_PORT)?;
    let _silent = Raw::connect(&server);
    let mut deaf = Raw::begin(&server);
    deaf.send(&[&b"\x04\x01\0\x01b"[..], &b"\0\x04\0\0\0\0".repeat(10_000)].concat());

    let mut trickling = Raw::begin(&server);
    trickling.0.write_all(&100_000u32.to_be_bytes())?;
    eventually(|| {
        let _ = (&trickling.0).write_all(&[4]);
        thread::sleep(SHORT / 10);
        server.stats().connections == 0
    });
    assert_eq!(server.stats().snapshots, 0);
    assert!(server.stats().bytes_sent < 100 << 20, "of the 10 GiB that were asked for");
    Ok(())
}

#[test]
fn an_idle_transaction_expires_and_the_next_one_works() -> Result<()> {
    let server = Server::builder(&filled(1, 1)).idle_timeout(SHORT).listen(ANY_PORT)?;
    let client = connect(&server)?;
    let tx = client.begin_read()?;
    assert!(client.get("b", [0; 4])?.is_some());
    eventually(|| server.stats().connections == 0);
    for _ in 0..2 {
        assert!(matches!(tx.bucket("b").get([0; 4]), Err(Error::SnapshotExpired)));
    }
    assert!(client.get("b", [0; 4])?.is_some());
    Ok(())
}

#[test]
fn a_slow_reader_of_one_long_page_keeps_its_snapshot() -> Result<()> {
    let idle = SHORT * 4;
    let server = Server::builder(&filled(1000, 1)).idle_timeout(idle).listen(ANY_PORT)?;
    let tx = connect(&server)?.begin_read()?;
    let start = Instant::now();
    for (row, n) in tx.bucket("b").query().prefetch(900).into_iter().zip(1..) {
        row?;
        thread::sleep((idle * n / 600).saturating_sub(start.elapsed()) * u32::from(n < 900));
    }
    assert!(start.elapsed() > idle && tx.bucket("b").contains([0; 4])?);
    Ok(())
}

#[test]
fn past_the_limit_on_snapshots_a_transaction_is_refused_until_one_ends() -> Result<()> {
    let server = Server::builder(&filled(1, 1)).max_snapshots(2).listen(ANY_PORT)?;
    let client = connect(&server)?;
    let (first, _second) = (client.begin_read()?, client.begin_read()?);
    assert_unavailable(client.begin_read(), "limit of 2 open snapshots");
    drop(first);
    eventually(|| server.stats().snapshots == 1);
    assert!(client.get("b", [0; 4])?.is_some());
    Ok(())
}

#[test]
fn past_the_limit_on_connections_a_client_is_refused_until_one_leaves() -> Result<()> {
    let server = Server::builder(&filled(1, 1)).max_connections(1).listen(ANY_PORT)?;
    let mut first = Raw::connect(&server);
    assert_eq!(first.call(HELLO)[0], 0);
    assert_eq!(Raw::connect(&server).receive(), b"\x04it is at its limit of 1 connections");
    assert_unavailable(connect(&server), "limit of");
    drop(first);
    eventually(|| server.stats().connections == 0);
    assert!(connect(&server)?.get("b", [0; 4])?.is_some());
    Ok(())
}
