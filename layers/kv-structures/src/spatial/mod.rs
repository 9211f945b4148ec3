//! Boxes and points, ordered along a space-filling curve.

mod curve;
mod rect;

use std::marker::PhantomData;

use curve::{Curve, GridBox};
use kv_core::{
    Bucket, Cursor, Error, ReadTx, Result, WriteTx,
    key::{self, EncodesAs, Key, KeyBuf},
};
pub use rect::Rect;

use crate::{
    Entries,
    entries::stream,
    home::{stored, typed_handle},
};

/// The smallest cells are under 4 cm wide, so even dense points seldom share one.
const CURVE: Curve = Curve { resolution: 30 };

const BY_CELL: u8 = 0;
const BY_ID: u8 = 1;

typed_handle! {
    /// A box or a point on the globe for each id of type `K`, searchable by intersection.
    ///
    /// A change costs one read and a few writes. A search seeks along an XZ-order curve, reads the
    /// entries in or near the box, and tests each exactly.
    ///
    /// ```
    /// # let db = kv_core::Database::in_memory();
    /// use kv_structures::{Rect, SpatialIndex};
    ///
    /// let places = SpatialIndex::<String>::new("places");
    /// db.update(|tx| {
    ///     places.insert(tx, "Apia", Rect::point(-171.8, -13.8)?)?;
    ///     places.insert(tx, "Lima", Rect::point(-77.0, -12.0)?)?;
    ///
    ///     let pacific = Rect::new(170.0, -20.0, -170.0, -10.0)?;
    ///     let found: Vec<_> = places.intersecting(tx, pacific)?.collect::<Result<_, _>>()?;
    ///     assert_eq!(found, [("Apia".to_owned(), Rect::point(-171.8, -13.8)?)]);
    ///     Ok(())
    /// })?;
    /// # Ok::<(), kv_core::Error>(())
    /// ```
    pub struct SpatialIndex<K>;
    layout = "kv-structures.spatial"/1 of K;
}

impl<K: Key> SpatialIndex<K> {
    /// Places `id` at `rect`, and returns where it was.
    pub fn insert(&self, tx: &WriteTx, id: impl EncodesAs<K>, rect: Rect) -> Result<Option<Rect>> {
        self.replace(tx, id, Some(rect))
    }

    /// Removes `id`, and returns where it was.
    pub fn remove(&self, tx: &WriteTx, id: impl EncodesAs<K>) -> Result<Option<Rect>> {
        self.replace(tx, id, None)
    }

    /// Returns where `id` is.
    pub fn get(&self, tx: &ReadTx, id: impl EncodesAs<K>) -> Result<Option<Rect>> {
        load_rect(&self.home.read(tx)?, &KeyBuf::of(&(BY_ID, id)))
    }

    /// Returns every entry, in the order of the ids.
    pub fn iter<'tx>(&self, tx: &'tx ReadTx) -> Result<Entries<'tx, (K, Rect)>> {
        let query = self.home.read(tx)?.query().prefix([BY_ID]);
        Ok(Entries::new(query, 1, |id, rect| Ok((stored(id)?, decode_rect(rect)?))))
    }

    /// Returns each entry that has a point in common with `area`, once, in the curve's order.
    pub fn intersecting<'tx>(&self, tx: &'tx ReadTx, area: Rect) -> Result<Intersecting<'tx, K>> {
        Ok(Intersecting {
            cursor: self.home.read(tx)?.query().prefix([BY_CELL]).cursor(),
            windows: area.windows().map(|window| (window, CURVE.snap(window))).collect(),
            rows_read: 0,
            ended: false,
            types: PhantomData,
        })
    }

    fn replace(
        &self,
        tx: &WriteTx,
        id: impl EncodesAs<K>,
        new: Option<Rect>,
    ) -> Result<Option<Rect>> {
        let by_id = KeyBuf::of(&(BY_ID, &id));
        let keys = |rect: Rect| {
            let by_cell = |(piece, number): (Rect, u8)| {
                let [_, _, east, _] = piece.edges();
                KeyBuf::of(&(BY_CELL, CURVE.code(piece), east, number, &id))
            };
            rect.pieces().zip(0u8..).map(by_cell).chain([by_id.clone()])
        };
        self.home.write(tx, |bucket| {
            let old = load_rect(&bucket, &by_id)?;
            old.into_iter().flat_map(keys).try_for_each(|key| bucket.delete(key))?;
            if let Some(new) = new {
                keys(new).try_for_each(|key| bucket.put(key, KeyBuf::of(&new.edges())))?;
            }
            Ok(old)
        })
    }
}

fn load_rect(bucket: &Bucket<'_>, key: &[u8]) -> Result<Option<Rect>> {
    bucket.get(key)?.map(|value| decode_rect(&value)).transpose()
}

fn decode_rect(value: &[u8]) -> Result<Rect> {
    let [west, south, east, north] = stored(value)?;
    Rect::new(west, south, east, north).map_err(Error::corrupt)
}

/// The entries of a [`SpatialIndex`] that meet an area, as they were when the iterator was made.
#[must_use = "an iterator reads nothing until it is advanced"]
pub struct Intersecting<'tx, K> {
    cursor: Cursor<'tx>,
    windows: Vec<(Rect, GridBox)>,
    rows_read: u64,
    ended: bool,
    types: PhantomData<fn() -> K>,
}

impl<K: Key> Intersecting<'_, K> {
    /// How many stored rows the search has read so far, those that missed the area included.
    pub fn rows_read(&self) -> u64 {
        self.rows_read
    }

    fn advance(&mut self) -> Result<Option<(K, Rect)>> {
        let mut row = self.cursor.next()?;
        while let Some((key, value)) = row {
            self.rows_read += 1;
            let ((_, code, _, piece), id): ((u8, u64, f64, u8), _) =
                key::decode_front(&key).map_err(Error::corrupt)?;
            let rect = decode_rect(&value)?;
            let meets =
                |piece: Rect| self.windows.iter().any(|(window, _)| window.overlaps(&piece));
            // A box in two pieces is reported by the first that meets the area.
            if rect.pieces().position(meets) == Some(piece.into()) {
                return Ok(Some((stored(id)?, rect)));
            }
            row = match self.next_candidate(code) {
                Some(next) if *next <= *key => self.cursor.next()?,
                Some(next) => self.cursor.seek(next)?,
                None => None,
            };
        }
        Ok(None)
    }

    /// Returns the least key, from the cell `code` on, that may meet the area. A cell's rows are in
    /// the order of their east edges, so those that end west of a window are passed in one seek.
    fn next_candidate(&self, code: u64) -> Option<KeyBuf> {
        let for_window = |(window, on_grid): &(Rect, GridBox)| {
            let [west, ..] = window.edges();
            Some(KeyBuf::of(&(BY_CELL, CURVE.next_reaching(on_grid, code)?, west)))
        };
        self.windows.iter().filter_map(for_window).min()
    }
}

stream!(Intersecting<K: Key> => (K, Rect));
