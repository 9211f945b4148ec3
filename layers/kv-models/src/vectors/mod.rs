//! Vectors by 64-bit id, and the nearest ones to a query: exactly, or through an index.

mod centroids;
mod collection;
mod index;
mod kernels;
mod keys;
mod prefetch;
mod score;
mod search;
mod vector;

pub use half::f16;

pub use self::{
    collection::Vectors,
    score::Metric,
    search::{Match, Search},
    vector::{Component, Scalar, Vector},
};
