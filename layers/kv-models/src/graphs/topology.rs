//! Reading a graph's vertices and edges.

use std::ops::RangeBounds;

use kv_core::{Iter, ReadTx, Result, mode::NoValues};

use super::edge::{Degrees, Edge, Link, Role, Side};
use crate::{id, store::Store};

/// The vertices and edges of a graph, for reading. A missing vertex has no edges.
#[derive(Clone, Debug)]
pub struct Topology {
    pub(super) vertices: Store,
    pub(super) links: Store,
}

impl Topology {
    /// Whether the graph has this vertex.
    pub fn contains_vertex(&self, tx: &ReadTx, vertex: i64) -> Result<bool> {
        self.vertices.read(tx)?.contains(id::encode(vertex))
    }

    /// Whether the graph has this edge.
    pub fn contains_edge(&self, tx: &ReadTx, edge: Edge) -> Result<bool> {
        Ok(self.contains_vertex(tx, edge.source)?
            && self.links.read(tx)?.contains(Link { edge, side: Side::Out }.key())?)
    }

    /// Counts the edges in which a vertex has a role, with one read.
    pub fn degree(&self, tx: &ReadTx, vertex: i64, role: Role) -> Result<u64> {
        let value = self.vertices.read(tx)?.get(id::encode(vertex))?;
        Ok(Degrees::decode(value.as_deref().unwrap_or_default())?.of(role))
    }

    /// Iterates over the vertices in a range, ascending.
    pub fn vertices<'tx, R: RangeBounds<i64>>(
        &self,
        tx: &'tx ReadTx,
        range: R,
    ) -> Result<impl Iterator<Item = Result<i64>> + use<'tx, R>> {
        let query = id::range(self.vertices.read(tx)?, range, id::encode);
        Ok(query.no_values().into_iter().map(|entry| id::decode(&entry?.0)))
    }

    /// Iterates over the edges in which a vertex has a role: those that leave it by target and id,
    /// then those that enter it by source and id.
    pub fn edges<'tx>(
        &self,
        tx: &'tx ReadTx,
        vertex: i64,
        role: Role,
    ) -> Result<impl Iterator<Item = Result<Edge>> + use<'tx>> {
        Ok(self.links_of(tx, vertex, role)?.map(|link| Ok(link?.edge)))
    }

    /// Iterates over the edges from `source` to `target`, by id.
    pub fn edges_between<'tx>(
        &self,
        tx: &'tx ReadTx,
        source: i64,
        target: i64,
    ) -> Result<impl Iterator<Item = Result<Edge>> + use<'tx>> {
        let key = Link { edge: Edge::new(source, target, 0), side: Side::Out }.key();
        Ok(self.links_under(tx, &key[..Link::NEIGHBOUR])?.map(|link| Ok(link?.edge)))
    }

    /// Iterates over every edge once, by source, target and id.
    pub fn all_edges<'tx>(
        &self,
        tx: &'tx ReadTx,
    ) -> Result<impl Iterator<Item = Result<Edge>> + use<'tx>> {
        let outgoing = |link: Link| (link.side == Side::Out).then_some(link.edge);
        Ok(self.links_under(tx, &[])?.filter_map(move |link| link.map(outgoing).transpose()))
    }

    pub(super) fn links_of<'tx>(
        &self,
        tx: &'tx ReadTx,
        vertex: i64,
        role: Role,
    ) -> Result<Links<'tx>> {
        // Reading the vertex also makes an optimistic transaction watch it.
        if self.degree(tx, vertex, role)? == 0 {
            return Ok(Links(None));
        }
        self.links_under(tx, &Link::prefix(vertex, role))
    }

    fn links_under<'tx>(&self, tx: &'tx ReadTx, prefix: &[u8]) -> Result<Links<'tx>> {
        Ok(Links(Some(self.links.read(tx)?.query().prefix(prefix).no_values().into_iter())))
    }
}

#[derive(Debug, Default)]
pub(super) struct Links<'tx>(Option<Iter<'tx, NoValues>>);

impl Iterator for Links<'_> {
    type Item = Result<Link>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.0.as_mut()?.next()?.and_then(|(key, _)| Link::from_key(&key)))
    }
}
