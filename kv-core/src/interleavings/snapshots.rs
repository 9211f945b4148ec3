//! The reuse of snapshots, and of what was looked up in their catalog.

use std::sync::Arc;

use super::{SCHEDULES, count, disk::Disk, explore, increment, spawn};
use crate::base::sync::atomic::{AtomicU8, Ordering::SeqCst};

#[test]
fn no_reader_gets_an_older_state_than_anybody_has_seen() {
    explore(SCHEDULES, || {
        let (db, seen) = (Disk::default().open(), Arc::new(AtomicU8::new(0)));
        let readers = [(); 2].map(|()| {
            let seen = Arc::clone(&seen);
            spawn(&db, move |db| {
                for _ in 0..3 {
                    let least = seen.load(SeqCst);
                    let found = db.view(|tx| count(tx, "n"))?;
                    assert!(found >= least, "read {found} after {least}");
                    seen.fetch_max(found, SeqCst);
                }
                Ok(())
            })
        });
        for _ in 0..2 {
            seen.fetch_max(db.update(increment).unwrap(), SeqCst);
        }
        readers.into_iter().for_each(|join| join());
        assert_eq!(db.view(|tx| count(tx, "n")).unwrap(), 2);
    });
}

#[test]
fn a_cached_catalog_always_fits_its_snapshot() {
    explore(SCHEDULES, || {
        let db = Disk::default().open();
        db.put("0", "", "").unwrap();
        let readers = [(); 2].map(|()| {
            spawn(&db, |db| {
                for _ in 0..2 {
                    let tx = db.begin_read()?;
                    let mut found = ["0", "1", "2"].map(Vec::from).to_vec();
                    found.retain(|name| tx.bucket(name).exists().unwrap());
                    assert_eq!(found, tx.bucket_names()?);
                }
                Ok(())
            })
        });
        db.update(|tx| tx.rename_bucket("0", "1")).unwrap();
        db.update(|tx| tx.rename_bucket("1", "2")).unwrap();
        readers.into_iter().for_each(|join| join());
    });
}
