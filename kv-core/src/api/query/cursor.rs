use std::{fmt, ops::Bound};

use super::{Mode, Rows, Selection, Source, Values, mode::Entry};
use crate::{
    Limits, Result, Value,
    base::{Span, successor},
    engine::Direction,
};

/// A position among the entries of a [`Query`](crate::Query), which moves both ways.
///
/// It sees the entries as they were when it was made. "First", "next", "before" and "after" follow
/// the query's direction: under [`rev`](crate::Query::rev) the first key is the highest.
///
/// Each move returns the entry that it lands on, or `None` if it runs off an end; moving back from
/// there gives the entry at that end. A move that fails leaves the cursor where it was. A clone
/// stands where the original does, and moves by itself.
///
/// ```
/// # let db = kv_core::Database::in_memory();
/// db.update(|tx| {
///     let fruit = tx.bucket("fruit");
///     ["apple", "fig", "plum"].iter().try_for_each(|name| fruit.put(name, ""))?;
///     let mut cursor = fruit.query().cursor();
///     assert!(cursor.seek("kiwi")?.is_some_and(|(key, _)| key == "plum"));
///     assert!(cursor.prev()?.is_some_and(|(key, _)| key == "fig"));
///     Ok(())
/// })?;
/// # Ok::<(), kv_core::Error>(())
/// ```
#[must_use = "a cursor reads nothing until it is moved"]
pub struct Cursor<'tx, M: Mode = Values> {
    source: Result<Source<'tx>>,
    selection: Selection,
    position: Position<Entry<'tx, M>>,
    /// The scan that made the last move, kept for more moves the same way.
    scan: Option<OpenScan<'tx>>,
}

#[derive(Clone, Debug)]
enum Position<E> {
    Unset,
    At(E),
    /// It ran off the end that lies this way.
    Past(Direction),
}

struct OpenScan<'tx> {
    rows: Rows<'tx>,
    direction: Direction,
    span: Span,
}

/// Where [`Cursor::search`] left the cursor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Search {
    /// On the key.
    Exact,
    /// On the nearest key before it.
    Before,
    /// On the nearest key after it, as there is none before.
    After,
    /// On no key, as the selection is empty.
    Empty,
}

impl<'tx, M: Mode> Cursor<'tx, M> {
    pub(super) fn new(source: Result<Source<'tx>>, selection: Selection) -> Self {
        Self { source, selection, position: Position::Unset, scan: None }
    }

    /// Returns the entry that the cursor stands on.
    pub fn current(&self) -> Option<(Value<'tx>, M::Value<'tx>)> {
        match &self.position {
            Position::At(entry) => Some(entry.clone()),
            Position::Unset | Position::Past(_) => None,
        }
    }

    /// Moves to the first entry.
    pub fn first(&mut self) -> Result<Option<(Value<'tx>, M::Value<'tx>)>> {
        self.jump(self.selection.direction, Bound::Unbounded)
    }

    /// Moves to the last entry.
    pub fn last(&mut self) -> Result<Option<(Value<'tx>, M::Value<'tx>)>> {
        self.jump(self.selection.direction.reversed(), Bound::Unbounded)
    }

    /// Moves to the first entry at or after `key`.
    pub fn seek(&mut self, key: impl AsRef<[u8]>) -> Result<Option<(Value<'tx>, M::Value<'tx>)>> {
        self.jump(self.selection.direction, Bound::Included(key.as_ref()))
    }

    /// Moves to the first entry strictly after `key`.
    pub fn seek_after(
        &mut self,
        key: impl AsRef<[u8]>,
    ) -> Result<Option<(Value<'tx>, M::Value<'tx>)>> {
        self.jump(self.selection.direction, Bound::Excluded(key.as_ref()))
    }

    /// Moves to the last entry strictly before `key`.
    pub fn seek_before(
        &mut self,
        key: impl AsRef<[u8]>,
    ) -> Result<Option<(Value<'tx>, M::Value<'tx>)>> {
        self.jump(self.selection.direction.reversed(), Bound::Excluded(key.as_ref()))
    }

