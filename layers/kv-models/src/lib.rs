//! Documents, graphs, paths and vectors on any `kv` engine.
//!
//! Each model is a module behind a feature of its name. Its handle only names buckets, and its
//! methods take the caller's transaction, so one commit can span models and plain buckets. A method
//! that fails changes nothing, and leaves the transaction usable. The crate's own failures are
//! [`ModelError`]s.
//!
//! | Feature | Start at |
//! |---|---|
//! | `documents` | `documents::Documents` |
//! | `graphs` | `graphs::Graph` |
//! | `property-graphs` | `graphs::PropertyGraph` |
//! | `paths` | `paths::Paths` |
//! | `vectors` | `vectors::Vectors` |
//! | `arrow` (off by default) | `documents::Table::into_record_batch` |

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

/// The version of Arrow that `documents::Table::into_record_batch` returns a type of.
#[cfg(feature = "arrow")]
pub use arrow_array;
pub use error::ModelError;

#[cfg(all(doctest, feature = "paths", feature = "property-graphs", feature = "vectors"))]
#[doc = include_str!("../README.md")]
struct Readme;
