//! What hooks and watchers are told of a commit is enough to repeat it.

use std::sync::mpsc::{self, Receiver};

use fastrand::Rng;
use kv_core::{Change, Commit, Database, Error, Result, WatchEvent, WriteTx};

use crate::{context::Context, support::*};

const NAMES: [&str; 5] = ["a", "b", "c", "d", "e"];

fn commits_of(db: &Database) -> Receiver<Commit> {
    let (sender, receiver) = mpsc::channel();
    db.on_post_commit(move |commit, _| drop(sender.send(commit.clone())));
    receiver
}

pub(crate) fn each_change_to_the_catalog_is_named(db: &Database) -> Result<()> {
    use Change::{Created, Dropped, Loaded, Renamed, Replaced};

    let commits = commits_of(db);
    let told = || commits.try_recv().map(|commit| commit.changes).map_err(Error::custom);
    let (a, b) = (|| b"a".to_vec(), || b"b".to_vec());
    db.update(|tx| tx.create_bucket("a"))?;
    assert_eq!(told()?, [Created { bucket: a() }]);
    db.update(|tx| tx.create_bucket("a"))?;
    assert_eq!(told()?, []);
    db.update(|tx| tx.rename_bucket("a", "b"))?;
    let replaced = |bucket| Replaced { bucket };
    assert_eq!(told()?, [Renamed { from: a(), to: b() }, replaced(a()), replaced(b())]);
    db.update(|tx| tx.drop_bucket("b"))?;
    assert_eq!(told()?, [Dropped { bucket: b() }, replaced(b())]);
    let mut load = db.begin_load()?;
    load.put("a", "fig", "")?;
    load.commit()?;
    assert_eq!(told()?, [replaced(a()), Loaded { bucket: a() }]);
    Ok(())
}

/// Few names and keys, so that renames form chains and cycles.
fn change_at_random(tx: &WriteTx, rng: &mut Rng) -> Result<()> {
    let (name, other) = (NAMES[rng.usize(..NAMES.len())], NAMES[rng.usize(..NAMES.len())]);
    let (bucket, key) = (tx.bucket(name), [rng.u8(..4)]);
    match rng.u8(..24) {
        0 => tx.create_bucket(name),
        1 | 2 => tx.drop_bucket(name).map(drop),
        3 | 4 => bucket.put(key, [rng.u8(..)]),
        5 => bucket.delete(key),
        6 => bucket.query().from(key).delete(),
        7 => bucket.set_metadata(key),
        8 => {
            let savepoint = tx.savepoint();
            change_at_random(tx, rng).and(savepoint.rollback())
        }
        _ => match tx.rename_bucket(name, other) {
            Err(Error::BucketNotFound { .. } | Error::BucketExists { .. }) => Ok(()),
            outcome => outcome,
        },
    }
}

fn replay(tx: &WriteTx, change: &Change) -> Result<()> {
    match change {
        Change::Put { bucket, key, value } => tx.bucket(bucket).put(key, value),
        Change::Delete { bucket, key } => tx.bucket(bucket).delete(key),
        Change::DeleteRange { bucket, from, to: None } => {
            tx.bucket(bucket).query().from(from).delete()
        }
        Change::DeleteRange { bucket, from, to: Some(to) } => {
            tx.bucket(bucket).query().from(from).to(to).delete()
        }
        Change::Metadata { bucket, metadata } => tx.bucket(bucket).set_metadata(metadata),
        Change::Created { bucket } => {
            assert!(!tx.bucket(bucket).exists()?, "{change:?} of a bucket that exists");
            tx.create_bucket(bucket)
        }
        Change::Dropped { bucket } => {
            assert!(tx.drop_bucket(bucket)?, "{change:?} of a bucket that does not exist");
            Ok(())
        }
        Change::Renamed { from, to } => tx.rename_bucket(from, to),
        Change::Replaced { .. } => Ok(()),
        other => panic!("nobody made {other:?}"),
    }
}

fn contents(db: &Database) -> Result<Vec<[String; 3]>> {
    let tx = db.begin_read()?;
    let describe = |name: Vec<u8>| {
        let bucket = tx.bucket(&name);
        Ok([text(&name), text(&bucket.metadata()?), entries(bucket.query())?])
    };
    tx.bucket_names()?.into_iter().map(describe).collect()
}

pub(crate) fn replaying_them_gives_the_same_buckets(cx: &Context) -> Result<()> {
    let (db, replica, mut rng) = (cx.open()?, Database::in_memory(), cx.rng());
    let commits = commits_of(&db);
    for _ in 0..cx.scale(30, 300, 20_000) {
        let foreseen = db.update(|tx| {
            (0..rng.u8(1..40)).try_for_each(|_| change_at_random(tx, &mut rng))?;
            Ok(tx.changes())
        })?;
        let changes = commits.try_recv().map_err(Error::custom)?.changes;
        assert_eq!(foreseen, changes);
        replica.update(|tx| changes.iter().try_for_each(|change| replay(tx, change)))?;
        assert_eq!(contents(&replica)?, contents(&db)?, "after {changes:?}");
    }
    Ok(())
}

pub(crate) fn each_of_many_watchers_gets_its_own_part(cx: &Context) -> Result<()> {
    let (db, mut rng) = (cx.open()?, cx.rng());
    let mut key = || Vec::from_iter((0..rng.u8(..4)).map(|_| [0, 1, 0xff][rng.usize(..3)]));
    let watch = |prefix: Vec<u8>| db.watch("n", &prefix).map(|watcher| (prefix, watcher));
    let mut watchers = (0..20).map(|_| watch(key())).collect::<Result<Vec<_>>>()?;
    for round in 0..cx.scale(30, 200, 10_000) {
        watchers[round % 20] = watch(key())?;
        let (put, from, to) = (key(), key(), key());
        db.update(|tx| {
            tx.bucket("n").query().from(&from).to(&to).delete()?;
            tx.bucket("n").put(&put, "")
        })?;
        for (prefix, watcher) in &watchers {
            let bucket = || b"n".to_vec();
            let past = kv_core::next_prefix(prefix).unwrap_or(to.clone());
            let (from, to) = (from.clone().max(prefix.clone()), to.clone().min(past));
            let mut expected = Vec::new();
            if from < to {
                expected.push(Change::DeleteRange { bucket: bucket(), from, to: Some(to) });
            }
            if put.starts_with(prefix) {
                expected.push(Change::Put {
                    bucket: bucket(),
                    key: put.clone(),
                    value: Vec::new(),
                });
            }
            let told = match watcher.try_recv()? {
                Some(WatchEvent::Commit(commit)) => Some(commit.changes),
                None => None,
                other => panic!("{other:?} arrived"),
            };
            assert_eq!(told, Some(expected).filter(|it| !it.is_empty()), "for {prefix:?}");
        }
    }
    Ok(())
}
