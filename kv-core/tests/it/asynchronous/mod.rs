mod closing;
mod wakers;

use std::{
    collections::HashSet,
    pin::pin,
    sync::{Arc, mpsc},
    thread::{self, ThreadId},
};

use futures_lite::{StreamExt, future::poll_once};
use kv_core::{
    Database, Error, Result, WatchEvent,
    asynchronous::{AsyncDatabase, AsyncReadTx, Select},
};
use rstest::rstest;
use tokio::runtime::{Builder, Runtime};

use crate::observed::{Call, observed};

fn current_thread() -> Runtime {
    Builder::new_current_thread().max_blocking_threads(1).build().unwrap()
}

fn multi_thread() -> Runtime {
    Builder::new_multi_thread().worker_threads(2).max_blocking_threads(1).build().unwrap()
}

async fn keys(tx: &dyn AsyncReadTx, select: Select<'_>) -> Result<Vec<Vec<u8>>> {
    tx.scan(b"b", select).await?.map(|entry| Ok(entry?.0)).try_collect().await
}

#[rstest]
fn more_writers_wait_than_any_pool_has_threads(
    #[values(current_thread(), multi_thread())] runtime: Runtime,
) -> Result<()> {
    const WRITERS: u16 = 600;
    let db: Arc<dyn AsyncDatabase> = Arc::new(Database::in_memory().to_async());
    runtime.block_on(async {
        let holder = db.begin_write().await?;
        let spawn = |n: u16| {
            let db = Arc::clone(&db);
            tokio::spawn(async move {
                db.put(b"b", &n.to_be_bytes(), b"").await?;
                let tx = db.begin_write().await?;
                let count = tx.get(b"count", b"").await?.unwrap_or_default();
                tx.put(b"count", b"", &[count, vec![0]].concat()).await?;
                tx.commit().await
            })
        };
        let writers: Vec<_> = (0..WRITERS).map(spawn).collect();
        for _ in 0..WRITERS {
            tokio::task::yield_now().await;
            assert_eq!(holder.count(b"b", &|all| all).await?, 0);
        }
        holder.commit().await?;
        for writer in writers {
            writer.await.unwrap()?;
        }
        assert_eq!(db.get(b"count", b"").await?.map(|count| count.len()), Some(WRITERS.into()));
        assert_eq!(db.begin_read().await?.count(b"b", &|all| all).await?, WRITERS.into());
        Ok(())
    })
}

#[test]
fn no_engine_call_runs_on_the_executor() -> Result<()> {
    let (sender, threads) = mpsc::channel::<ThreadId>();
    let db = observed(move |_| sender.send(thread::current().id()).unwrap())?;
    let handle = db.to_async();
    drop((db, threads.try_iter().count()));
    current_thread().block_on(async move {
        handle.put(b"b", b"k", b"v").await?;
        let tx = handle.begin_optimistic().await?;
        assert_eq!(keys(&*tx, &|all| all).await?, [b"k"]);
        tx.delete_range(b"b", &|all| all.limit(1)).await?;
        tx.rename_bucket(b"b", b"c").await?;
        tx.commit().await?;
        assert_eq!(handle.begin_read().await?.bucket_names().await?, [b"c"]);
        Ok::<_, Error>(())
    })?;
    // The channel ends when the engine has closed.
    let threads: Vec<_> = threads.iter().collect();
    assert!(!threads.is_empty() && !threads.contains(&thread::current().id()));
    Ok(())
}

#[rstest]
fn writes_in_a_row_share_one_thread(
    #[values(current_thread(), multi_thread())] runtime: Runtime,
) -> Result<()> {
    let (sender, threads) = mpsc::channel::<ThreadId>();
    let db = observed(move |call| {
        if call == Call::Commit {
            sender.send(thread::current().id()).unwrap();
        }
    })?;
    let handle = db.to_async();
    runtime.block_on(async {
        for _ in 0..100 {
            handle.put(b"b", b"k", b"v").await?;
            assert!(handle.compare_and_swap(b"b", b"k", Some(b"v"), Some(b"w")).await?);
            handle.delete(b"b", b"k").await?;
            handle.update(|tx| tx.bucket("b").put("k", "x")).await?;
        }
        Ok::<_, Error>(())
    })?;
    assert_eq!(threads.try_iter().collect::<HashSet<_>>().len(), 1);
    Ok(())
}

#[test]
fn a_writer_thread_ends_with_its_handle() -> Result<()> {
    thread_local!(static HELD: std::cell::Cell<Option<mpsc::Sender<()>>> = const { std::cell::Cell::new(None) });
    let (db, (sender, ended)) = (Database::in_memory(), mpsc::channel());
    current_thread().block_on(db.to_async().update(|_| Ok(HELD.replace(Some(sender)))))?;
    assert!(ended.recv().is_err());
    Ok(())
}

#[test]
fn a_loop_of_quick_writes_lets_other_tasks_run() -> Result<()> {
    let db = Database::in_memory().to_async();
    current_thread().block_on(async {
        for _ in 0..10 {
            let other = tokio::spawn(async {});
            for _ in 0..100 {
                db.put(b"b", b"k", b"v").await?;
            }
            assert!(other.is_finished());
        }
        Ok(())
    })
}

