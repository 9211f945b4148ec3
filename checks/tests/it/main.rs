//! Checks on the repository as a whole.

mod fixtures;
#[cfg(target_os = "linux")]
mod full_disk;
mod manual;
mod repository;
