//! Breadth-first traversal and shortest paths.

use std::{
    collections::{HashMap, HashSet, VecDeque, hash_map::Entry},
    iter::FusedIterator,
};

use kv_core::{ReadTx, Result};

use super::{Edge, Role, Topology, topology::Links};

/// A vertex that a traversal has reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Visit {
    /// The vertex.
    pub vertex: i64,
    /// The fewest edges that lead to it from the start.
    pub depth: u64,
    /// The last of those edges; `None` at the start.
    pub via: Option<Edge>,
}

/// The iterator of [`Topology::breadth_first`]. It ends after an error.
#[derive(Debug)]
#[must_use = "an iterator reads nothing until it is advanced"]
pub struct BreadthFirst<'a> {
    graph: &'a Topology,
    tx: &'a ReadTx,
    role: Role,
    start: Option<Visit>,
    seen: HashSet<i64>,
    waiting: VecDeque<Visit>,
    /// The edges being followed, and the depth of the vertices that they reach.
    links: Links<'a>,
    depth: u64,
}

impl BreadthFirst<'_> {
    fn step(&mut self) -> Result<Option<Visit>> {
        loop {
            for link in &mut self.links {
                let link = link?;
                let vertex = link.twin().vertex();
                if self.seen.insert(vertex) {
                    return Ok(Some(Visit { vertex, depth: self.depth, via: Some(link.edge) }));
                }
            }
            let Some(next) = self.waiting.pop_front() else { return Ok(None) };
            self.links = self.graph.links_of(self.tx, next.vertex, self.role)?;
            self.depth = next.depth + 1;
        }
    }
}

impl Iterator for BreadthFirst<'_> {
    type Item = Result<Visit>;

    fn next(&mut self) -> Option<Self::Item> {
        let visit = self.start.take().map(Ok).or_else(|| self.step().transpose())?;
        match visit {
            Ok(visit) => self.waiting.push_back(visit),
            Err(_) => (self.waiting, self.links) = Default::default(),
        }
        Some(visit)
    }
}

impl FusedIterator for BreadthFirst<'_> {}

/// The vertices within some distance of one end of a path.
struct Ball {
    role: Role,
    /// For each vertex, the edge that leads back towards the centre.
    back: HashMap<i64, Option<Edge>>,
    rim: Vec<i64>,
}

impl Ball {
    fn around(centre: i64, role: Role) -> Self {
        Self { role, back: HashMap::from([(centre, None)]), rim: vec![centre] }
    }

    /// Grows by one edge, or until it reaches a vertex of `other`, which it returns.
    fn grow(&mut self, graph: &Topology, tx: &ReadTx, other: &Self) -> Result<Option<i64>> {
        for vertex in std::mem::take(&mut self.rim) {
            for edge in graph.edges(tx, vertex, self.role)? {
                let edge = edge?;
                let next = edge.other_end(vertex);
                if let Entry::Vacant(slot) = self.back.entry(next) {
                    slot.insert(Some(edge));
                    if other.back.contains_key(&next) {
                        return Ok(Some(next));
                    }
                    self.rim.push(next);
                }
            }
        }
        Ok(None)
    }

    fn way_back(&self, mut vertex: i64) -> Vec<Edge> {
        let mut edges = Vec::new();
        while let Some(&Some(edge)) = self.back.get(&vertex) {
            edges.push(edge);
            vertex = edge.other_end(vertex);
        }
        edges
    }
}

impl Topology {
    /// Visits `start` and each vertex that it reaches, once, nearest first. From each vertex it
    /// follows the edges in which that has `role`, so [`Role::Source`] goes with the arrows.
    ///
    /// Edges are read as the iterator advances. A missing `start` gives no visit.
    pub fn breadth_first<'a>(
        &'a self,
        tx: &'a ReadTx,
        start: i64,
        role: Role,
    ) -> Result<BreadthFirst<'a>> {
        let first = Visit { vertex: start, depth: 0, via: None };
        Ok(BreadthFirst {
            graph: self,
            tx,
            role,
            start: self.contains_vertex(tx, start)?.then_some(first),
            seen: HashSet::from([start]),
            waiting: VecDeque::new(),
            links: Links::default(),
            depth: 0,
        })
    }

    /// Returns a path with the fewest edges, in order from `from` to `to`, or `None` if there is
    /// none or either vertex is missing. `role` is as for [`breadth_first`](Self::breadth_first).
    ///
    /// The search runs from both ends.
    pub fn shortest_path(
        &self,
        tx: &ReadTx,
        from: i64,
        to: i64,
        role: Role,
    ) -> Result<Option<Vec<Edge>>> {
        if !self.contains_vertex(tx, from)? || !self.contains_vertex(tx, to)? {
            return Ok(None);
        }
        let (mut near, mut far) = (Ball::around(from, role), Ball::around(to, role.reversed()));
        let mut meeting = (from == to).then_some(from);
        while meeting.is_none() && !near.rim.is_empty() && !far.rim.is_empty() {
            meeting = if near.rim.len() <= far.rim.len() {
                near.grow(self, tx, &far)?
            } else {
                far.grow(self, tx, &near)?
            };
        }
        Ok(meeting.map(|at| near.way_back(at).into_iter().rev().chain(far.way_back(at)).collect()))
    }
}
