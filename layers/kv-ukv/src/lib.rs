#![doc = include_str!("../README.md")]

#[cfg(target_endian = "big")]
compile_error!("vectors are stored as the caller's bytes, which must be little-endian");

// For this crate's tests and benchmark. The stable interface is the one in the C headers.
#[doc(hidden)]
pub mod abi;

mod arena;
mod calls;
mod collection;
mod config;
mod failure;
mod handle;
mod input;
mod options;
mod scope;
mod tape;
mod transaction;
mod view;
