//! A cluster that has raised its NOSPACE alarm.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use kv_etcd::{Database, Error, Result};
use serde_json::json;

use super::{SHARED, Server, behind, commits::open};
use crate::mock::refusal;

#[test]
fn a_cluster_over_its_quota_is_full_and_holds_what_was_acknowledged() -> Result<()> {
    let server = Server::start(&["--quota-backend-bytes=2000000"]);
    let db = open(&server.address("app"))?;
    let put = |n: u16| db.put("b", n.to_be_bytes(), vec![0; 100_000]).err().map(|error| (n, error));
    let (stored, error) = (0..2000).find_map(put).unwrap();
    assert!(matches!(error, Error::Full { .. }), "{error}");
    assert_eq!(db.view(|tx| tx.bucket("b").query().count())?, u64::from(stored));
    Ok(())
}

fn put_keys(db: &Database, count: u16) -> Result<()> {
    db.update(|tx| (0..count).try_for_each(|n| tx.bucket("new").put(n.to_be_bytes(), [0; 500])))
}

fn alarm(server: &Server, action: &str) {
    let member = server.status().unwrap()["header"]["member_id"].clone();
    let request = json!({"action": action, "memberID": member, "alarm": "NOSPACE"});
    server.call("maintenance/alarm", &request).unwrap();
}

#[test]
fn under_the_alarm_a_commit_of_any_size_is_full_and_names_the_way_out() -> Result<()> {
    let server = Server::start(&[]);
    let db = open(&server.address("app"))?;
    alarm(&server, "ACTIVATE");
    for count in [200, 1, 126, 127, 128, 1792] {
        let error = put_keys(&db, count).unwrap_err();
        let named = ["compact", "defrag", "disarm"].iter().all(|it| error.to_string().contains(it));
        assert!(matches!(error, Error::Full { .. }) && named, "{error}");
    }
    assert_eq!(db.check()?.keys, 0);
    alarm(&server, "DEACTIVATE");
    put_keys(&db, 1792)
}

/// Debian's etcd does not count nested puts against the quota, which the deletes rely on.
#[test]
fn a_full_cluster_can_be_opened_emptied_and_used_again() -> Result<()> {
    let server = Server::start(&["--quota-backend-bytes=4000000"]);
    let db = open(&server.address("app"))?;
    put_keys(&db, 300)?;
    let full = (0..=255).find_map(|n| db.put("big", [n], vec![0; 200_000]).err());
    assert!(matches!(full, Some(Error::Full { .. })));

    let db = open(&server.address("app"))?;
    let scanner = db.begin_optimistic()?;
    scanner.bucket("new").query().count()?;
    db.delete("new", [0, 0])?;
    assert!(scanner.would_conflict()?);
    db.update(|tx| (1..200u16).try_for_each(|n| tx.bucket("new").delete(n.to_be_bytes())))?;
    db.update(|tx| tx.bucket("new").query().to(299u16.to_be_bytes()).delete())?;
    let swap = db.update(|tx| tx.bucket("new").delete("a").and(tx.bucket("new").put("b", "")));
    assert!(matches!(swap, Err(Error::Full { .. })));
    db.update(|tx| tx.drop_bucket("big"))?;
    drop(scanner);
    db.close()?;

    let revision = server.status().unwrap()["header"]["revision"].clone();
    server.call("kv/compaction", &json!({"revision": revision, "physical": true})).unwrap();
    server.call("maintenance/defragment", &json!({})).unwrap();
    alarm(&server, "DEACTIVATE");
    let db = open(&server.address("app"))?;
    db.put("big", "k", vec![0; 1 << 20])?;
    assert_eq!((db.check()?.keys, db.check()?.unreclaimed), (2, 0));
    Ok(())
}

#[test]
fn a_bulk_load_that_does_not_fit_is_reclaimed_under_the_alarm() -> Result<()> {
    let server = Server::start(&["--quota-backend-bytes=4000000"]);
    let db = open(&server.address("app"))?;
    let mut load = db.begin_load()?;
    let full = (0..u16::MAX).find_map(|n| load.put("b", n.to_be_bytes(), [0; 2000]).err());
    assert!(matches!(full, Some(Error::Full { .. })));
    drop(load);
    db.close()?;
    assert_eq!(open(&server.address("app"))?.check()?.unreclaimed, 0);
    Ok(())
}

/// Over its quota, etcd 3.4.16 refuses even a transaction that only reads.
#[test]
fn reads_go_on_where_every_transaction_is_refused() -> Result<()> {
    let is_full = Arc::new(AtomicBool::new(false));
    let refuses = Arc::clone(&is_full);
    let (address, _) = behind(move |request| match refuses.load(SeqCst) {
        true if request.contains("kv/txn") => {
            Some(refusal(8, "etcdserver: mvcc: database space exceeded"))
        }
        _ => Some(SHARED.forward(request)),
    });
    let db = open(&address)?;
    db.put("b", "k", "v")?;
    is_full.store(true, SeqCst);
    assert!(matches!(db.put("b", "k", "w"), Err(Error::Full { .. })));
    assert_eq!(db.get("b", "k")?, Some(b"v".to_vec()));
    assert_eq!(db.view(|tx| Ok(tx.bucket("b").get_many(["j", "k"])?.iter().flatten().count()))?, 1);
    is_full.store(false, SeqCst);
    db.put("b", "k", "w")
}
