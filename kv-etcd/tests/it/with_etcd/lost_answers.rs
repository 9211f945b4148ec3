//! A proxy loses or delays one commit, or its answer.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use kv_etcd::{Database, Error, Etcd, Result};
use rstest::rstest;

use super::{SHARED, behind, commits::open, server::PATIENCE};
use crate::mock::http;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    LoseAnswer,
    /// Passes the request on, and answers with this HTTP status.
    ReplaceAnswer(u16),
    DelayRequest,
    /// Loses the answer, and then every request.
    CutOff,
}

#[derive(Default)]
struct Proxy {
    next: Option<Fault>,
    cut_off: bool,
    delayed: Option<String>,
}

/// Returns a handle that goes through the proxy, and one that does not.
fn proxied(timeout: Duration) -> Result<(Database, Database, Arc<Mutex<Proxy>>)> {
    let proxy = Arc::<Mutex<Proxy>>::default();
    let state = Arc::clone(&proxy);
    let (address, direct) = behind(move |request| {
        let mut state = state.lock().unwrap();
        match state.next.take_if(|_| request.contains("request_put")) {
            _ if state.cut_off => {}
            None => return Some(SHARED.forward(request)),
            Some(Fault::DelayRequest) => state.delayed = Some(request.to_owned()),
            Some(Fault::ReplaceAnswer(status)) => {
                SHARED.forward(request);
                return Some(http(status, ""));
            }
            Some(fault) => {
                SHARED.forward(request);
                state.cut_off = fault == Fault::CutOff;
            }
        }
        None
    });
    let direct = open(&direct)?;
    direct.put("b", "k", "old")?;
    Ok((Database::builder(Etcd::default().timeout(timeout)).open(address)?, direct, proxy))
}

#[rstest]
fn a_commit_is_applied_once(
    #[values(
        Fault::LoseAnswer,
        Fault::DelayRequest,
        Fault::ReplaceAnswer(408),
        Fault::ReplaceAnswer(499)
    )]
    fault: Fault,
) -> Result<()> {
    let (db, direct, proxy) = proxied(PATIENCE)?;
    proxy.lock().unwrap().next = Some(fault);
    db.put("b", "k", "once")?;
    assert_eq!(direct.get("b", "k")?, Some(b"once".to_vec()));
    assert_eq!(proxy.lock().unwrap().next, None);

    direct.put("b", "k", "later")?;
    db.close()?;
    let delayed = proxy.lock().unwrap().delayed.take();
    assert_eq!(
        delayed.map(|request| SHARED.forward(&request)).is_some(),
        fault == Fault::DelayRequest
    );
    assert_eq!(direct.get("b", "k")?, Some(b"later".to_vec()));
    Ok(())
}

#[rstest]
fn a_commit_is_not_taken_for_an_earlier_one_that_a_proxy_denied(
    #[values(None, Some(Fault::LoseAnswer), Some(Fault::DelayRequest))] fault: Option<Fault>,
) -> Result<()> {
    let (db, direct, proxy) = proxied(PATIENCE)?;
    proxy.lock().unwrap().next = Some(Fault::ReplaceAnswer(403));
    assert!(matches!(db.put("b", "k", "first"), Err(Error::Unavailable { .. })));
    proxy.lock().unwrap().next = fault;
    db.put("b", "k", "second")?;
    assert_eq!(direct.get("b", "k")?, Some(b"second".to_vec()));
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
