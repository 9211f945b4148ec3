//! A watcher's waker is foreign code: it may panic, or use the database.

use std::{
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    task::{Context, Wake, Waker},
};

use kv_core::{Database, Result, Watcher};

struct OnWake<F>(F);

impl<F: Fn() + Send + Sync + 'static> Wake for OnWake<F> {
    fn wake(self: Arc<Self>) {
        self.0();
    }
}

/// Returns a watcher of the bucket "fruit" whose task is waiting.
fn waiting(db: &Database, on_wake: impl Fn() + Send + Sync + 'static) -> Result<Watcher> {
    let (mut watcher, waker) = (db.watch("fruit", "")?, Waker::from(Arc::new(OnWake(on_wake))));
    assert!(pin!(watcher.recv_async()).poll(&mut Context::from_waker(&waker)).is_pending());
    Ok(watcher)
}

#[test]
fn a_panic_stops_no_commit_no_closing_and_no_other_watcher() -> Result<()> {
    let endings: [fn(&Database) -> Result<()>; 3] = [
        |db| db.put("fruit", "fig", "").and_then(|()| db.put("fruit", "kiwi", "")),
        |db| db.update(|tx| tx.bucket("fruit").put("fig", "")),
        |db| db.clone().close(),
    ];
    for wake_them in endings {
        let (db, woken) = (Database::in_memory(), Arc::new(AtomicUsize::new(0)));
        let _watchers = [(); 2].map(|()| {
            let woken = Arc::clone(&woken);
            waiting(&db, move || panic!("waker {} fails", woken.fetch_add(1, SeqCst)))
        });
        wake_them(&db)?;
        assert_eq!(woken.load(SeqCst), 2);
        assert!(!matches!(db.try_begin_write(), Ok(None)), "the writer lock is still held");
    }
    Ok(())
}

#[test]
fn a_waker_runs_outside_all_locks() -> Result<()> {
    let db = Database::in_memory();
    let inner = db.clone();
    let _watcher = waiting(&db, move || {
        // It does not wait, so that a lock which is still held fails the test and cannot hang it.
        let tx = inner.try_begin_write().unwrap().unwrap();
        tx.bucket("fruit").put("kiwi", "").unwrap();
        tx.commit().unwrap();
        drop(inner.watch("fruit", ""));
    })?;
    db.put("fruit", "fig", "")?;
    assert!(db.get("fruit", "kiwi")?.is_some());
    Ok(())
}
