//! One environment per data file in a process.
//!
//! LMDB's file locks belong to the process, so a second environment on the same files would take
//! itself for their only user, and wipe the table of readers.

use std::ops::Deref;
use std::process;
use std::sync::Arc;

use kv_core::engine::OpenOptions;
use kv_core::{Error, Result};
use parking_lot::Mutex;

use crate::Lmdb;
use crate::environment::Environment;
use crate::file::DataFile;

static OPEN: Mutex<Vec<Arc<Environment>>> = Mutex::new(Vec::new());

/// A handle's hold on an environment. The last one to go closes it.
pub(crate) struct Lease {
    environment: Arc<Environment>,
    // Dropped second.
    _closer: Closer,
}

impl Lease {
    /// Opens the environment, or joins the read-only handles that have it open.
    pub(crate) fn take(tuning: &Lmdb, options: &OpenOptions) -> Result<Self> {
        let file = DataFile::open(options)?;
        let mut open = OPEN.lock();
        close_unused(&mut open);
        let environment = match open.iter().find(|other| other.file.is_same_as(&file)) {
            // A forked child has its parent's list, and none of its locks.
            Some(other)
                if other.read_only && options.read_only && other.process == process::id() =>
            {
                Arc::clone(other)
            }
            Some(_) => return Err(Error::Locked { path: options.database_path().to_owned() }),
            None => {
                let environment = Arc::new(Environment::open(tuning, options, file, open.len())?);
                open.push(Arc::clone(&environment));
                environment
            }
        };
        Ok(Self { environment, _closer: Closer })
    }
}

impl Deref for Lease {
    type Target = Environment;

    fn deref(&self) -> &Self::Target {
        &self.environment
    }
}

struct Closer;

impl Drop for Closer {
    fn drop(&mut self) {
        close_unused(&mut OPEN.lock());
    }
}

/// Closing under the list's lock means that no open meets an environment half closed.
fn close_unused(open: &mut Vec<Arc<Environment>>) {
    open.retain(|environment| Arc::strong_count(environment) > 1);
}
