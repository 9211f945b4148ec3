//! The process's own memory, as Linux counts it.

use std::{
    sync::mpsc,
    thread::{self, JoinHandle},
    time::Duration,
};

const INTERVAL: Duration = Duration::from_millis(10);

/// Returns the resident bytes that no file backs: every heap, C and C++ included, and no mapped
/// database. `None` on other systems.
pub(crate) fn resident() -> Option<u64> {
    kilobytes(&std::fs::read_to_string("/proc/self/status").ok()?, "RssAnon:")
}

/// Reads a line such as `MemTotal:  1024 kB`, as bytes.
pub(crate) fn kilobytes(text: &str, name: &str) -> Option<u64> {
    let line = text.lines().find_map(|line| line.strip_prefix(name))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// Polls [`resident`] for its peak.
pub(crate) struct PeakWatch {
    stop: mpsc::Sender<()>,
    thread: JoinHandle<Option<u64>>,
}

impl PeakWatch {
    pub(crate) fn start() -> Self {
        let (stop, stopped) = mpsc::channel();
        let thread = thread::spawn(move || {
            let mut peak = resident()?;
            while stopped.recv_timeout(INTERVAL) == Err(mpsc::RecvTimeoutError::Timeout) {
                peak = peak.max(resident()?);
            }
            Some(peak.max(resident()?))
        });
        Self { stop, thread }
    }

    pub(crate) fn peak(self) -> Option<u64> {
        drop(self.stop);
        self.thread.join().ok()?
    }
}
