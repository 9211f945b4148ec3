//! A proxy loses or delays one commit, or its answer.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::{Arc, Mutex},
    time::Duration,
};

use kv_etcd::{Database, Error, Etcd, Result};
use rstest::rstest;

use super::{SHARED, commits::open, fresh_prefix, server::PATIENCE};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    LoseAnswer,
    DelayRequest,
    /// Loses the answer, and then every request.
    CutOff,
}

#[derive(Default)]
struct Proxy {
    next: Option<Fault>,
    cut_off: bool,
    delayed: Option<Vec<u8>>,
}

fn forward(request: &[u8]) -> Vec<u8> {
    let (mut server, mut answer) = (TcpStream::connect(&SHARED.member).unwrap(), Vec::new());
    server.write_all(request).unwrap();
    server.read_to_end(&mut answer).unwrap();
    answer
}

/// Reads a request, and makes it its connection's last.
fn read_request(client: &TcpStream) -> Option<Vec<u8>> {
    let (mut reader, mut head, mut length) = (BufReader::new(client), String::new(), 0);
    for line in reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()) {
        length = line.strip_prefix("content-length: ").map_or(length, |it| it.parse().unwrap());
        head += &(line + "\r\n");
    }
    let mut body = vec![0; length];
    reader.read_exact(&mut body).ok().filter(|()| length > 0)?;
    Some([head.as_bytes(), b"connection: close\r\n\r\n", &body].concat())
}

/// Returns a handle that goes through the proxy, and one that does not.
fn proxied(timeout: Duration) -> Result<(Database, Database, Arc<Mutex<Proxy>>)> {
    let (listener, prefix) = (TcpListener::bind("127.0.0.1:0")?, fresh_prefix());
    let (address, proxy) =
        (format!("{}/{prefix}", listener.local_addr()?), Arc::<Mutex<Proxy>>::default());
    let state = Arc::clone(&proxy);
    std::thread::spawn(move || {
        for mut client in listener.incoming().map_while(Result::ok) {
            let Some(request) = read_request(&client) else { continue };
            let writes = String::from_utf8_lossy(&request).contains("request_put");
            let mut state = state.lock().unwrap();
            match state.next.take_if(|_| writes) {
                _ if state.cut_off => {}
                None => drop(client.write_all(&forward(&request))),
                Some(Fault::DelayRequest) => state.delayed = Some(request),
                Some(fault) => {
                    forward(&request);
                    state.cut_off = fault == Fault::CutOff;
                }
            }
        }
    });
    let direct = open(&SHARED.address(&prefix))?;
    direct.put("b", "k", "old")?;
    Ok((Database::builder(Etcd::default().timeout(timeout)).open(address)?, direct, proxy))
}

#[rstest]
fn a_commit_is_applied_once(
    #[values(Fault::LoseAnswer, Fault::DelayRequest)] fault: Fault,
) -> Result<()> {
    let (db, direct, proxy) = proxied(PATIENCE)?;
    proxy.lock().unwrap().next = Some(fault);
    db.put("b", "k", "once")?;
    assert_eq!(direct.get("b", "k")?, Some(b"once".to_vec()));
    assert_eq!(proxy.lock().unwrap().next, None);

    direct.put("b", "k", "later")?;
    db.close()?;
    let delayed = proxy.lock().unwrap().delayed.take();
    assert_eq!(delayed.map(|request| forward(&request)).is_some(), fault == Fault::DelayRequest);
    assert_eq!(direct.get("b", "k")?, Some(b"later".to_vec()));
    Ok(())
}

#[test]
fn a_lost_answer_does_not_make_transact_run_again() -> Result<()> {
    let (db, direct, proxy) = proxied(PATIENCE)?;
    proxy.lock().unwrap().next = Some(Fault::LoseAnswer);
    db.transact(|tx| {
        let old = tx.bucket("b").get("k")?.unwrap();
        tx.bucket("b").put("k", [&old, &b"+"[..]].concat())
    })?;
    assert_eq!(direct.get("b", "k")?, Some(b"old+".to_vec()));
    Ok(())
}

#[test]
fn a_commit_that_cannot_be_settled_is_unknown_and_stops_further_writes() -> Result<()> {
    let (db, direct, proxy) = proxied(Duration::from_secs(6))?;
    proxy.lock().unwrap().next = Some(Fault::CutOff);
    assert!(matches!(db.put("b", "k", "unknown"), Err(Error::OutcomeUnknown { .. })));
    proxy.lock().unwrap().cut_off = false;
    assert!(matches!(db.put("b", "k", "refused"), Err(Error::NeedsRecovery { .. })));
    assert_eq!(direct.get("b", "k")?, Some(b"unknown".to_vec()));
    Ok(())
}
