//! Edges, and the bytes that vertices and edges are stored as.

use kv_core::{Error, Result};

use crate::id;

/// A directed edge. The whole triple is its identity, so ids tell parallel edges apart and need
/// not be unique in the graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Edge {
    /// The vertex that it leaves.
    pub source: i64,
    /// The vertex that it enters.
    pub target: i64,
    /// Its id.
    pub id: i64,
}

impl Edge {
    /// Makes an edge.
    pub const fn new(source: i64, target: i64, id: i64) -> Self {
        Self { source, target, id }
    }

    /// The end that is not `vertex`, or `vertex` for a self-loop.
    pub const fn other_end(self, vertex: i64) -> i64 {
        if self.source == vertex { self.target } else { self.source }
    }
}

/// The part that a vertex plays in its edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// The edges that leave it.
    Source,
    /// The edges that enter it.
    Target,
    /// Both. A self-loop counts twice.
    Any,
}

impl Role {
    pub(super) fn sides(self) -> &'static [Side] {
        match self {
            Self::Source => &[Side::Out],
            Self::Target => &[Side::In],
            Self::Any => &[Side::Out, Side::In],
        }
    }

    pub(super) fn reversed(self) -> Self {
        match self {
            Self::Source => Self::Target,
            Self::Target => Self::Source,
            Self::Any => Self::Any,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Out = 0,
    In = 1,
}

/// An edge as one of its ends lists it. Each edge is stored as two of these.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) edge: Edge,
    pub(super) side: Side,
}

impl Link {
    /// How many bytes of a key name the vertex; the vertex and side; those and the neighbour.
    pub(super) const VERTEX: usize = 8;
    pub(super) const SIDE: usize = 9;
    pub(super) const NEIGHBOUR: usize = 17;

    pub(super) fn both(edge: Edge) -> [Self; 2] {
        [Side::Out, Side::In].map(|side| Self { edge, side })
    }

    /// The same edge at its other end.
    pub(super) fn twin(self) -> Self {
        Self { side: if self.side == Side::Out { Side::In } else { Side::Out }, ..self }
    }

    pub(super) fn vertex(self) -> i64 {
        if self.side == Side::Out { self.edge.source } else { self.edge.target }
    }

    pub(super) fn key(self) -> [u8; 25] {
        let mut key = [self.side as u8; 25];
        key[..Self::VERTEX].copy_from_slice(&id::encode(self.vertex()));
        key[Self::SIDE..Self::NEIGHBOUR].copy_from_slice(&id::encode(self.twin().vertex()));
        key[Self::NEIGHBOUR..].copy_from_slice(&id::encode(self.edge.id));
        key
    }

    /// The start of the keys of the edges in which `vertex` has `role`.
    pub(super) fn prefix(vertex: i64, role: Role) -> Vec<u8> {
        let side = if let [side] = role.sides() { Some(*side as u8) } else { None };
        id::encode(vertex).into_iter().chain(side).collect()
    }

    pub(super) fn from_key(key: &[u8]) -> Result<Self> {
        let key: &[u8; 25] = key.try_into().map_err(|_| damaged())?;
        let vertex = id::decode(&key[..Self::VERTEX])?;
        let neighbour = id::decode(&key[Self::SIDE..Self::NEIGHBOUR])?;
        let id = id::decode(&key[Self::NEIGHBOUR..])?;
        match key[Self::VERTEX] {
            0 => Ok(Self { edge: Edge::new(vertex, neighbour, id), side: Side::Out }),
            1 => Ok(Self { edge: Edge::new(neighbour, vertex, id), side: Side::In }),
            _ => Err(damaged()),
        }
    }
}

/// How many edges leave and enter a vertex: the value under its key.
#[derive(Clone, Copy, Default)]
pub(super) struct Degrees([u64; 2]);

impl Degrees {
    pub(super) fn decode(value: &[u8]) -> Result<Self> {
        match value.as_chunks() {
            ([], []) => Ok(Self::default()),
            (&[out, into], []) => Ok(Self([out, into].map(u64::from_be_bytes))),
            _ => Err(damaged()),
        }
    }

    pub(super) fn encode(self) -> Vec<u8> {
        if self.0 == [0, 0] { Vec::new() } else { self.0.map(u64::to_be_bytes).concat() }
    }

    pub(super) fn of(self, role: Role) -> u64 {
        role.sides().iter().fold(0, |sum, &side| sum.saturating_add(self.0[side as usize]))
    }

    pub(super) fn plus(mut self, side: Side, change: i64) -> Result<Self> {
        let degree = &mut self.0[side as usize];
        *degree = degree.checked_add_signed(change).ok_or_else(damaged)?;
        Ok(self)
    }
}

#[cold]
pub(super) fn damaged() -> Error {
    Error::corrupt("a stored vertex or edge is damaged, or the value is not part of a graph")
}
