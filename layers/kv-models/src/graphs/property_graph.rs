//! A graph whose vertices and edges have labels and documents.

use std::ops::Deref;

use kv_core::{Bucket, ReadTx, Result, WriteTx};

use super::{Edge, Filter, Graph, Record, Role, Topology, edge::damaged, record::Term};
use crate::{id, store::Store};

/// A [`Graph`] with a [`Record`] on each vertex and edge, indexed by label and property. It derefs
/// to its [`Topology`].
///
/// Every method fails with [`WrongLayout`](kv_core::Error::WrongLayout) if a bucket holds something
/// else. A method that fails changes nothing.
///
/// ```
/// use kv_models::graphs::{Edge, Filter, PropertyGraph, Record};
///
/// # let db = kv_core::Database::in_memory();
/// let world = PropertyGraph::new("world");
/// db.update(|tx| {
///     world.put_vertex(tx, 1, &Record::new(["person"], r#"{"name": "Ada"}"#.parse()?))?;
///     world.put_edge(tx, Edge::new(1, 2, 0), &Record::new(["knows"], Default::default()))
/// })?;
///
/// let ada = Filter::new().label("person").property("name", "Ada");
/// assert_eq!(db.view(|tx| world.find_vertices(tx, &ada))?, [1]);
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PropertyGraph {
    graph: Graph,
    records: Store,
}

impl PropertyGraph {
    /// Names the graph. Its buckets are `name`, `name.edges` and `name.properties`.
    pub fn new(name: impl AsRef<[u8]>) -> Self {
        let name = name.as_ref();
        Self::with_buckets(name, [name, b".edges"].concat(), [name, b".properties"].concat())
    }

    /// Names all three buckets, which must differ.
    pub fn with_buckets(
        vertices: impl AsRef<[u8]>,
        edges: impl AsRef<[u8]>,
        properties: impl AsRef<[u8]>,
    ) -> Self {
        // Kinds of its own, as a plain `Graph` on these buckets would leave records behind.
        let graph = Graph(Topology {
            vertices: Store::new(vertices.as_ref(), "kv-models.property-vertices"),
            links: Store::new(edges.as_ref(), "kv-models.property-edges"),
        });
        Self { graph, records: Store::new(properties.as_ref(), "kv-models.properties") }
    }

    /// Returns a vertex's record, or `None` if there is no such vertex.
    pub fn vertex(&self, tx: &ReadTx, vertex: i64) -> Result<Option<Record>> {
        self.contains_vertex(tx, vertex)?.then(|| self.record(tx, vertex)).transpose()
    }

    /// Returns an edge's record, or `None` if there is no such edge.
    pub fn edge(&self, tx: &ReadTx, edge: Edge) -> Result<Option<Record>> {
        self.contains_edge(tx, edge)?.then(|| self.record(tx, edge)).transpose()
    }

    /// Adds a vertex if it is missing, and sets its record.
    ///
    /// # Errors
    /// [`TooLarge`](kv_core::Error::TooLarge) for too many or too long labels.
    pub fn put_vertex(&self, tx: &WriteTx, vertex: i64, record: &Record) -> Result<()> {
        tx.nested(|tx| {
            self.graph.insert_vertex(tx, vertex)?;
            self.set_record(tx, vertex, Some(record))
        })
    }

    /// Adds an edge if it is missing, and sets its record. A missing end is added with the default.
    ///
    /// # Errors
    /// [`TooLarge`](kv_core::Error::TooLarge) for too many or too long labels.
    pub fn put_edge(&self, tx: &WriteTx, edge: Edge, record: &Record) -> Result<()> {
        tx.nested(|tx| {
            self.graph.insert_edge(tx, edge)?;
            self.set_record(tx, edge, Some(record))
        })
    }

    /// Removes a vertex, its edges and their records, and says whether it was there.
    pub fn remove_vertex(&self, tx: &WriteTx, vertex: i64) -> Result<bool> {
        tx.nested(|tx| {
            self.edges(tx, vertex, Role::Any)?.try_for_each(|e| self.set_record(tx, e?, None))?;
            self.set_record(tx, vertex, None)?;
            self.graph.remove_vertex(tx, vertex)
        })
    }

    /// Removes an edge and its record, and says whether it was there.
    pub fn remove_edge(&self, tx: &WriteTx, edge: Edge) -> Result<bool> {
        tx.nested(|tx| {
            self.set_record(tx, edge, None)?;
            self.graph.remove_edge(tx, edge)
        })
    }

