#![doc = include_str!("../README.md")]

mod engines;
mod error;
mod location;

pub use engines::{backend, embedded_engines, engines};
pub use error::UrlError;
pub use kv_core;
#[doc(no_inline)]
pub use kv_core::*;
pub use location::{Location, open};
