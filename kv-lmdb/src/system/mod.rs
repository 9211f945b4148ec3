//! What the standard library cannot ask of the operating system.

#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
pub(crate) mod byte_locks;
#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
pub(crate) mod byte_locks {
    use std::fs::File;

    pub(crate) const EXIST: bool = false;

    pub(crate) fn share(_: &File, _: u64) {}
    pub(crate) fn downgrade(_: &File, _: u64) {}
    pub(crate) fn release_all(_: &File) {}
    pub(crate) fn is_locked(_: &File, _: std::ops::Range<u64>) -> bool {
        false
    }
}
#[cfg(unix)]
mod unix;

#[cfg(unix)]
pub(crate) use unix::{can_map, close_on_exec, has_address_limit};

#[cfg(not(unix))]
pub(crate) fn can_map(_: &std::fs::File, _: u64) -> bool {
    true
}

#[cfg(not(unix))]
pub(crate) fn has_address_limit() -> bool {
    false
}

#[cfg(not(unix))]
pub(crate) fn close_on_exec(_: &std::fs::File) {}