    /// Moves to `key`, or else to the key before it, or else to the key after it, and says which.
    pub fn search(&mut self, key: impl AsRef<[u8]>) -> Result<Search> {
        let (key, onward, origin) = (key.as_ref(), self.selection.direction, self.position.clone());
        Ok(match self.jump(onward.reversed(), Bound::Included(key))? {
            Some((found, _)) if found == key => Search::Exact,
            Some(_) => Search::Before,
            None => {
                self.position = origin;
                self.jump(onward, Bound::Excluded(key))?.map_or(Search::Empty, |_| Search::After)
            }
        })
    }

    /// Moves to the next entry. A new cursor moves to the first.
    #[expect(clippy::should_implement_trait, reason = "it is fallible, and pairs with `prev`")]
    #[inline]
    pub fn next(&mut self) -> Result<Option<(Value<'tx>, M::Value<'tx>)>> {
        self.step(self.selection.direction)
    }

    /// Moves to the previous entry. A new cursor moves to the last.
    #[inline]
    pub fn prev(&mut self) -> Result<Option<(Value<'tx>, M::Value<'tx>)>> {
        self.step(self.selection.direction.reversed())
    }

    #[inline]
    fn step(&mut self, direction: Direction) -> Result<Option<Entry<'tx, M>>> {
        match &self.position {
            _ if self.scan.as_ref().is_some_and(|scan| scan.direction == direction) => self.land(),
            Position::At((key, _)) => self.jump(direction, Bound::Excluded(&key.clone())),
            Position::Past(end) if *end == direction => self.ready().map(|_| None),
            Position::Past(_) | Position::Unset => self.jump(direction, Bound::Unbounded),
        }
    }

    fn ready(&mut self) -> Result<(&Source<'tx>, &Selection)> {
        let source = self.source.as_ref().map_err(Clone::clone)?;
        source.check()?;
        self.selection.narrow(source)?;
        Ok((source, &self.selection))
    }

    /// Moves to the first entry from `from` onward in `direction`.
    fn jump(&mut self, direction: Direction, from: Bound<&[u8]>) -> Result<Option<Entry<'tx, M>>> {
        let reusable = self.scan.take().filter(|scan| scan.direction == direction);
        let (source, selection) = self.ready()?;
        if let (Some(mut scan), Bound::Included(key)) = (reusable, from)
            && key.len() <= Limits::MAX.key
            && scan.span.contains(key)
            && scan.rows.try_seek(key)?
        {
            self.scan = Some(scan);
            return self.land();
        }
        let mut span = selection.span.clone();
        match (direction, from) {
            (_, Bound::Unbounded) => {}
            (Direction::Forward, Bound::Included(key)) => span.raise_start(key),
            (Direction::Forward, Bound::Excluded(key)) => span.raise_start(&successor(key)),
            (Direction::Backward, Bound::Included(key)) => span.lower_end(&successor(key)),
            (Direction::Backward, Bound::Excluded(key)) => span.lower_end(key),
        }
        let rows = source.rows(span.range(), direction, selection.hints(M::NO_VALUES))?;
        self.scan = Some(OpenScan { rows, direction, span });
        self.land()
    }

    /// Takes one step of the open scan, which is kept only while it stands on an entry.
    #[inline]
    fn land(&mut self) -> Result<Option<Entry<'tx, M>>> {
        let Some(scan) = &mut self.scan else { return Ok(None) };
        let entry = M::next(&mut scan.rows);
        match &entry {
            Ok(Some(entry)) => self.position = Position::At(entry.clone()),
            Ok(None) => (self.position, self.scan) = (Position::Past(scan.direction), None),
            Err(_) => self.scan = None,
        }
        entry
    }
}

impl<M: Mode> Clone for Cursor<'_, M> {
    fn clone(&self) -> Self {
        let position = self.position.clone();
        Self {
            source: self.source.clone(),
            selection: self.selection.clone(),
            position,
            scan: None,
        }
    }
}

impl<M: Mode> fmt::Debug for Cursor<'_, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cursor").field("position", &self.position).finish_non_exhaustive()
    }
}
