//! What `close` waits for, and what it does not.

use std::{
    sync::{Arc, Barrier, OnceLock, mpsc},
    thread,
    time::Duration,
};

use futures_lite::{
    FutureExt, StreamExt,
    future::{block_on, poll_once},
};
use kv_core::{
    Database, Error, Result,
    asynchronous::{AsyncDatabase, AsyncHandle},
};
use rstest::rstest;

use crate::observed::{Call, observed};

type Close = fn(&Database) -> Result<()>;

fn blocking(db: &Database) -> Result<()> {
    db.clone().close()
}

fn awaited(db: &Database) -> Result<()> {
    block_on(db.to_async().close())
}

/// Opens a database whose engine fails to close. `close` reports that only if it is what closes
/// the engine, and not if it leaves that to something that still runs.
fn failing_to_close(observer: impl Fn(Call) + Send + Sync + 'static) -> Result<Database> {
    observed(move |call| match call {
        Call::Close => std::panic::resume_unwind(Box::new("on purpose")),
        call => observer(call),
    })
}

fn assert_closes_the_engine(close: Close, db: &Database) {
    assert!(close(db).is_err_and(|error| format!("{error:?}").contains("on purpose")));
}

/// Gives a `close` that fails to wait the chance to return. One that waits passes at any speed.
fn dawdle() {
    thread::sleep(Duration::from_millis(20));
}

fn wait_until_closing(db: &Database) {
    while !matches!(db.size_on_disk(), Err(Error::Closed)) {
        thread::yield_now();
    }
    dawdle();
}

#[rstest]
#[case::read(async |db: AsyncHandle| db.begin_read().await.map(drop))]
#[case::write(async |db: AsyncHandle| db.begin_write().await.map(drop))]
#[case::optimistic(async |db: AsyncHandle| db.begin_optimistic().await.map(drop))]
#[case::begin(async |db: AsyncHandle| poll_once(db.begin_read()).await.transpose().map(drop))]
#[case::stream(async |db: AsyncHandle| {
    let tx = db.begin_read().await?;
    poll_once(tx.scan(b"b", &|all| all).await?.next()).await;
    Ok(())
})]
fn close_waits_for_a_dropped_transaction(
    #[case] abandon: impl AsyncFn(AsyncHandle) -> Result<()>,
    #[values(blocking, awaited)] close: Close,
) -> Result<()> {
    for _ in 0..100 {
        let db = failing_to_close(|_| {})?;
        block_on(abandon(db.to_async()))?;
        assert_closes_the_engine(close, &db);
    }
    Ok(())
}

#[rstest]
#[case::get(Call::Snapshot, async |db: AsyncHandle| db.get(b"b", b"k").await.map(drop))]
#[case::view(Call::Snapshot, async |db: AsyncHandle| db.view(|_| Ok(())).await)]
#[case::begin(Call::Snapshot, async |db: AsyncHandle| db.begin_optimistic().await.map(drop))]
#[case::put(Call::Commit, async |db: AsyncHandle| db.put(b"b", b"k", b"v").await)]
#[case::commit(Call::Commit, async |db: AsyncHandle| {
    let tx = db.begin_write().await?;
    tx.put(b"b", b"k", b"v").await?;
    tx.commit().await.map(drop)
})]
fn close_waits_for_the_job_of_a_dropped_future(
    #[case] held_at: Call,
    #[case] job: impl AsyncFn(AsyncHandle) -> Result<()>,
    #[values(blocking, awaited)] close: Close,
) -> Result<()> {
    let (slot, (reach, reached)) = (Arc::new(OnceLock::new()), tokio::sync::watch::channel(()));
    let engine_slot = Arc::clone(&slot);
    let db = failing_to_close(move |call| {
        if let Some(db) = engine_slot.get().filter(|_| call == held_at) {
            reach.send_replace(());
            wait_until_closing(db);
        }
    })?;
    // After a commit, the next read takes a new snapshot.
    db.put("b", "other", "")?;
    slot.get_or_init(|| db.clone());
    block_on(job(db.to_async()).or(async {
        reached.clone().changed().await.unwrap();
        Ok(())
    }))?;
    assert!(reached.has_changed().unwrap(), "the job never reached the engine");
    assert_closes_the_engine(close, &db);
    Ok(())
}

