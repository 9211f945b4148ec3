//! Limits and counts of the calling process. Only a child process should change them.

#![expect(unsafe_code, reason = "the standard library has neither `ptrace` nor resource limits")]

mod calls;
mod tracer;

use std::{fs, io};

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
