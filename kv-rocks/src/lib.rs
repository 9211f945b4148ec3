#![cfg_attr(feature = "rocks", doc = include_str!("../README.md"))]
#![cfg_attr(not(feature = "rocks"), doc = "The kv interface. Turn on `rocks` for the engine.")]

pub use kv_core;
pub use kv_core::*;

#[cfg(feature = "rocks")]
mod backend;
#[cfg(feature = "rocks")]
pub use backend::{Compression, Rocks, open};
