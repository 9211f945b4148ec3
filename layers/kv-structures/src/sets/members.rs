//! Union, intersection and difference, as merges of sorted streams.

use kv_core::{
    Cursor, Limits, Query, Result, Value,
    key::{KeyBuf, Sink},
};

use crate::{entries::stream, home::stored};

/// Merges call each other, so their depth is limited to what any stack holds.
const MAX_DEPTH: usize = 256;

/// Members in ascending order, which can be merged with others of the same type.
///
/// A merge seeks past what cannot be in its result: an intersection costs about one seek for each
/// member of its smaller side, and a difference one for each member of its left side. Merges nest
/// 256 deep; past that, the iterator yields [`TooLarge`](kv_core::Error::TooLarge).
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// use kv_structures::{Multimap, Set};
///
/// let (tags, hidden) = (Multimap::<String, u32>::new("tags"), Set::<u32>::new("hidden"));
/// db.update(|tx| {
///     for (tag, post) in [("rust", 1), ("rust", 2), ("rust", 3), ("db", 2), ("db", 3)] {
///         tags.insert(tx, tag, post)?;
///     }
///     hidden.insert(tx, 3)?;
///
///     let both = tags.get(tx, "rust")?.intersection(tags.get(tx, "db")?);
///     let shown = both.difference(hidden.members(tx, ..)?);
///     assert_eq!(shown.collect::<Result<Vec<_>, _>>()?, [2]);
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
///
/// A bag merges only with bags:
///
/// ```compile_fail,E0308
/// # let tx = kv_core::Database::in_memory().begin_read()?;
/// let stock = kv_structures::Bag::<u8>::new("stock").members(&tx, ..)?;
/// let pairs = kv_structures::Set::<(u8, u64)>::new("pairs").members(&tx, ..)?;
/// let _ = stock.intersection(pairs);
/// # Ok::<(), kv_core::Error>(())
/// ```
#[must_use = "an iterator reads nothing until it is advanced"]
pub struct Members<'tx, T> {
    node: Node<'tx>,
    depth: usize,
    /// The least member that may come next.
    from: KeyBuf,
    decode: fn(&[u8], u64) -> Result<T>,
    ended: bool,
}

impl<'tx, T> Members<'tx, T> {
    /// Every key of `query` must start with `prefix`. `decode` gets the rest, and the count.
    pub(super) fn new(
        query: Query<'tx>,
        prefix: KeyBuf,
        decode: fn(&[u8], u64) -> Result<T>,
    ) -> Self {
        let node = Node::new(Source::Stored(Box::new((query.cursor(), prefix))));
        Self { node, depth: 0, from: KeyBuf::new(), decode, ended: false }
    }

    /// Yields what is in either. A bag's member has the greater of its counts.
    pub fn union(self, other: Self) -> Self {
        self.merge(Operation::Union, other)
    }

    /// Yields what is in both. A bag's member has the lesser of its counts.
    pub fn intersection(self, other: Self) -> Self {
        self.merge(Operation::Intersection, other)
    }

    /// Yields what is in `self` and not in `other`. A bag's counts are subtracted.
    pub fn difference(self, other: Self) -> Self {
        self.merge(Operation::Difference, other)
    }

    fn merge(self, operation: Operation, other: Self) -> Self {
        let (depth, decode) = (self.depth.max(other.depth) + 1, self.decode);
        let source = match depth {
            ..=MAX_DEPTH => Source::Merge(operation, Box::new([self.rest(), other.rest()])),
            _ => Source::Nothing,
        };
        Self { node: Node::new(source), depth, from: KeyBuf::new(), decode, ended: false }
    }

    /// Returns a node that holds what has not been yielded yet.
    fn rest(self) -> Node<'tx> {
        Node { floor: self.from.to_vec(), ..self.node }
    }

    fn advance(&mut self) -> Result<Option<T>> {
        Limits::check("the depth of a merge", self.depth, MAX_DEPTH)?;
        let Some((member, count)) = self.node.seek(&self.from)? else { return Ok(None) };
        self.from = successor(&member);
        (self.decode)(&member, count).map(Some)
    }
}

