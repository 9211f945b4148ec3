use kv_core::{Error, Result};

/// A box of longitudes and latitudes in degrees, edges included. A point is a box with no extent.
///
/// If `west` is greater than `east`, it crosses the antimeridian. Longitudes 180 and −180 are the
/// same line. Each pole is taken as a line, not a point.
///
/// ```
/// use kv_structures::Rect;
///
/// let fiji = Rect::new(177.0, -21.0, -178.0, -12.0)?;
/// assert!(fiji.intersects(&Rect::point(-179.9, -16.8)?));
/// assert!(!fiji.intersects(&Rect::point(0.0, -16.8)?));
/// # Ok::<(), kv_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rect {
    west: f64,
    south: f64,
    east: f64,
    north: f64,
}

impl Rect {
    /// The whole globe.
    pub const WORLD: Self = Self { west: -180.0, south: -90.0, east: 180.0, north: 90.0 };

    /// Makes a box from its edges.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if a longitude is not within ±180, a latitude is not within ±90, or
    /// `south` is greater than `north`.
    pub fn new(west: f64, south: f64, east: f64, north: f64) -> Result<Self> {
        for (what, edges, limit) in
            [("longitude", [west, east], 180.0), ("latitude", [south, north], 90.0)]
        {
            if let Some(edge) = edges.iter().find(|edge| !(-limit..=limit).contains(*edge)) {
                return Err(Error::invalid_input(format!("{what} {edge} is not within ±{limit}")));
            }
        }
        if south > north {
            return Err(Error::invalid_input(format!("south, {south}, is above north, {north}")));
        }
        Ok(Self { west, south, east, north })
    }

    /// Makes a point.
    ///
    /// # Errors
    /// [`Error::InvalidInput`] if `longitude` is not within ±180, or `latitude` within ±90.
    pub fn point(longitude: f64, latitude: f64) -> Result<Self> {
        Self::new(longitude, latitude, longitude, latitude)
    }

    /// Returns the west, south, east and north edges.
    pub fn edges(&self) -> [f64; 4] {
        [self.west, self.south, self.east, self.north]
    }

    /// Whether the two have a point in common.
    pub fn intersects(&self, other: &Self) -> bool {
        self.windows().any(|window| other.pieces().any(|piece| window.overlaps(&piece)))
    }

    /// Cuts the box at the antimeridian, into one or two that do not cross it.
    pub(super) fn pieces(self) -> impl Iterator<Item = Self> {
        let crosses = self.west > self.east;
        let first = if crosses { Self { east: 180.0, ..self } } else { self };
        [first].into_iter().chain(crosses.then_some(Self { west: -180.0, ..self }))
    }

    /// The pieces, and the antimeridian under its other name if the box ends there.
    pub(super) fn windows(self) -> impl Iterator<Item = Self> {
        let ends = [self.west, self.east].into_iter().filter(|edge| edge.abs() == 180.0);
        self.pieces().chain(ends.map(move |edge| Self { west: -edge, east: -edge, ..self }))
    }

    /// Intersection on the plane, for pieces and windows.
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.west <= other.east
            && other.west <= self.east
            && self.south <= other.north
            && other.south <= self.north
    }
}
