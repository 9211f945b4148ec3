//! Servers that stop, hang or are something else.

use std::{io::Write, net::TcpListener, thread, time::Duration};

use kv_remote::{Database, Error, Remote, RemoteError, Result, serve};

use crate::support::{ANY_PORT, Raw, assert_unavailable, connect, filled, remote_error};

const WELCOME: &[u8] = b"\0\0\x01\0\0\xea\x60";

/// Opens a client on a mock that plays `script`, and then says no more but stays connected.
fn open_on_mock(timeout: Duration, script: impl FnOnce(&mut Raw) + Send) -> Result<Database> {
    let listener = TcpListener::bind(ANY_PORT)?;
    let address = listener.local_addr()?.to_string();
    thread::scope(|scope| {
        let _mock = scope.spawn(|| {
            let mut raw = Raw(listener.accept().unwrap().0);
            raw.receive();
            script(&mut raw);
            let _ = std::io::copy(&mut raw.0, &mut std::io::sink());
        });
        Database::builder(Remote::default().timeout(timeout)).open(address)
    })
}

#[test]
fn a_scan_fails_when_the_server_stops_and_a_new_transaction_reconnects() -> Result<()> {
    let db = filled(2000, 4000);
    let mut server = serve(&db, ANY_PORT)?;
    let (address, client) = (server.address(), connect(&server)?);
    // Within the first page, at its end, and while a page is on its way.
    for rows_before in [1, 16, 700] {
        let tx = client.begin_read()?;
        drop(client.begin_read()?);
        let mut rows = tx.bucket("b").query().into_iter();
        assert_eq!(rows.by_ref().take(rows_before).flatten().count(), rows_before);
        server.stop();
        server = serve(&db, address)?;

        assert_unavailable(rows.collect::<Result<Vec<_>>>(), "connection");
        assert_unavailable(tx.bucket("b").get([0; 4]), "connection");
        assert_eq!(client.view(|tx| tx.bucket("b").query().count())?, 2000);
    }
    Ok(())
}

#[test]
fn stopping_releases_the_database_whatever_clients_hold() -> Result<()> {
    let directory = tempfile::tempdir()?;
    let server = serve(&kv_lmdb::open(directory.path())?, ANY_PORT)?;
    let _held = (connect(&server)?.begin_read()?, Raw::connect(&server));
    assert!(matches!(kv_lmdb::open(directory.path()), Err(Error::Locked { .. })));
    server.stop();
    kv_lmdb::open(directory.path())?.close()
}

#[test]
fn a_closed_database_is_unavailable() -> Result<()> {
    let db = filled(1, 1);
    let server = serve(&db, ANY_PORT)?;
    let client = connect(&server)?;
    db.close()?;
    assert_unavailable(client.begin_read(), "the database is closed");
    Ok(())
}

#[test]
fn a_server_that_hangs_or_trickles_is_given_up_on() {
    let timeout = Duration::from_millis(200);
    assert_unavailable(open_on_mock(timeout, |_| {}), "did not answer in 200ms");
    let trickle = |raw: &mut Raw| {
        raw.call(WELCOME);
        raw.0.write_all(&1_000_000u32.to_be_bytes()).unwrap();
        while raw.0.write_all(&[0]).is_ok() {
            thread::sleep(timeout / 10);
        }
    };
    assert_unavailable(open_on_mock(timeout, trickle), "did not answer in 200ms");
}

#[test]
fn another_protocol_or_version_is_named() {
    let reason = |script: fn(&mut Raw)| match remote_error(open_on_mock(Duration::MAX, script)) {
        RemoteError::Protocol { reason, .. } => reason,
        other => panic!("{other}"),
    };
    assert!(reason(|raw| raw.0.write_all(b"HTTP/1.1 400").unwrap()).contains("no kv server"));
    assert!(reason(|raw| raw.send(b"\0\0\x02\0\0\0\x01")).contains("version 2"));
    let oversized = reason(|raw| {
        raw.call(WELCOME);
        raw.0.write_all(&[0xff; 4]).unwrap();
    });
    assert!(oversized.contains("4294967295 bytes"), "{oversized}");
}

#[test]
fn a_later_server_may_say_more_in_its_welcome() {
    let script = |raw: &mut Raw| {
        raw.call(&[WELCOME, b"more"].concat());
        raw.send(b"\x09no flat keys here");
    };
    let error = remote_error(open_on_mock(Duration::MAX, script));
    assert!(matches!(error, RemoteError::Protocol { reason, .. } if reason == "no flat keys here"));
}

#[test]
fn the_servers_errors_keep_their_kind_and_lose_their_control_characters() {
    let error_for = |answer: &[u8]| {
        let script = |raw: &mut Raw| {
            raw.call(WELCOME);
            raw.send(answer);
        };
        open_on_mock(Duration::MAX, script).unwrap_err()
    };
    assert!(matches!(error_for(b"\x06a bad page"), Error::Corrupt { .. }));
    assert!(matches!(error_for(b"\x07"), Error::SnapshotExpired));
    assert!(error_for(b"\x63a\x1b[2Jb").to_string().ends_with("failed: a [2Jb"));
}
