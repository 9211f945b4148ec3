//! A cluster that is put back to an older state under open handles.

use kv_etcd::{Cached, Database, Error, Etcd, Result};

use super::{Server, commits::open, server::PATIENCE};

#[track_caller]
fn assert_must_reopen<T: std::fmt::Debug>(outcome: Result<T>) {
    let error = outcome.unwrap_err();
    let named = error.to_string().contains("restored");
    assert!(matches!(error, Error::NeedsRecovery { .. }) && named, "{error}");
}

#[test]
fn a_handle_that_has_seen_the_lost_commits_must_be_reopened() -> Result<()> {
    let mut server = Server::start_alone(&[]);
    let address = server.address("app");
    let (early, late, idle) = (open(&address)?, open(&address)?, open(&address)?);
    let reader = Cached::new(Etcd::default().timeout(PATIENCE), 1 << 20);
    let reader = Database::builder(reader).read_only().open(&address)?;
    let read = || reader.view(|tx| Ok(tx.bucket("b").get("k")?.unwrap().to_vec()));
    early.put("b", "k", "saved")?;
    server.copy_state("data", "backup");

    early.put("b", "k", "lost")?;
    assert_eq!(read()?, b"lost");
    late.put("b", "late", "lost")?;
    let copier = idle.begin_optimistic()?;
    copier.bucket("b").put("copy", copier.bucket("b").get("k")?.unwrap())?;
    server.copy_state("backup", "data");

    assert_must_reopen(early.put("b", "k", "refused"));
    assert_must_reopen(early.put("b", "k", "refused"));
    assert_must_reopen(copier.commit());
    assert_must_reopen(read());
    // Now the revisions that the handles have seen stand for other data.
    let reopened = open(&address)?;
    (0..10).try_for_each(|n| reopened.put("other", [n], ""))?;
    assert_must_reopen(read());
    assert_must_reopen(late.put("b", "k", "refused"));
    assert_eq!(reopened.query("b", |all| all)?, [(b"k".to_vec(), b"saved".to_vec())]);
    Ok(())
}
