//! Flushing, beside commits and the maintenance worker.

use super::{SCHEDULES, count, disk::Disk, explore, increment, spawn};
use crate::Durability;

#[test]
fn what_a_flush_or_a_sync_transaction_has_seen_is_durable() {
    explore(SCHEDULES, || {
        let disk = Disk::default();
        let db = disk.open();
        // The first commit is always synced.
        db.update(increment).unwrap();
        let confirmers = [true, false].map(|flushes| {
            let disk = disk.clone();
            spawn(&db, move |db| {
                let seen = if flushes {
                    db.view(|tx| count(tx, "n")).and_then(|seen| db.flush().map(|()| seen))?
                } else {
                    db.transaction().durability(Durability::Sync).transact(|tx| count(tx, "n"))?
                };
                assert!(disk.durable() >= seen, "{seen} was confirmed, and is not durable");
                Ok(())
            })
        });
        for durability in [Durability::Relaxed, Durability::Sync, Durability::Relaxed] {
            db.transaction().durability(durability).update(increment).unwrap();
        }
        confirmers.into_iter().for_each(|join| join());
        db.close().unwrap();
        assert_eq!(disk.durable(), 4);
    });
}

#[test]
fn the_worker_flushes_and_reclaims_beside_writers_and_ends_on_closing() {
    explore(SCHEDULES, || {
        let disk = Disk::default();
        let db = disk.open();
        let dropper = spawn(&db, |db| {
            for name in ["a", "b"] {
                db.put(name, "", "")?;
                db.update(|tx| tx.drop_bucket(name))?;
            }
            Ok(())
        });
        for _ in 0..2 {
            db.transact(increment).unwrap();
        }
        dropper();
        let report = db.check().unwrap();
        assert_eq!((report.keys, report.unreclaimed), (1, 0));
        db.update(increment).unwrap();
        db.close().unwrap();
        assert_eq!(disk.durable(), 3);
    });
}
