//! Vectors by 64-bit id, and the nearest ones to a query: exactly, or through an index.

mod batches;
mod centroids;
mod collection;
mod index;
mod kernels;
mod keys;
mod prefetch;
mod score;
mod search;
mod vector;

#[doc(no_inline)]
pub use half::f16;

pub use self::{
    collection::Vectors,
    score::Metric,
    search::{Match, Search},
    vector::{Component, Scalar, Vector},
};
