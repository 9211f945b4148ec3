//! Documents, graphs, paths and vectors on any `kv` engine.

#[cfg(feature = "documents")]
pub mod documents;
#[cfg(feature = "graphs")]
pub mod graphs;
#[cfg(feature = "paths")]
pub mod paths;
#[cfg(feature = "vectors")]
pub mod vectors;

mod error;
#[cfg(any(feature = "documents", feature = "graphs", feature = "vectors"))]
mod id;
#[cfg(any(feature = "documents", feature = "graphs", feature = "paths", feature = "vectors"))]
mod store;

pub use error::ModelError;
