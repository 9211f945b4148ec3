//! Two handles stand for two processes: they share nothing but the cluster.

use base64::{Engine, engine::general_purpose::STANDARD};
use kv_etcd::{Database, Error, Etcd, Result, WriteTx};
use rstest::rstest;
use serde_json::json;

use super::{Server, fresh_address, server::PATIENCE};

pub(super) fn open(address: &str) -> Result<Database> {
    Database::builder(Etcd::default().timeout(PATIENCE)).open(address)
}

fn two_handles() -> Result<(Database, Database)> {
    let address = fresh_address();
    let db = open(&address)?;
    db.update(|tx| (0..=200).step_by(2).try_for_each(|n| tx.bucket("b").put([n], "")))?;
    Ok((db, open(&address)?))
}

type Step = fn(&WriteTx) -> Result<()>;

const GET: Step = |tx| tx.bucket("b").get([10]).map(drop);
const GET_ABSENT: Step = |tx| tx.bucket("b").get([11]).map(drop);
const SCAN: Step = |tx| tx.bucket("b").query().from([10]).to([20]).count().map(drop);
/// More than one etcd transaction can compare.
const GET_MANY: Step =
    |tx| tx.bucket("b").get_many((0..=255).filter(|n| *n != 100).map(|n| [n])).map(drop);
const GET_FROM_MANY_BUCKETS: Step =
    |tx| (0..=150).try_for_each(|n| tx.bucket([n]).get([10]).map(drop));
const GET_NEW: Step = |tx| tx.bucket("new").get([10]).map(drop);
const SCAN_NEW: Step = |tx| tx.bucket("new").query().to([20]).count().map(drop);
const LIST: Step = |tx| tx.bucket_names().map(drop);

#[rstest]
#[case::key_put(GET, |tx: &WriteTx| tx.bucket("b").put([10], ""), true)]
#[case::key_deleted(GET, |tx: &WriteTx| tx.bucket("b").delete([10]), true)]
#[case::neighbour_deleted(GET, |tx: &WriteTx| tx.bucket("b").delete([12]), false)]
#[case::absent_key_put(GET_ABSENT, |tx: &WriteTx| tx.bucket("b").put([11], ""), true)]
#[case::phantom(SCAN, |tx: &WriteTx| tx.bucket("b").put([11], ""), true)]
#[case::delete_in_range(SCAN, |tx: &WriteTx| tx.bucket("b").delete([12]), true)]
#[case::range_deleted(SCAN, |tx: &WriteTx| tx.bucket("b").query().to([11]).delete(), true)]
#[case::delete_outside_range(SCAN, |tx: &WriteTx| tx.bucket("b").delete([20]), false)]
#[case::one_of_many_put(GET_MANY, |tx: &WriteTx| tx.bucket("b").put([255], ""), true)]
#[case::one_of_many_deleted(GET_MANY, |tx: &WriteTx| tx.bucket("b").delete([200]), true)]
#[case::gap_among_many(GET_MANY, |tx: &WriteTx| tx.bucket("b").delete([100]), false)]
#[case::one_of_many_buckets(GET_FROM_MANY_BUCKETS, |tx: &WriteTx| tx.bucket([150]).put([10], ""), true)]
#[case::beside_many_buckets(GET_FROM_MANY_BUCKETS, |tx: &WriteTx| tx.bucket([150]).put([9], ""), false)]
#[case::bucket_dropped(GET, |tx: &WriteTx| tx.drop_bucket("b").map(drop), true)]
#[case::bucket_created_beside(GET_NEW, |tx: &WriteTx| tx.bucket("new").put([9], ""), false)]
#[case::bucket_created_past(SCAN_NEW, |tx: &WriteTx| tx.bucket("new").put([30], ""), false)]
#[case::renamed_under_a_get(GET_NEW, |tx: &WriteTx| tx.rename_bucket("b", "new"), true)]
#[case::renamed_under_a_scan(SCAN_NEW, |tx: &WriteTx| tx.rename_bucket("b", "new"), true)]
#[case::listed_then_dropped(LIST, |tx: &WriteTx| tx.drop_bucket("b").map(drop), true)]
fn another_process_conflicts_exactly_when_it_changes_what_was_read(
    #[case] read: Step,
    #[case] write: Step,
    #[case] conflicts: bool,
) -> Result<()> {
    let (db, other) = two_handles()?;
    let tx = db.begin_optimistic()?;
    read(&tx)?;
    tx.bucket("out").put("k", "v")?;
    other.update(write)?;
    assert_eq!(tx.would_conflict()?, conflicts);
    match tx.commit() {
        Err(Error::Conflict) => assert!(conflicts),
        outcome => assert!(!conflicts && outcome? > 0),
    }
    assert_eq!(other.get("out", "k")?.is_none(), conflicts);
    other.check().map(drop)
}

