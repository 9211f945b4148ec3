//! The library as C sees it. Most tests of behaviour are in C, under `tests/c`.

mod from_rust;
mod headers;
#[cfg(feature = "system-tests")]
mod programs;
