//! What the cases on crashes and faults ask of the operating system.

#[cfg_attr(not(target_os = "linux"), path = "elsewhere.rs")]
#[cfg_attr(target_os = "linux", path = "linux/mod.rs")]
mod platform;

use std::path::PathBuf;

pub(crate) use platform::{
    give_up_privileges, in_a_fork, limit_file_size, open_files, threads_and_descriptors, trace,
};

/// A file's device and inode, which outlast a rename.
pub(crate) type FileId = (u64, u64);

/// A system call of a traced process.
#[cfg_attr(not(target_os = "linux"), expect(dead_code, reason = "only Linux traces"))]
pub(crate) enum Event<'a> {
    /// It is about to write this to its standard output.
    Printing { thread: i32, text: String },
    /// It is about to create, write, sync, resize, rename or remove something.
    Changing { call: i64, target: u64 },
    /// It has made an empty file in a directory.
    Created { file: FileId, directory: FileId },
    /// It has written to a file. `synced` if the descriptor has `O_DSYNC`.
    Wrote { thread: i32, file: FileId, path: PathBuf, synced: bool, bytes: &'a [u8] },
    /// It is about to call `fsync` or `fdatasync`, or with no file `msync`.
    Syncing { thread: i32, file: Option<FileId> },
    /// That call has succeeded.
    Synced { thread: i32 },
}

/// What becomes of a traced process after an [`Event`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    Continue,
    Kill,
}
