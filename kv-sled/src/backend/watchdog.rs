//! Wakes the threads that sled leaves waiting when a write fails, and renews the reserve on the disk.
//!
//! On one of its two paths to the disk, sled records a failure without telling those who wait
//! for that write. Any later flush tells them.

use std::{
    sync::{
        Arc,
        mpsc::{self, RecvTimeoutError, Sender},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

use kv_core::{Error, Result};

use super::{room, snapshot::Shared};

const INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Watchdog {
    stop: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Watchdog {
    pub(super) fn start(shared: Arc<Shared>, read_only: bool) -> Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let watch = move || {
            let db = &shared.store.db;
            while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if db.context.global_error().is_err() {
                    // Those who wake report the error.
                    let _ = db.flush();
                } else if !read_only {
                    room::renew(&shared.store);
                }
            }
        };
        let thread = thread::Builder::new().name("kv-sled-watch".into()).spawn(watch);
        let thread = thread.map_err(|error| Error::io("cannot start a thread", error))?;
        Ok(Self { stop, thread: Some(thread) })
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        // Both fail only if the thread has already ended.
        let _ = self.stop.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