    /// Removes every vertex, edge and record.
    pub fn clear(&self, tx: &WriteTx) -> Result<()> {
        tx.nested(|tx| self.graph.clear(tx).and_then(|()| self.records.clear(tx)))
    }

    /// Returns the vertices that pass a filter, ascending.
    ///
    /// The index serves labels, and scalars whose field has no step that could be an array index.
    /// A filter with none of those reads every record.
    ///
    /// # Errors
    /// [`InvalidPointer`](crate::ModelError::InvalidPointer) if a field has a bad `~` escape.
    pub fn find_vertices(&self, tx: &ReadTx, filter: &Filter) -> Result<Vec<i64>> {
        if filter.is_empty() { self.vertices(tx, ..)?.collect() } else { self.find(tx, filter) }
    }

    /// Returns the edges that pass a filter, by source, target and id.
    ///
    /// # Errors
    /// As [`find_vertices`](Self::find_vertices).
    pub fn find_edges(&self, tx: &ReadTx, filter: &Filter) -> Result<Vec<Edge>> {
        if filter.is_empty() { self.all_edges(tx)?.collect() } else { self.find(tx, filter) }
    }

    fn record(&self, tx: &ReadTx, element: impl Element) -> Result<Record> {
        let value = self.records.read(tx)?.get(element.key(None))?;
        value.map_or_else(|| Ok(Record::default()), |value| Record::decode(&value))
    }

    fn set_record(&self, tx: &WriteTx, element: impl Element, new: Option<&Record>) -> Result<()> {
        self.records.write(tx, |records| {
            let old_terms = self.record(tx, element)?.terms();
            let new_terms = new.map(Record::terms).unwrap_or_default();
            for term in old_terms.difference(&new_terms) {
                records.delete(element.key(Some(term)))?;
            }
            for term in new_terms.difference(&old_terms) {
                records.put(element.key(Some(term)), [])?;
            }
            match new {
                Some(record) => records.put(element.key(None), record.encode()?),
                None => records.delete(element.key(None)),
            }
        })
    }

    fn find<E: Element>(&self, tx: &ReadTx, filter: &Filter) -> Result<Vec<E>> {
        let conditions = filter.compile()?;
        let records = self.records.read(tx)?;
        let prefix = rarest(&records, conditions.terms().iter().map(|term| E::prefix(Some(term))))?
            .unwrap_or_else(|| E::prefix(None));
        let mut found = Vec::new();
        for entry in records.query().prefix(&prefix).no_values() {
            let element = E::decode(&entry?.0[prefix.len()..])?;
            if conditions.pass(&self.record(tx, element)?)? {
                found.push(element);
            }
        }
        Ok(found)
    }
}

/// Finds the prefix with the fewest keys, by stepping through all until one ends.
fn rarest(bucket: &Bucket<'_>, prefixes: impl Iterator<Item = Vec<u8>>) -> Result<Option<Vec<u8>>> {
    let mut scans: Vec<_> = prefixes
        .map(|prefix| (bucket.query().prefix(&prefix).no_values().into_iter(), prefix))
        .collect();
    while scans.len() > 1 {
        for (scan, prefix) in &mut scans {
            if scan.next().transpose()?.is_none() {
                return Ok(Some(std::mem::take(prefix)));
            }
        }
    }
    Ok(scans.pop().map(|(_, prefix)| prefix))
}

impl Deref for PropertyGraph {
    type Target = Topology;

    fn deref(&self) -> &Topology {
        &self.graph
    }
}

/// A vertex or an edge.
trait Element: Copy {
    /// The first byte of its record's key. That of its index entries is the next number.
    const TAG: u8;

    fn encode(self) -> Vec<u8>;
    fn decode(bytes: &[u8]) -> Result<Self>;

    /// The start of the keys of a term's index entries, or without one of the records.
    fn prefix(term: Option<&Term>) -> Vec<u8> {
        term.map_or_else(|| vec![Self::TAG], |term| [&[Self::TAG + 1], &term[..]].concat())
    }

    fn key(self, term: Option<&Term>) -> Vec<u8> {
        [Self::prefix(term), self.encode()].concat()
    }
}

impl Element for i64 {
    const TAG: u8 = 0;

    fn encode(self) -> Vec<u8> {
        id::encode(self).to_vec()
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        id::decode(bytes)
    }
}

impl Element for Edge {
    const TAG: u8 = 2;

    fn encode(self) -> Vec<u8> {
        [self.source, self.target, self.id].map(id::encode).concat()
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let ([source, target, id], []) = bytes.as_chunks::<8>() else { return Err(damaged()) };
        Ok(Self::new(id::decode(source)?, id::decode(target)?, id::decode(id)?))
    }
}