#[rstest]
fn close_waits_for_no_transaction_that_is_held_nor_for_its_waiters(
    #[values(blocking, awaited)] close: Close,
) -> Result<()> {
    let db = Database::in_memory();
    let handle = db.to_async();
    let holder = block_on(handle.begin_write())?;
    let mut waiters: Vec<_> = (0..100).map(|_| handle.put(b"b", b"k", b"v")).collect();
    assert!(waiters.iter_mut().all(|waiter| block_on(poll_once(waiter)).is_none()));
    drop(waiters.remove(0));
    close(&db)?;
    block_on(async {
        handle.close().await?;
        holder.put(b"b", b"k", b"v").await?;
        holder.commit().await.map(drop)
    })
}

#[rstest]
fn hooks_of_dropped_transactions_can_close(
    #[values(blocking, awaited)] inner: Close,
    #[values(blocking, awaited)] outer: Close,
) -> Result<()> {
    let (db, (sender, outcomes)) = (failing_to_close(|_| {})?, mpsc::channel());
    let (clone, both) = (db.clone(), Barrier::new(2));
    db.on_rollback(move |_| {
        both.wait();
        wait_until_closing(&clone);
        sender.send(inner(&clone)).unwrap();
    });
    let handle = db.to_async();
    drop((block_on(handle.begin_write())?, block_on(handle.begin_optimistic())?));
    assert_closes_the_engine(outer, &db);
    assert_eq!(outcomes.try_iter().filter(Result::is_ok).count(), 2);
    Ok(())
}

#[rstest]
fn the_closure_of_a_dropped_future_can_close(
    #[values(blocking, awaited)] close: Close,
) -> Result<()> {
    let (db, (sender, outcome)) = (Database::in_memory(), mpsc::channel());
    let (handle, step) = (db.to_async(), Arc::new(Barrier::new(2)));
    let job_step = Arc::clone(&step);
    let mut future = Box::pin(handle.update(move |_| {
        job_step.wait();
        job_step.wait();
        sender.send(close(&db)).map_err(|_| Error::Closed)
    }));
    assert!(block_on(poll_once(&mut future)).is_none());
    step.wait();
    drop(future);
    step.wait();
    outcome.recv().unwrap()
}

#[rstest]
fn dropping_a_hook_can_close(
    #[values(blocking, awaited)] inner: Close,
    #[values(blocking, awaited)] outer: Close,
) -> Result<()> {
    struct Closer(Database, Close);

    impl Drop for Closer {
        fn drop(&mut self) {
            self.1(&self.0).unwrap();
        }
    }

    let db = failing_to_close(|_| {})?;
    let closer = Closer(db.clone(), inner);
    db.on_rollback(move |_| _ = &closer);
    assert_closes_the_engine(outer, &db);
    Ok(())
}

#[rstest]
fn a_second_close_returns_once_the_engine_is_closed(
    #[values(blocking, awaited)] close: Close,
) -> Result<()> {
    let (step, closed) = (Arc::new(Barrier::new(2)), Arc::new(OnceLock::new()));
    let (engine_step, engine_closed) = (Arc::clone(&step), Arc::clone(&closed));
    let db = observed(move |call| {
        if call == Call::Close {
            engine_step.wait();
            dawdle();
            engine_closed.get_or_init(|| ());
        }
    })?;
    thread::scope(|scope| {
        scope.spawn(|| close(&db).unwrap());
        step.wait();
        close(&db).unwrap();
        assert!(closed.get().is_some());
    });
    Ok(())
}
