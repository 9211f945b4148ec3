//! Scans on raw iterators, which lend their bytes.

use kv_core::{
    Result, Value,
    engine::{Direction, KeyRange, Scan},
};
use rocksdb::DBRawIterator;

use super::snapshot::View;

/// An iterator that is bounded only where its scan stops. Any scan that goes the same way to the
/// same bound can take it over, as most scans of one bucket do.
pub(super) struct Cursor<'db> {
    raw: DBRawIterator<'db>,
    direction: Direction,
    stop: Vec<u8>,
}

impl<'db> Cursor<'db> {
    fn new(view: &View<'db>, direction: Direction, stop: &[u8]) -> Self {
        let mut options = view.read_options();
        match direction {
            Direction::Forward => options.set_iterate_upper_bound(stop),
            Direction::Backward => options.set_iterate_lower_bound(stop),
        }
        Self { raw: view.store.db.raw_iterator_opt(options), direction, stop: stop.to_vec() }
    }

    #[inline]
    fn advance(&mut self) {
        match self.direction {
            Direction::Forward => self.raw.next(),
            Direction::Backward => self.raw.prev(),
        }
    }

    fn seek(&mut self, key: &[u8]) {
        match self.direction {
            Direction::Forward => self.raw.seek(key),
            Direction::Backward => self.raw.seek_for_prev(key),
        }
    }
}

pub(super) struct RocksScan<'a, 'db> {
    view: &'a View<'db>,
    /// `None` only while dropping.
    cursor: Option<Cursor<'db>>,
    /// The iterator is already on the entry that the next step gives.
    sought: bool,
}

impl<'a, 'db> RocksScan<'a, 'db> {
    pub(super) fn new(view: &'a View<'db>, range: KeyRange<'_>, direction: Direction) -> Self {
        let (from, stop) = match direction {
            Direction::Forward => (range.start, range.end),
            Direction::Backward => (range.end, range.start),
        };
        let spare = view.spare.take().filter(|it| it.direction == direction && it.stop == stop);
        let mut cursor = spare.unwrap_or_else(|| Cursor::new(view, direction, stop));
        cursor.seek(from);
        if direction == Direction::Backward && cursor.raw.key() == Some(range.end) {
            cursor.advance();
        }
        Self { view, cursor: Some(cursor), sought: true }
    }

    /// Steps, and returns what `read` makes of the iterator: `None` if that is invalid.
    #[inline]
    fn step_with<'s, T>(
        &'s mut self,
        read: impl FnOnce(&'s DBRawIterator<'db>) -> Option<T>,
    ) -> Result<Option<T>> {
        let Some(cursor) = &mut self.cursor else { return Ok(None) };
        if !std::mem::take(&mut self.sought) {
            cursor.advance();
        }
        let entry = read(&cursor.raw);
        if entry.is_none() {
            // A raw iterator turns invalid on an error just as it does at the end.
            cursor.raw.status().map_err(|error| self.view.store.error(error))?;
        }
        Ok(entry)
    }
}

impl Drop for RocksScan<'_, '_> {
    fn drop(&mut self) {
        let healthy = self.cursor.take().filter(|it| it.raw.valid() || it.raw.status().is_ok());
        self.view.spare.set(healthy);
    }
}

impl<'a> Scan<'a> for RocksScan<'a, '_> {
    fn step(&mut self) -> Result<bool> {
        Ok(self.step_with(|raw| raw.valid().then_some(()))?.is_some())
    }

    fn key(&self) -> &[u8] {
        self.cursor.as_ref().and_then(|cursor| cursor.raw.key()).unwrap_or_default()
    }

    fn value(&self) -> &[u8] {
        self.cursor.as_ref().and_then(|cursor| cursor.raw.value()).unwrap_or_default()
    }

    fn try_seek(&mut self, key: &[u8]) -> Result<bool> {
        let Some(cursor) = &mut self.cursor else { return Ok(false) };
        cursor.seek(key);
        self.sought = true;
        Ok(true)
    }

    fn next_entry(&mut self) -> Result<Option<(Value<'a>, Value<'a>)>> {
        Ok(self.next_slices()?.map(|(key, value)| (Value::copied(key), Value::copied(value))))
    }

    #[inline]
    fn next_slices(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        self.step_with(DBRawIterator::item)
    }
}
