//! Directed multigraphs with edge ids and self-loops.
//!
//! A [`Graph`] has vertices and edges alone; a `PropertyGraph` adds labels and documents. Both are
//! read through the [`Topology`] that they deref to.

mod edge;
mod graph;
#[cfg(feature = "property-graphs")]
mod property_graph;
#[cfg(feature = "property-graphs")]
mod record;
mod topology;
mod traversal;

pub use self::{
    edge::{Edge, Role},
    graph::Graph,
    topology::Topology,
    traversal::{BreadthFirst, Visit},
};
#[cfg(feature = "property-graphs")]
pub use self::{
    property_graph::PropertyGraph,
    record::{Filter, Record},
};