#[test]
fn one_call_forms_follow_a_bucket_that_another_process_replaced() -> Result<()> {
    let (db, other) = two_handles()?;
    let replace =
        || other.update(|tx| tx.drop_bucket("b").and_then(|_| tx.bucket("b").put("new", "")));
    replace()?;
    assert_eq!((db.get("b", [0])?, db.get("b", "new")?), (None, Some(vec![])));
    replace()?;
    db.put("b", "late", "")?;
    assert_eq!(other.check()?.keys, 2);
    Ok(())
}

#[test]
fn the_largest_commit_is_one_revision_and_a_larger_one_is_refused() -> Result<()> {
    let db = open(&fresh_address())?;
    let tx = db.begin_write()?;
    let (bucket, writes) = (tx.bucket("b"), db.limits().transaction_writes as u16);
    bucket.clear()?;
    (1..writes).try_for_each(|n| bucket.put(n.to_be_bytes().repeat(2), [0; 500]))?;
    assert!(matches!(bucket.put("one more", ""), Err(Error::TooLarge { .. })));
    tx.commit()?;
    assert_eq!(db.check()?.keys, u64::from(writes) - 1);

    // A range delete takes an operation for each level of samples.
    let ranges = |tx: &WriteTx| {
        (1..writes).try_for_each(|n| tx.bucket("b").query().prefix((2 * n).to_be_bytes()).delete())
    };
    assert!(matches!(db.update(ranges), Err(Error::TooLarge { .. })));
    assert_eq!(db.check()?.keys, u64::from(writes) - 1);
    db.put("b", "k", vec![0; db.limits().value])
}

#[test]
fn nothing_outside_the_prefix_is_touched_and_nested_prefixes_stay_apart() -> Result<()> {
    let server = Server::start(&[]);
    let (outer, inner) = (open(&server.address("app"))?, open(&server.address("app/d"))?);
    inner.put("b", "k", "inner")?;
    outer.put("b", "k", "outer")?;
    outer.update(|tx| tx.drop_bucket("b"))?;
    assert_eq!((inner.check()?.keys, outer.check()?.keys), (1, 0));
    outer.close().and(inner.close())?;

    let all = server.call("kv/range", &json!({"key": "AA==", "range_end": "AA=="})).unwrap();
    let keys = all["kvs"].as_array().unwrap().iter();
    let keys: Vec<_> =
        keys.map(|entry| STANDARD.decode(entry["key"].as_str().unwrap()).unwrap()).collect();
    let expected: [&[u8]; 7] = [
        b"app/\0d\0",
        b"app/\0g\x01",
        b"app/\0g\x02",
        b"app/\0g\x10",
        b"app/d/\0d\0",
        b"app/d/\0d\x01b",
        b"app/d/\0d\x10k",
    ];
    assert_eq!(keys, expected);
    Ok(())
}

#[test]
fn a_compacted_snapshot_is_an_error_that_transact_retries() -> Result<()> {
    let server = Server::start(&[]);
    let (db, other) = (open(&server.address("app"))?, open(&server.address("app"))?);
    let compact = || {
        other.put("b", "k", "v")?;
        let revision = server.status().unwrap()["header"]["revision"].clone();
        server.call("kv/compaction", &json!({"revision": revision})).unwrap();
        Ok::<_, Error>(())
    };
    let reader = db.begin_read()?;
    compact()?;
    assert!(matches!(reader.bucket("b").get("k"), Err(Error::SnapshotExpired)));

    let mut attempts = 0;
    db.transact_custom(|tx| {
        attempts += 1;
        if attempts == 1 {
            compact()?;
        }
        Ok::<_, Box<dyn std::error::Error>>(tx.bucket("b").get("k").map(drop)?)
    })
    .unwrap();
    assert_eq!(attempts, 2);
    Ok(())
}

#[test]
fn a_second_handle_leaves_a_running_bulk_load_alone() -> Result<()> {
    let address = fresh_address();
    let db = open(&address)?;
    let mut load = db.begin_load()?;
    (0..4000u16).try_for_each(|n| load.put("b", n.to_be_bytes(), ""))?;
    assert_eq!(open(&address)?.check()?.unreclaimed, 1);
    load.commit()?;
    assert_eq!(db.check()?.keys, 4000);
    Ok(())
}