stream!(Members<T> => T);

/// A member's bytes and its count.
type Found = Option<(Value<'static>, u64)>;

#[derive(Clone, Copy)]
enum Operation {
    Union,
    Intersection,
    Difference,
}

enum Source<'tx> {
    Nothing,
    Stored(Box<(Cursor<'tx>, KeyBuf)>),
    Merge(Operation, Box<[Node<'tx>; 2]>),
}

struct Node<'tx> {
    source: Source<'tx>,
    /// Members below it were yielded before the node joined a merge.
    floor: Vec<u8>,
    /// The last answer, which stands until a seek passes it.
    found: Option<Found>,
}

impl<'tx> Node<'tx> {
    fn new(source: Source<'tx>) -> Self {
        Self { source, floor: Vec::new(), found: None }
    }

    /// Returns the first member at or after `from`, which must not decrease between calls.
    fn seek(&mut self, from: &[u8]) -> Result<Found> {
        let from = from.max(&self.floor);
        if let Some(found) = &self.found
            && found.as_ref().is_none_or(|(member, _)| **member >= *from)
        {
            return Ok(found.clone());
        }
        let found = match &mut self.source {
            Source::Nothing => None,
            Source::Stored(stored) => seek_stored(&mut stored.0, &stored.1, from)?,
            Source::Merge(Operation::Union, sides) => seek_union(sides, from)?,
            Source::Merge(Operation::Intersection, sides) => seek_intersection(sides, from)?,
            Source::Merge(Operation::Difference, sides) => seek_difference(sides, from)?,
        };
        Ok(self.found.insert(found).clone())
    }
}

fn seek_stored(cursor: &mut Cursor<'_>, prefix: &[u8], from: &[u8]) -> Result<Found> {
    // A step is much cheaper than a seek, and in a dense merge it is enough.
    let mut entry = cursor.next()?;
    if entry.as_ref().is_some_and(|(key, _)| key[prefix.len()..] < *from) {
        entry = cursor.seek([prefix, from].concat())?;
    }
    let Some((key, value)) = entry else { return Ok(None) };
    let count = if value.is_empty() { 1 } else { stored(&value)? };
    Ok(Some((Value::copied(&key[prefix.len()..]), count)))
}

fn seek_union([left, right]: &mut [Node<'_>; 2], from: &[u8]) -> Result<Found> {
    Ok(match (left.seek(from)?, right.seek(from)?) {
        (Some(left), Some(right)) if left.0 == right.0 => Some(left.max(right)),
        (Some(left), Some(right)) => Some(left.min(right)),
        (left, right) => left.or(right),
    })
}

fn seek_intersection([left, right]: &mut [Node<'_>; 2], from: &[u8]) -> Result<Found> {
    let mut candidate = left.seek(from)?;
    while let Some((member, count)) = candidate {
        match right.seek(&member)? {
            Some((other, times)) if other == member => return Ok(Some((member, count.min(times)))),
            Some((other, _)) => candidate = left.seek(&other)?,
            None => break,
        }
    }
    Ok(None)
}

fn seek_difference([left, right]: &mut [Node<'_>; 2], from: &[u8]) -> Result<Found> {
    let mut candidate = left.seek(from)?;
    while let Some((member, count)) = candidate {
        let same = right.seek(&member)?.filter(|(other, _)| *other == member);
        match count.saturating_sub(same.map_or(0, |(_, times)| times)) {
            0 => candidate = left.seek(&successor(&member))?,
            count => return Ok(Some((member, count))),
        }
    }
    Ok(None)
}

fn successor(member: &[u8]) -> KeyBuf {
    let mut next = KeyBuf::new();
    next.put(member);
    next.put(&[0]);
    next
}
