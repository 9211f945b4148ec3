//! Changing a graph's vertices and edges.

use std::ops::Deref;

use kv_core::{BucketMut, Layout, Result, WriteTx};

use super::{
    Topology,
    edge::{Degrees, Edge, Link},
};
use crate::{id, store::Store};

/// A directed multigraph, in two buckets. It derefs to its [`Topology`], which reads it.
///
/// Each edge has a key of its own at both ends, so a change costs the same whatever their degrees.
/// Optimistic transactions conflict if they change edges at the same vertex.
///
/// Every method fails with [`WrongLayout`](kv_core::Error::WrongLayout) if a bucket holds something
/// else. A method that fails changes nothing.
///
/// ```
/// use kv_models::graphs::{Edge, Graph, Role};
///
/// # let db = kv_core::Database::in_memory();
/// let roads = Graph::new("roads");
/// let (first, second) = (Edge::new(1, 2, 10), Edge::new(2, 3, 11));
/// db.update(|tx| roads.insert_edges(tx, [first, second]))?;
///
/// let tx = db.begin_read()?;
/// assert_eq!(roads.degree(&tx, 2, Role::Any)?, 2);
/// assert_eq!(roads.shortest_path(&tx, 1, 3, Role::Source)?, Some(vec![first, second]));
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Graph(pub(super) Topology);

impl Graph {
    /// Names the graph. Its vertices are in the bucket `name`, and its edges in `name.edges`.
    pub fn new(name: impl AsRef<[u8]>) -> Self {
        Self::with_buckets(&name, [name.as_ref(), b".edges"].concat())
    }

    /// Names both buckets, which must differ.
    pub fn with_buckets(vertices: impl AsRef<[u8]>, edges: impl AsRef<[u8]>) -> Self {
        Self(Topology {
            vertices: Store::new(vertices.as_ref(), "kv-models.vertices"),
            links: Store::new(edges.as_ref(), "kv-models.edges"),
        })
    }

    /// Keeps the vertices in a bucket of your own layer, which is checked against `layout` in
    /// place of the model's. Claim the bucket first if it needs settings.
    ///
    /// Keys are vertices as [`kv_core::key`] encodes an `i64`, and an empty value is a vertex
    /// without edges. Leave the value of a vertex that has edges alone.
    #[must_use]
    pub fn layout(mut self, layout: Layout) -> Self {
        self.0.vertices.set_layout(layout);
        self
    }

    /// Makes the methods that only read [unwatched](kv_core::Bucket::unwatched). What a change
    /// reads is still watched.
    #[must_use]
    pub fn unwatched(mut self) -> Self {
        self.0.vertices.watched = false;
        self.0.links.watched = false;
        self
    }

    /// Adds a vertex, and says whether it is new. One that exists keeps its edges.
    pub fn insert_vertex(&self, tx: &WriteTx, vertex: i64) -> Result<bool> {
        self.vertices.write(tx, |vertices| {
            let key = id::encode(vertex);
            let is_new = !vertices.contains(key)?;
            if is_new {
                vertices.put(key, [])?;
            }
            Ok(is_new)
        })
    }

    /// Adds an edge and any end that is missing, and says whether the edge is new.
    pub fn insert_edge(&self, tx: &WriteTx, edge: Edge) -> Result<bool> {
        Ok(self.insert_edges(tx, [edge])? == 1)
    }

    /// Adds many edges, all or none, and counts the new ones.
    pub fn insert_edges(&self, tx: &WriteTx, edges: impl IntoIterator<Item = Edge>) -> Result<u64> {
        self.set_edges(tx, edges, true)
    }

    /// Removes an edge, keeps its ends, and says whether it was there.
    pub fn remove_edge(&self, tx: &WriteTx, edge: Edge) -> Result<bool> {
        Ok(self.remove_edges(tx, [edge])? == 1)
    }

    /// Removes many edges, all or none, and counts those that were there.
    pub fn remove_edges(&self, tx: &WriteTx, edges: impl IntoIterator<Item = Edge>) -> Result<u64> {
        self.set_edges(tx, edges, false)
    }

    /// Removes a vertex with all its edges, and says whether it was there.
    pub fn remove_vertex(&self, tx: &WriteTx, vertex: i64) -> Result<bool> {
        self.write(tx, |writer| {
            let key = id::encode(vertex);
            if !writer.vertices.contains(key)? {
                return Ok(false);
            }
            for entry in writer.links.query().prefix(key).no_values() {
                let link = Link::from_key(&entry?.0)?;
                if link.twin().vertex() != vertex {
                    writer.set(link.twin(), false)?;
                }
                writer.links.delete(link.key())?;
            }
            writer.vertices.delete(key).map(|()| true)
        })
    }

    /// Removes every edge, and keeps the vertices.
    pub fn clear_edges(&self, tx: &WriteTx) -> Result<()> {
        self.write(tx, |writer| {
            for entry in writer.vertices.query() {
                let (key, degrees) = entry?;
                if !degrees.is_empty() {
                    writer.vertices.put(key, [])?;
                }
            }
            writer.links.clear()
        })
    }

    /// Removes every vertex and edge.
    pub fn clear(&self, tx: &WriteTx) -> Result<()> {
        tx.nested(|tx| self.vertices.clear(tx).and_then(|()| self.links.clear(tx)))
    }

    fn write<T>(&self, tx: &WriteTx, change: impl FnOnce(Writer<'_>) -> Result<T>) -> Result<T> {
        self.vertices
            .write(tx, |vertices| self.links.write(tx, |links| change(Writer { vertices, links })))
    }

    fn set_edges(
        &self,
        tx: &WriteTx,
        edges: impl IntoIterator<Item = Edge>,
        present: bool,
    ) -> Result<u64> {
        self.write(tx, |writer| {
            edges.into_iter().try_fold(0, |changed, edge| {
                let [out, into] = Link::both(edge);
                Ok(changed + u64::from(writer.set(out, present)? | writer.set(into, present)?))
            })
        })
    }
}

impl Deref for Graph {
    type Target = Topology;

    fn deref(&self) -> &Topology {
        &self.0
    }
}

struct Writer<'tx> {
    vertices: BucketMut<'tx>,
    links: BucketMut<'tx>,
}

impl Writer<'_> {
    /// Adds or removes one end of an edge, and says whether that was a change.
    fn set(&self, link: Link, present: bool) -> Result<bool> {
        let (key, vertex) = (link.key(), id::encode(link.vertex()));
        if self.links.contains(key)? == present {
            return Ok(false);
        }
        let degrees = Degrees::decode(self.vertices.get(vertex)?.as_deref().unwrap_or_default())?;
        self.vertices
            .put(vertex, degrees.plus(link.side, if present { 1 } else { -1 })?.encode())?;
        if present { self.links.put(key, []) } else { self.links.delete(key) }.map(|()| true)
    }
}
