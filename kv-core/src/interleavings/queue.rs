//! The writer queue.

use super::{SCHEDULES, count, disk::Disk, explore, increment, linger, spawn};
use crate::{CancelToken, Error, WatchEvent};

#[test]
fn lock_holders_and_groups_lose_no_increment() {
    explore(SCHEDULES, || {
        let db = Disk::default().open();
        let optimistic = [(); 3].map(|()| spawn(&db, |db| db.transact(increment)));
        let exclusive = db.update(increment).unwrap();
        let mut seen = Vec::from_iter(optimistic.map(|join| join()).into_iter().chain([exclusive]));
        seen.sort_unstable();
        assert_eq!(seen, [1, 2, 3, 4]);
        assert!(db.try_begin_write().unwrap().is_some(), "the writer lock is still held");
    });
}

#[test]
fn watchers_get_commits_in_the_order_in_which_they_took_effect() {
    explore(SCHEDULES, || {
        let db = Disk::default().open();
        let watcher = db.watch("counts", "").unwrap();
        let writers = [1, 2, 3].map(|n| spawn(&db, move |db| db.put("counts", "n", [n])));
        writers.into_iter().for_each(|join| join());
        let events = Vec::from_iter(std::iter::from_fn(|| watcher.try_recv().unwrap()));
        let [WatchEvent::Commit(a), WatchEvent::Commit(b), WatchEvent::Commit(c)] = &events[..]
        else {
            panic!("{events:?}");
        };
        assert!(a.sequence < b.sequence && b.sequence < c.sequence);
        let value = db.get("counts", "n").unwrap().unwrap();
        assert!(
            matches!(&c.changes[..], [crate::Change::Put { value: last, .. }] if *last == value)
        );
    });
}

#[test]
fn a_cancelled_waiter_stores_nothing_and_strands_nobody() {
    explore(SCHEDULES, || {
        let (db, token) = (Disk::default().open(), CancelToken::new());
        let holder = db.begin_write().unwrap();
        let cancellable = [true, false].map(|takes_the_lock| {
            let token = token.clone();
            spawn(&db, move |db| {
                let options = db.transaction().cancel_token(&token);
                match if takes_the_lock {
                    options.update(increment)
                } else {
                    options.transact(increment)
                } {
                    Err(Error::Cancelled) => Ok(0),
                    outcome => outcome.map(|_| 1),
                }
            })
        });
        let patient = spawn(&db, |db| db.transact(increment));
        let canceller = spawn(&db, move |_| {
            token.cancel();
            Ok(())
        });
        linger();
        drop(holder);
        let stored: u8 = cancellable.into_iter().map(|join| join()).sum();
        patient();
        canceller();
        assert_eq!(db.view(|tx| count(tx, "n")).unwrap(), stored + 1);
    });
}
