#![cfg_attr(feature = "sled", doc = include_str!("../README.md"))]
#![cfg_attr(not(feature = "sled"), doc = "The kv interface. Turn on `sled` for the engine.")]

pub use kv_core;
pub use kv_core::*;

#[cfg(feature = "sled")]
mod backend;
#[cfg(feature = "sled")]
pub use backend::{Sled, open};
