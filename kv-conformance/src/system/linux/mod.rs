//! Limits and counts of the calling process. Only a child process should change them.

#![expect(unsafe_code, reason = "the standard library has neither `ptrace` nor resource limits")]

mod calls;
mod tracer;

use std::{fs, io, panic, path::PathBuf};

use kv_core::Result;

pub(crate) use tracer::trace;

fn checked(returned: impl Into<i64>) -> io::Result<i64> {
    Some(returned.into()).filter(|&value| value != -1).ok_or_else(io::Error::last_os_error)
}

/// Makes writes past `bytes` in any file fail, or lifts that limit.
pub(crate) fn limit_file_size(bytes: Option<u64>) -> Result<()> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: ignoring a signal installs no code, and both pointers are to a live `rlimit`.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
        checked(libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit))?;
        limit.rlim_cur = bytes.map_or(limit.rlim_max, |bytes| bytes as libc::rlim_t);
        checked(libc::setrlimit(libc::RLIMIT_FSIZE, &limit))?;
    }
    Ok(())
}

/// Makes the modes of files bind this thread and those that it starts, even if the user is root.
pub(crate) fn give_up_privileges() -> Result<()> {
    const VERSION_3: u32 = 0x2008_0522;
    let (mut this_thread, no_capabilities) = ([VERSION_3, 0], [0u32; 6]);
    // SAFETY: the arrays have the layouts of `capset`'s header and of its two sets of masks.
    checked(unsafe {
        libc::syscall(libc::SYS_capset, this_thread.as_mut_ptr(), no_capabilities.as_ptr())
    })?;
    Ok(())
}

pub(crate) fn threads_and_descriptors() -> Result<(usize, usize)> {
    Ok((fs::read_dir("/proc/self/task")?.count(), fs::read_dir("/proc/self/fd")?.count()))
}

pub(crate) fn open_files() -> Result<Vec<PathBuf>> {
    let descriptors = fs::read_dir("/proc/self/fd")?;
    Ok(descriptors.filter_map(|entry| fs::read_link(entry.ok()?.path()).ok()).collect())
}

/// Gives `body` a copy of `value` in a forked child, and returns the original once that has ended.
pub(crate) fn in_a_fork<T>(value: T, body: impl FnOnce(T)) -> Result<T> {
    const PATIENCE_SECONDS: u32 = 60;
    let mut status = 0;
    // SAFETY: the child has one thread and never returns. If it waits for a lock that another thread
    // held, the alarm ends it.
    unsafe {
        let child = checked(libc::fork())? as libc::pid_t;
        if child == 0 {
            libc::alarm(PATIENCE_SECONDS);
            let outcome = panic::catch_unwind(panic::AssertUnwindSafe(|| body(value)));
            libc::_exit(outcome.is_err().into());
        }
        checked(libc::waitpid(child, &mut status, 0))?;
    }
    assert_eq!(status, 0, "the forked child failed or hung");
    Ok(value)
}
