//! A member that stops answering, under a deadline or a token.

use std::{
    sync::{
        Arc, RwLock,
        atomic::{AtomicBool, Ordering::SeqCst},
        mpsc,
    },
    thread,
    time::Duration,
};

use kv_etcd::{Cached, CancelToken, Database, Error, Etcd, Result, TxBuilder};
use rstest::rstest;

use super::{SHARED, behind, commits::open, server::PATIENCE};
use crate::mock::{http, refusal};

/// The member answers nothing while this is locked for writing.
type Gate = Arc<RwLock<()>>;

/// Returns a handle that would wait for hours. With `has_spare`, a second member is healthy.
fn gated(has_spare: bool) -> Result<(Database, Gate)> {
    let gate = Gate::default();
    let passage = Arc::clone(&gate);
    let (address, direct) = behind(move |request| {
        drop(passage.read());
        Some(SHARED.forward(request))
    });
    open(&direct)?.update(|tx| (0..99).try_for_each(|n| tx.bucket("b").put([n], "")))?;
    let spare = if has_spare { format!(",{}/", SHARED.member) } else { "/".into() };
    let etcd = Cached::new(Etcd::default().timeout(Duration::MAX), 1 << 20);
    Ok((Database::builder(etcd).open(address.replace('/', &spare))?, gate))
}

/// Makes a call, and on the way calls the function that stops the member.
type Call = fn(TxBuilder<'_>, &dyn Fn()) -> Result<()>;

const SNAPSHOT: Call = |options, stop| {
    stop();
    options.begin_read().map(drop)
};
const LATEST: Call = |options, stop| {
    let tx = options.read_latest().begin_read()?;
    stop();
    tx.bucket_names().map(drop)
};
const GET: Call = |options, stop| {
    options.transact(|tx| {
        stop();
        tx.bucket("b").get([1]).map(drop)
    })
};
const COUNT: Call = |options, stop| {
    let tx = options.begin_read()?;
    tx.bucket("b").get([1])?;
    stop();
    tx.bucket("b").query().count().map(drop)
};
const PAGE: Call = |options, stop| {
    let tx = options.begin_read()?;
    tx.bucket("b").query().into_iter().inspect(|_| stop()).try_for_each(|row| row.map(drop))
};
const VALIDATION: Call = |options, stop| {
    let tx = options.begin_optimistic()?;
    tx.bucket("b").get([1])?;
    stop();
    tx.would_conflict().map(drop)
};
const LOOKUP_BEFORE_A_COMMIT: Call = |options, stop| {
    stop();
    options.update(|tx| tx.bucket("new").put("k", ""))
};

#[rstest]
#[case::snapshot(SNAPSHOT)]
#[case::latest(LATEST)]
#[case::get(GET)]
#[case::count(COUNT)]
#[case::page(PAGE)]
#[case::validation(VALIDATION)]
#[case::lookup_before_a_commit(LOOKUP_BEFORE_A_COMMIT)]
fn the_wait_for_a_read_ends(
    #[case] call: Call,
    #[values(false, true)] by_token: bool,
) -> Result<()> {
    let ((db, gate), token) = (gated(false)?, CancelToken::new());
    let (handle, canceller, (sender, outcome)) = (db.clone(), token.clone(), mpsc::channel());
    thread::spawn(move || {
        let stopped = std::cell::OnceCell::new();
        let stop = || {
            stopped.get_or_init(|| {
                let canceller = canceller.clone();
                thread::spawn(move || {
                    thread::sleep(Duration::from_millis(100));
                    canceller.cancel();
                });
                gate.write()
            });
        };
        let options = match by_token {
            true => handle.transaction().cancel_token(&token),
            false => handle.transaction().timeout(Duration::from_millis(500)),
        };
        sender.send(call(options, &stop))
    });
    assert!(matches!(outcome.recv_timeout(Duration::from_secs(30)), Ok(Err(Error::Cancelled))));
    db.put("b", "k", "the handle goes on")?;
    assert_eq!(db.check()?.keys, 100);
    Ok(())
}

#[test]
fn short_deadlines_still_lead_to_the_next_member() -> Result<()> {
    let (db, gate) = gated(true)?;
    let (_stopped, (sender, outcome)) = (gate.write(), mpsc::channel());
    thread::spawn(move || {
        let read = || db.transaction().timeout(Duration::from_millis(500)).begin_read();
        sender.send((0..20).any(|_| read().is_ok()))
    });
    assert_eq!(outcome.recv_timeout(Duration::from_secs(30)), Ok(true));
    Ok(())
}

#[test]
fn a_login_outlasts_the_deadline_of_the_read_that_began_it() -> Result<()> {
    static EXPIRED: AtomicBool = AtomicBool::new(false);
    let (address, _) = behind(|request| {
        let token = if EXPIRED.load(SeqCst) { "new" } else { "old" };
        let header = format!("authorization: {token}\r\n");
        Some(if request.contains("auth/authenticate") {
            thread::sleep(Duration::from_millis(600));
            http(200, &format!(r#"{{"token": "{token}"}}"#))
        } else if request.contains(&header) {
            SHARED.forward(&request.replace(&header, ""))
        } else {
            refusal(16, "etcdserver: invalid auth token")
        })
    });
    let etcd = Etcd::default().timeout(PATIENCE).user("ada", "secret");
    let db = Database::builder(etcd).open(address)?;
    EXPIRED.store(true, SeqCst);
    let read = || db.transaction().timeout(Duration::from_millis(300)).begin_read();
    assert!(matches!(read(), Err(Error::Cancelled)));
    assert!((0..50).any(|_| read().is_ok()));
    Ok(())
}

#[test]
fn a_commit_that_was_sent_finishes() -> Result<()> {
    let token = CancelToken::new();
    let canceller = token.clone();
    let (address, direct) = behind(move |request| {
        if request.contains("request_put") {
            canceller.cancel();
            thread::sleep(Duration::from_millis(200));
        }
        Some(SHARED.forward(request))
    });
    let direct = open(&direct)?;
    open(&address)?.transaction().cancel_token(&token).update(|tx| tx.bucket("b").put("k", ""))?;
    assert!(token.is_cancelled() && direct.get("b", "k")?.is_some());
    Ok(())
}
