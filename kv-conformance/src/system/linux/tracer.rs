//! Stops every thread of a child at each system call. It needs Linux 5.3.

use std::{
    collections::HashMap,
    io,
    os::unix::process::{CommandExt, ExitStatusExt},
    process::{Command, ExitStatus, Stdio},
};

use kv_core::Result;
use libc::{SIGKILL, SIGSTOP, SIGTRAP, c_long, pid_t};

use super::{calls::Call, checked};
use crate::{
    context::skip,
    support::elsewhere,
    system::{Event, Fate},
};

const GET_SYSCALL_INFO: c_long = 0x420e;
const AT_SYSCALL: i32 = SIGTRAP | 0x80;
const ENTRY: u8 = 1;
const EXIT: u8 = 2;
const OPTIONS: i32 =
    libc::PTRACE_O_TRACESYSGOOD | libc::PTRACE_O_TRACECLONE | libc::PTRACE_O_EXITKILL;

/// The kernel's `ptrace_syscall_info`.
#[derive(Default)]
#[repr(C)]
struct SyscallInfo {
    stage: u8,
    _place: [u8; 23],
    number_or_result: i64,
    arguments: [u64; 6],
}

/// Runs `command` to its end or its death, showing `watch` what it does to files.
pub(crate) fn trace(
    mut command: Command,
    mut watch: impl FnMut(Event<'_>) -> Fate + Send,
) -> Result<ExitStatus> {
    // SAFETY: the closure makes one system call, and allocates nothing.
    unsafe { command.pre_exec(|| request(libc::PTRACE_TRACEME as c_long, 0, 0)) };
    // A thread of its own has no other child to wait for, and takes this one along if it fails.
    elsewhere(move || {
        let child = command.stdout(Stdio::null()).spawn().map_err(|error| match error.kind() {
            io::ErrorKind::PermissionDenied => skip("the system does not allow `ptrace`"),
            _ => error.into(),
        })?;
        Ok(follow(child.id() as pid_t, &mut watch)?)
    })
}

fn follow(process: pid_t, watch: &mut dyn FnMut(Event<'_>) -> Fate) -> io::Result<ExitStatus> {
    let mut under_way = HashMap::new();
    loop {
        let (thread, status) = wait()?;
        let Some(signal) = status.stopped_signal() else {
            // The first thread is reported last.
            if thread == process {
                return Ok(status);
            }
            continue;
        };
        let mut step = || {
            let mut pass_on = 0;
            match signal {
                AT_SYSCALL => {
                    if observe(thread, &mut under_way, watch)? == Fate::Kill {
                        // SAFETY: it takes no pointer. The id is that of a child not yet reaped.
                        return checked(unsafe { libc::kill(process, SIGKILL) }).map(drop);
                    }
                }
                // The program has been loaded, or a thread has begun.
                SIGTRAP | SIGSTOP => {
                    request(libc::PTRACE_SETOPTIONS as c_long, thread, OPTIONS)?;
                }
                signal => pass_on = signal,
            }
            request(libc::PTRACE_SYSCALL as c_long, thread, pass_on)
        };
        match step() {
            // The process is ending, and took this thread away while it was stopped.
            Err(error) if error.raw_os_error() == Some(libc::ESRCH) => {}
            outcome => outcome?,
        }
    }
}

fn observe(
    thread: pid_t,
    under_way: &mut HashMap<pid_t, Call>,
    watch: &mut dyn FnMut(Event<'_>) -> Fate,
) -> io::Result<Fate> {
    let mut info = SyscallInfo::default();
    // SAFETY: the kernel writes no more than the size given, and any bytes are a valid `info`.
    checked(unsafe {
        let (thread, size) = (thread as c_long, size_of::<SyscallInfo>());
        libc::syscall(libc::SYS_ptrace, GET_SYSCALL_INFO, thread, size, &raw mut info)
    })?;
    Ok(match (info.stage, under_way.remove(&thread)) {
        (ENTRY, _) => {
            let call = Call { thread, number: info.number_or_result, arguments: info.arguments };
            under_way.entry(thread).or_insert(call).begin(watch)
        }
        (EXIT, Some(call)) => match u64::try_from(info.number_or_result) {
            Ok(result) => call.succeed(result, watch).unwrap_or(Fate::Continue),
            Err(_) => Fate::Continue,
        },
        _ => Fate::Continue,
    })
}

/// Makes a request whose argument is a number.
fn request(request: c_long, thread: pid_t, number: i32) -> io::Result<()> {
    let (thread, number) = (thread as c_long, number as c_long);
    // SAFETY: none of the requests that come here reads or writes this process's memory.
    checked(unsafe { libc::syscall(libc::SYS_ptrace, request, thread, 0 as c_long, number) })
        .map(drop)
}

fn wait() -> io::Result<(pid_t, ExitStatus)> {
    let mut status = 0;
    loop {
        // SAFETY: the pointer is to a live integer.
        match checked(unsafe { libc::waitpid(-1, &mut status, libc::__WALL | libc::__WNOTHREAD) }) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            thread => return Ok((thread? as pid_t, ExitStatus::from_raw(status))),
        }
    }
}
