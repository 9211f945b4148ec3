//! Keeps the two sides on one core. Cores differ in speed, and a process tends to stay on its own.

/// Binds this thread to the last core that it may use. A refusal only leaves more noise.
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "std cannot set a thread's affinity")]
pub(crate) fn pin_to_last_core() {
    // SAFETY: all zeros is an empty set, each call is given its set's size, and every index is
    // below `CPU_SETSIZE`.
    unsafe {
        let (mut allowed, mut chosen): (libc::cpu_set_t, libc::cpu_set_t) = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&allowed), &mut allowed);
        let mut cores = 0..libc::CPU_SETSIZE as usize;
        if let Some(core) = cores.rfind(|&core| libc::CPU_ISSET(core, &allowed)) {
            libc::CPU_SET(core, &mut chosen);
            libc::sched_setaffinity(0, size_of_val(&chosen), &chosen);
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn pin_to_last_core() {}
