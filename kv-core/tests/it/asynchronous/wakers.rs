//! Wakers that panic, or that call back into the database.

use std::{
    pin::Pin,
    sync::{Arc, Barrier, Mutex, mpsc},
    task::{Context, Wake, Waker},
    thread,
};

use futures_lite::future::{block_on, poll_once, zip};
use kv_core::{Database, Result, asynchronous::AsyncDatabase};

use crate::observed::{Call, observed};

/// How many writers of a handle wait on threads.
const THREADS: usize = 64;

struct Calls<F>(F);

impl<F: Fn()> Wake for Calls<F> {
    fn wake(self: Arc<Self>) {
        self.0();
    }
}

fn leave_waiting(
    future: Pin<&mut (impl Future + ?Sized)>,
    wake: impl Fn() + Send + Sync + 'static,
) {
    let waker = Waker::from(Arc::new(Calls(wake)));
    assert!(future.poll(&mut Context::from_waker(&waker)).is_pending());
}

#[test]
fn a_panic_in_waking_for_a_result_spares_the_thread() -> Result<()> {
    let (db, (sender, woken)) = (Database::in_memory(), mpsc::channel());
    let (handle, holder) = (db.to_async(), db.begin_write()?);
    let mut first = Box::pin(handle.update(|_| Ok(thread::current().id())));
    leave_waiting(first.as_mut(), move || {
        sender.send(()).unwrap();
        panic!("on purpose");
    });
    drop(holder);
    woken.recv().unwrap();
    assert_eq!(block_on(first)?, block_on(handle.update(|_| Ok(thread::current().id())))?);
    Ok(())
}

#[test]
fn a_panic_in_waking_a_writer_holds_up_no_other() -> Result<()> {
    let db = Database::in_memory();
    let (handle, holder) = (db.to_async(), db.begin_write()?);
    let mut writers: Vec<_> = (0..3 * THREADS).map(|_| handle.put(b"b", b"k", b"v")).collect();
    for writer in &mut writers {
        leave_waiting(writer.as_mut(), || panic!("on purpose"));
    }
    block_on(zip(handle.put(b"b", b"last", b""), async { drop(holder) })).0?;
    writers.into_iter().try_for_each(block_on)?;

    // Every thread can still be had at once.
    let all = Arc::new(Barrier::new(THREADS));
    let meet = |_| {
        let all = Arc::clone(&all);
        Box::pin(handle.transact(move |_| Ok(all.wait())))
    };
    let mut meeting: Vec<_> = (0..THREADS).map(meet).collect();
    meeting.retain_mut(|future| block_on(poll_once(future)).is_none());
    meeting.into_iter().try_for_each(|future| block_on(future).map(drop))
}

#[test]
fn a_panic_in_waking_a_call_on_a_transaction_holds_up_no_other() -> Result<()> {
    let gate = Arc::new(Mutex::new(()));
    let engine_gate = Arc::clone(&gate);
    let db = observed(move |call| {
        if call == Call::Snapshot {
            drop(engine_gate.lock());
        }
    })?;
    // After a commit, the next read takes a new snapshot.
    db.put("b", "other", "")?;
    let tx = block_on(db.to_async().begin_write())?;
    let shut = gate.lock();
    let [mut running, mut waiting] = [(); 2].map(|()| tx.get(b"b", b"k"));
    leave_waiting(running.as_mut(), || {});
    leave_waiting(waiting.as_mut(), || panic!("on purpose"));
    block_on(zip(tx.put(b"b", b"k", b"v"), async { drop(shut) })).0?;
    assert_eq!((block_on(running)?, block_on(waiting)?), (None, Some(b"v".to_vec())));
    Ok(())
}

#[test]
fn a_waker_can_drop_another_waiting_writer() -> Result<()> {
    let (db, (sender, woken)) = (Database::in_memory(), mpsc::channel());
    let (handle, holder) = (db.to_async(), db.begin_write()?);
    let put = || {
        let handle = handle.clone();
        Box::pin(async move { handle.put(b"b", b"k", b"v").await })
    };
    let mut running: Vec<_> = (0..THREADS).map(|_| put()).collect();
    running.iter_mut().for_each(|writer| leave_waiting(writer.as_mut(), || {}));
    let (mut first, second) = (put(), Arc::new(Mutex::new(Some(put()))));
    let taken = Arc::clone(&second);
    leave_waiting(first.as_mut(), move || {
        drop(taken.lock().unwrap().take());
        sender.send(()).unwrap();
    });
    leave_waiting(second.lock().unwrap().as_mut().unwrap().as_mut(), || {});
    drop(holder);
    woken.recv().unwrap();
    block_on(first)
}
