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

// Here, as this is where the backend that the project's README uses is at hand.
#[cfg(all(doctest, feature = "lmdb"))]
#[doc = include_str!("../../README.md")]
struct ProjectReadme;
