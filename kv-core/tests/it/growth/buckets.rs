//! Many watchers, and many buckets in one commit.

use kv_core::{Database, Watcher};

use super::assert_linear;

fn watch_prefixes(db: &Database, n: usize) -> Vec<Watcher> {
    (0..n).map(|at| db.watch("b", at.to_be_bytes()).unwrap()).collect()
}

#[test]
fn adding_and_dropping_watchers() {
    assert_linear(200, |n| drop(watch_prefixes(&Database::in_memory(), n)));
}

#[test]
fn commits_beside_as_many_watchers() {
    assert_linear(100, |n| {
        let db = Database::in_memory();
        let watchers = watch_prefixes(&db, n);
        for (at, watcher) in watchers.iter().enumerate() {
            db.put("b", at.to_be_bytes(), "").unwrap();
            assert!(watcher.try_recv().unwrap().is_some());
        }
    });
}

#[test]
fn one_commit_that_deletes_a_range_for_each_watcher() {
    assert_linear(100, |n| {
        let db = Database::in_memory();
        let watchers = watch_prefixes(&db, n);
        db.update(|tx| {
            (0..n).try_for_each(|at| tx.bucket("b").query().key(at.to_be_bytes()).delete())
        })
        .unwrap();
        assert!(watchers.iter().all(|watcher| watcher.try_recv().unwrap().is_some()));
    });
}

#[test]
fn loading_and_dropping_watched_buckets() {
    assert_linear(50, |n| {
        let (db, names) = (Database::in_memory(), || (0..n).map(usize::to_be_bytes));
        let watchers = Vec::from_iter(names().map(|name| db.watch(name, "").unwrap()));
        let mut load = db.begin_load().unwrap();
        names().for_each(|name| load.put(name, "", "").unwrap());
        load.commit().unwrap();
        db.update(|tx| names().try_for_each(|name| tx.drop_bucket(name).map(drop))).unwrap();
        assert_eq!(db.check().unwrap().unreclaimed, 0);
        assert!(watchers.iter().all(|watcher| watcher.try_recv().unwrap().is_some()));
    });
}