/// Gives a closure its type, which a table of cases cannot.
fn select(select: Select<'static>) -> Select<'static> {
    select
}

#[rstest]
#[case::whole(select(&|all| all))]
#[case::reversed(select(&|all| all.rev()))]
#[case::window(select(&|all| all.offset(20).limit(90)))]
#[case::limit_at_a_page_end(select(&|all| all.rev().limit(16)))]
#[case::nothing(select(&|all| all.limit(0)))]
#[case::one_at_a_time(select(&|all| all.from([128]).match_bits(2).prefetch(1)))]
fn a_stream_gives_what_the_query_gave_when_it_began(#[case] select: Select<'_>) -> Result<()> {
    let db = Database::in_memory();
    let fill = |from| {
        db.update(|tx| (from..=255).step_by(2).try_for_each(|n| tx.bucket("b").put([n], [n])))
    };
    fill(0)?;
    let streamed: Vec<_> = current_thread().block_on(async {
        let tx = db.to_async().begin_write().await?;
        for n in (1..=255).step_by(2) {
            tx.put(b"b", &[n], &[n]).await?;
        }
        let stream = tx.scan(b"b", select).await?;
        tx.drop_bucket(b"b").await?;
        tx.put(b"b", &[130, 0], b"late").await?;
        stream.try_collect().await
    })?;
    fill(1)?;
    assert_eq!(streamed, db.query("b", select)?);
    Ok(())
}

#[test]
fn optimistic_transactions_conflict() -> Result<()> {
    let db = Database::in_memory().to_async();
    current_thread().block_on(async {
        let tx = db.begin_optimistic().await?;
        assert!(keys(&*tx, &|all| all).await?.is_empty());
        tx.put(b"other", b"k", b"v").await?;
        assert!(db.compare_and_swap(b"b", b"k", None, Some(b"v")).await?);
        assert!(matches!(tx.commit().await, Err(Error::Conflict)));
        Ok(())
    })
}

#[test]
fn dropped_futures_that_wait_for_the_writer_lock_store_nothing() -> Result<()> {
    let db = Database::in_memory().to_async();
    current_thread().block_on(async {
        let optimistic = db.begin_optimistic().await?;
        optimistic.put(b"b", b"optimistic", b"").await?;
        let holder = db.begin_write().await?;
        assert!(poll_once(optimistic.commit()).await.is_none());
        assert!(poll_once(db.put(b"b", b"one call", b"")).await.is_none());
        assert!(poll_once(db.update(|tx| tx.bucket("b").put("update", ""))).await.is_none());
        assert!(poll_once(db.begin_write()).await.is_none());
        holder.put(b"b", b"holder", b"").await?;
        drop(holder);
        assert!(keys(&*db.begin_write().await?, &|all| all).await?.is_empty());
        Ok(())
    })
}

#[test]
fn a_commit_that_reached_the_engine_finishes_when_its_future_is_dropped() -> Result<()> {
    let pause = Arc::new(std::sync::Barrier::new(2));
    let engine_pause = Arc::clone(&pause);
    let db = observed(move |call| {
        if call == Call::Commit {
            engine_pause.wait();
            engine_pause.wait();
        }
    })?
    .to_async();
    current_thread().block_on(async {
        let tx = db.begin_write().await?;
        tx.put(b"b", b"1", b"").await?;
        tx.put(b"b", b"2", b"").await?;
        {
            let mut commit = pin!(tx.commit());
            assert!(poll_once(&mut commit).await.is_none());
            pause.wait();
        }
        pause.wait();
        assert_eq!(keys(&*db.begin_write().await?, &|all| all).await?, [b"1", b"2"]);
        Ok(())
    })
}

#[test]
fn a_write_dropped_half_way_cancels_its_transaction() -> Result<()> {
    let (release, released) = mpsc::channel::<()>();
    let (armed, released) = (Arc::new(std::sync::OnceLock::new()), std::sync::Mutex::new(released));
    let engine_armed = Arc::clone(&armed);
    let db = observed(move |call| {
        if call == Call::Snapshot && engine_armed.get().is_some() {
            let _ = released.lock().unwrap().recv();
        }
    })?;
    db.put("b", "k", "v")?;
    armed.get_or_init(|| ());
    current_thread().block_on(async {
        let tx = db.to_async().begin_write().await?;
        assert!(poll_once(tx.drop_bucket(b"b")).await.is_none());
        drop(release);
        assert!(matches!(tx.commit().await, Err(Error::Cancelled)));
        Ok::<_, Error>(())
    })?;
    assert!(db.get("b", "k")?.is_some());
    Ok(())
}

#[test]
fn a_closure_that_panics_rolls_back_and_panics_in_its_task() -> Result<()> {
    let db = Database::in_memory().to_async();
    multi_thread().block_on(async {
        let clone = db.clone();
        let body = |tx: &kv_core::WriteTx| -> Result<()> {
            tx.bucket("b").put("k", "v")?;
            panic!("on purpose")
        };
        assert!(
            tokio::spawn(async move { clone.update(body).await }).await.unwrap_err().is_panic()
        );
        assert_eq!(db.begin_write().await?.get(b"b", b"k").await?, None);
        Ok(())
    })
}

#[test]
fn a_watcher_wakes_its_task() -> Result<()> {
    let db = Database::in_memory();
    let (mut watcher, db) = (db.watch("b", "")?, db.to_async());
    current_thread().block_on(async {
        let events =
            tokio::spawn(async move { (watcher.recv_async().await, watcher.recv_async().await) });
        tokio::task::yield_now().await;
        db.put(b"b", b"k", b"v").await?;
        db.close().await?;
        assert!(matches!(events.await.unwrap(), (Ok(WatchEvent::Commit(_)), Err(Error::Closed))));
        Ok(())
    })
}
